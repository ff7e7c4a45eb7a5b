"""Functions of one variable as polynomials on pieces: fast to evaluate, and fit to be saved."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from math import comb
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import PPoly

from .arrays import Array

_TERMS = 16
# Chebyshev's extreme points, drawn in so that a jump on a break belongs to neither side.
_NODES = -np.cos(np.linspace(0, np.pi, _TERMS)) * (1 - 1e-9)
_TO_LEGENDRE = np.linalg.inv(legvander(_NODES, _TERMS - 1)).T
# Row n has the powers of y in the Legendre polynomial P_n(2y − 1).
_TO_POWERS = np.array(
    [
        [(-1.0) ** (n + k) * comb(n, k) * comb(n + k, k) for k in range(_TERMS)]
        for n in range(_TERMS)
    ]
)
# Of a row's largest value.
_ACCURACY = 1e-11
_ROUNDING = 1e-15
# A row is measured against at least this share of the largest, so that rounding is not resolved.
_LEAST_SCALE = 1e-4
_MOST_HALVINGS = 40
_MOST_REFITS = 8


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Rows of functions, each Σ_n coefficients[row, piece, n] P_n(x) within a piece.

    The P_n are Legendre's polynomials, and x runs from −1 to 1. A piece includes its start.

    Attributes
    ----------
    breaks : shape (pieces + 1,)
    coefficients : shape (rows, pieces, terms)
    error
        An estimate for the mean error within one of the first pieces, relative to the values.
    """

    breaks: Array
    coefficients: Array
    error: float = 0.0

    @classmethod
    def fit(
        cls, function: Callable[[Array], Array], breaks: Array, most: int, least_scale: float = 0.0
    ) -> "Piecewise":
        """Halve the pieces between ``breaks`` until they hold a function, up to the ``most``.

        For n points, the function returns the shape (rows, ..., n). All between those axes shares
        a scale, and is kept in the coefficients. Below a ``least_scale``, values count as small.
        """
        lows = breaks[:-1]
        widths = np.diff(breaks)
        scales: Any = least_scale
        kept_lows: list[Array] = []
        kept_coefficients = []
        error = 0.0
        for halvings in range(_MOST_HALVINGS + 1):
            points = lows[:, None] + widths[:, None] * (_NODES + 1) / 2
            values = function(points.ravel())
            coefficients = values.reshape(*values.shape[:-1], -1, _TERMS) @ _TO_LEGENDRE
            scales = np.maximum(scales, np.abs(values).reshape(len(values), -1).max(axis=1))
            scales = scales.clip(_LEAST_SCALE * scales.max() or 1)
            rests = np.abs(coefficients[..., -2:]).reshape(len(values), -1, len(lows), 2)
            errors = (rests.max(axis=(1, 3)) / scales[:, None]).max(axis=0) / 2**halvings
            room = most - sum(map(len, kept_lows)) - len(lows)
            is_halved = (errors > _ACCURACY) & (np.argsort(np.argsort(-errors)) < room)
            is_halved &= halvings < _MOST_HALVINGS
            is_halved &= widths > _TERMS**3 * np.spacing(np.abs(lows))
            kept_lows.append(lows[~is_halved])
            kept_coefficients.append(coefficients[..., ~is_halved, :])
            error += float(errors[~is_halved].sum()) / (len(breaks) - 1)
            if not is_halved.any():
                break
            halves = widths[is_halved] / 2
            lows = np.append(lows[is_halved], lows[is_halved] + halves)
            widths = np.tile(halves, 2)
        lows = np.concatenate(kept_lows)
        order = np.argsort(lows)
        coefficients = np.concatenate(kept_coefficients, axis=-2)[..., order, :]
        return cls(np.append(lows[order], breaks[-1]), _trimmed(coefficients), error)

    @classmethod
    def fit_with_probes(
        cls, function: Callable[[Array], Array], breaks: Array, most: int, probes: Array
    ) -> "Piecewise":
        """As ``fit``, but also with the narrow features that only some rising ``probes`` show."""
        exact = function(probes)
        table = cls.fit(function, breaks, most)
        for _ in range(_MOST_REFITS):
            errors = np.abs(table(probes) - exact).max(axis=0)
            is_missed = errors > _ACCURACY**0.5 * np.abs(exact).max()
            if not is_missed.any() or len(table.breaks) > most:
                break
            # A piece has a node at each end, so one that ends at a probe sees the feature.
            pieces = np.searchsorted(table.breaks, probes)
            worst = [
                probes[np.where(pieces == piece, errors, 0).argmax()]
                for piece in np.unique(pieces[is_missed])
            ]
            breaks = np.union1d(breaks, worst)
            table = cls.fit(function, breaks, most)
        return table

    def __call__(self, points: Any) -> Array:
        """Shape (rows, *points.shape). The outer pieces go on beyond the breaks."""
        return self._powers((points - self.breaks[0]) / self._span)

    def __getitem__(self, rows: Any) -> "Piecewise":
        return Piecewise(self.breaks, self.coefficients[rows], self.error)

    @cached_property
    def peaks(self) -> Array:
        """About the largest size of each row."""
        values = self.coefficients @ legvander(_NODES, self.coefficients.shape[-1] - 1).T
        return np.abs(values).max(axis=(1, 2))

    @cached_property
    def digest(self) -> bytes:
        """Equal for equal functions that were fitted alike."""
        return sha256(self.breaks.tobytes() + self.coefficients.tobytes()).digest()

    def means(self, edges: Array) -> Array:
        """Each row's mean between neighbouring edges. Outside the breaks it counts as zero."""
        places = ((edges - self.breaks[0]) / self._span).clip(0, 1)
        return np.diff(self._powers.antiderivative()(places)) * self._span / np.diff(edges)

    def padded(self, end: float) -> "Piecewise":
        """With zero from its last break to an ``end``."""
        coefficients = np.pad(self.coefficients, [(0, 0), (0, 1), (0, 0)])
        return Piecewise(np.append(self.breaks, end), coefficients, self.error)

    def content(self) -> dict[str, Any]:
        return {"breaks": self.breaks, "coefficients": self.coefficients}

    @cached_property
    def _span(self) -> float:
        return float(self.breaks[-1] - self.breaks[0])

    @cached_property
    def _powers(self) -> PPoly:
        """Of a variable from 0 to 1, whose powers cannot overflow in any units."""
        places = (self.breaks - self.breaks[0]) / self._span
        terms = self.coefficients.shape[-1]
        powers = self.coefficients @ _TO_POWERS[:terms, :terms]
        powers /= np.diff(places).clip(_ROUNDING)[:, None] ** np.arange(terms)
        return PPoly(powers.transpose(0, 2, 1)[:, ::-1], places, axis=1)


def _trimmed(coefficients: Array) -> Array:
    """Without the highest terms, if they hold only rounding."""
    sizes = np.abs(coefficients).reshape(len(coefficients), -1, _TERMS).max(axis=1)
    counts = (sizes > 10 * _ROUNDING * sizes.max(axis=1, keepdims=True)).any(axis=0)
    return coefficients[..., : np.flatnonzero(counts).max(initial=0) + 1]
