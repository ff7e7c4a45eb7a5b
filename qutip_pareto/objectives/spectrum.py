"""The spectrum of a noise, as the tones that stand for it during a pulse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array, frozen
from ..core.checks import real_array
from .readouts import Tones

# Gauss's rule with n nodes errs by 2 (b T/4)²ⁿ / (2n)! on a band of width b. At b T = n = 16, that
# is rounding.
_NODES = 16
_MOST_FREQUENCIES = 1_000_000


def read_spectrum(spectrum: Any, omega: Any) -> tuple[Array, Array]:
    """The frequencies, and the spectrum at each."""
    frequencies = real_array(omega, "omega")
    if frequencies.ndim != 1 or len(frequencies) < 2:
        raise ValueError(
            "omega must list two or more angular frequencies, such as np.geomspace(low, high, 200)."
        )
    if len(frequencies) > _MOST_FREQUENCIES:
        raise ValueError(
            f"omega lists {len(frequencies):,} frequencies, and the limit is "
            f"{_MOST_FREQUENCIES:,}. A few hundred that follow the spectrum are enough."
        )
    if frequencies[0] < 0 or (np.diff(frequencies) <= 0).any():
        raise ValueError(
            "omega must rise, from zero or above. The spectrum is one-sided: for a two-sided one, "
            "keep the positive frequencies and double its values."
        )
    values = real_array(
        _sampled(spectrum, frequencies) if callable(spectrum) else spectrum, "spectrum"
    )
    if values.shape not in ((), frequencies.shape):
        raise ValueError(
            f"spectrum must have one value for each of the {len(frequencies)} entries of omega, "
            f"but has shape {values.shape}."
        )
    if values.min() < 0 or not values.any():
        raise ValueError("spectrum must be nowhere negative, and somewhere above zero.")
    return frozen(frequencies), frozen(np.broadcast_to(values, frequencies.shape))


def variances(omega: Array, spectrum: Array) -> Array:
    """Each frequency's share of ∫ S dω / 2π, by the trapezoid rule."""
    padded = np.pad(omega, 1, "edge")
    return spectrum * (padded[2:] - padded[:-2]) / (4 * np.pi)


def tones_for(omega: Array, spectrum: Array, duration: float) -> Tones:
    """Fewer tones with the same correlation function, up to a duration."""
    weights = variances(omega, spectrum)
    omega = omega[weights > 0]
    weights = weights[weights > 0]
    cuts = np.flatnonzero(np.diff(omega * duration // _NODES)) + 1
    bands = map(_gauss_rule, np.split(omega, cuts), np.split(weights, cuts))
    nodes, shares = map(np.concatenate, zip(*bands, strict=True))
    return Tones(nodes, np.sqrt(shares))


def resonant_variance(omega: Array, spectrum: Array, duration: float) -> float:
    """The most that lies within one band of width 2π/T, which a pulse cannot resolve."""
    totals = np.cumsum([0, *variances(omega, spectrum)])
    ends = np.searchsorted(omega, omega + 2 * np.pi / duration, side="right")
    return float((totals[ends] - totals[:-1]).max())


def _sampled(function: Callable[[Any], Any], omega: Array) -> Any:
    with np.errstate(all="ignore"):
        try:
            return function(omega.copy())
        except (TypeError, ValueError):
            # It may take only one number at a time.
            return [function(own) for own in omega]


def _gauss_rule(points: Array, weights: Array) -> tuple[Array, Array]:
    """The nodes are the eigenvalues of x within the polynomials of lower degree (Golub, Welsch)."""
    if len(points) <= _NODES:
        return points, weights
    centred = np.interp(points, points[[0, -1]], [-1, 1])
    polynomials = np.polynomial.chebyshev.chebvander(centred, _NODES - 1)
    basis = np.linalg.qr(np.sqrt(weights)[:, None] * polynomials).Q
    nodes, vectors = np.linalg.eigh(basis.T * points @ basis)
    return nodes, weights.sum() * vectors[0] ** 2
