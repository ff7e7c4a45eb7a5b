"""From a pulse to the angles of an equation's generators, and the chain rule back."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...objectives.readouts import Pulse
from ...optimize.jacobians import PathRows
from ...optimize.slots import Quadratic, SlotMatrix
from ..ties import Tie

# For estimates of time, before there is a pulse.
_TYPICAL_ANGLE = 0.3


class Axis(NamedTuple):
    """A generator's angle is its coefficient times ``scale`` times the slot's width.

    The coefficient is the number of a control, a tie, or slot values with a row for each member.
    """

    coefficient: int | Tie | Array
    scale: float
    stretches: bool = True


class Coordinates:
    """``order`` lists first the ``varied`` axes, which depend on the pulse and which all members
    share. The angles of the others are ``given``, with the shape (members, axes, K).
    """

    def __init__(self, axes: Sequence[Axis], widths: Array, members: int, elastic: bool) -> None:
        is_given = [isinstance(c, np.ndarray) and not (elastic and own) for c, _, own in axes]
        self.order = np.argsort(is_given, kind="stable").tolist()
        self.varied = is_given.count(False)
        self._axes = [axes[k] for k in self.order[: self.varied]]
        self._factors = np.outer([axis.scale for axis in self._axes], widths)
        self.given = np.zeros((members, len(axes) - self.varied, len(widths)))
        for place, k in enumerate(self.order[self.varied :]):
            self.given[:, place] = axes[k].scale * widths * np.asarray(axes[k].coefficient)
        self.typical = np.vstack([0 * self._factors + _TYPICAL_ANGLE, abs(self.given).max(axis=0)])
        for row, axis in enumerate(self._axes):
            if isinstance(axis.coefficient, np.ndarray):
                self.typical[row] = abs(axis.coefficient[0]) * self._factors[row]

    def at(self, pulse: Pulse, units: Array | None = None) -> "Angles":
        return Angles(
            self._axes, self._factors, pulse, np.ones(pulse.shape) if units is None else units
        )


class Angles:
    """The varied angles of one pulse, as ``values`` of the shape (axes, K).

    Derivatives are pulled back to the pulse, measured in ``units``.
    """

    def __init__(self, axes: Sequence[Axis], factors: Array, pulse: Pulse, units: Array) -> None:
        self._units = units
        self._axes, self._pulse, controls = axes, pulse, pulse.controls
        self._factors = factors * (pulse.stretch or 1)
        self.values = self._factors * [
            controls[c] if isinstance(c, int) else c(controls) if isinstance(c, Tie) else c[0]
            for c, *_ in axes
        ]
        # The controls' own axes come first, so without others each angle has its own variable.
        self._is_diagonal = len(axes) == len(controls) and pulse.stretch is None

    def pullback(self, rows: Array) -> Array:
        """From derivatives by the flattened angles to those by the pulse. It overwrites them."""
        if self._is_diagonal:
            if self._chain is not None:
                rows *= self._chain.ravel()
            return rows
        split = rows.reshape(*rows.shape[:-1], *self.values.shape)
        pulled = np.einsum("...ak,kav->...vk", split, self._derivatives[0])
        return pulled.reshape(*rows.shape[:-1], np.prod(self._pulse.shape))

    def pull_path(self, by_angles: PathRows) -> PathRows:
        return by_angles.transformed(self._derivatives[0])

    def pull_quadratic(self, by_angles: Quadratic) -> Quadratic:
        gradient, terms = by_angles
        if self._is_diagonal:
            return by_angles if self._chain is None else by_angles.scaled(self._chain.T)
        first, second = self._derivatives
        bend = SlotMatrix(np.einsum("ka,kavw->kvw", gradient, second))
        terms = [bend, *(term.transformed(first) for term in terms)]
        return Quadratic(np.einsum("ka,kav->kv", gradient, first), terms)

    @cached_property
    def _chain(self) -> Array | None:
        """None on an even grid in the solver's units, which saves a pass over every Jacobian."""
        chain = self._factors * self._units
        return chain if np.abs(chain - 1).max() > 1e-15 else None

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        """By each slot's variables, with the shapes (K, axes, V) and (K, axes, V, V)."""
        (controls, _, stretch), (width, slots) = self._pulse, self._pulse.shape
        first = np.zeros((slots, len(self._axes), width))
        second, own = np.zeros((*first.shape, width)), slice(len(controls))
        for row, (coefficient, *_) in enumerate(self._axes):
            if isinstance(coefficient, int):
                first[:, row, coefficient] = 1
            elif isinstance(coefficient, Tie):
                first[:, row, own], second[:, row, own, own] = coefficient.derivatives(controls)
        first *= self._factors.T[:, :, None]
        second *= self._factors.T[:, :, None, None]
        if stretch is not None:
            second[:, :, -1] = second[:, :, :, -1] = first / stretch
            first[:, :, -1] = self.values.T / stretch
        units = self._units.T[:, None]
        return first * units, second * units[:, :, None] * units[..., None]
