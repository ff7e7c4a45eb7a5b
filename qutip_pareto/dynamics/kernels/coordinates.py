"""From a pulse to the angles of an equation's generators, and the chain rule back."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.ties import Tie
from ...objectives.readouts import Samples
from ...optimize.jacobians import PathRows
from ...optimize.slots import Quadratic, SlotMatrix
from .model import stretches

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
    ``stretching`` is as in a model.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        widths: Array,
        members: int,
        has_free_duration: bool,
        stretching: Array | None = None,
    ) -> None:
        self._stretching = stretching
        is_given = [
            isinstance(c, np.ndarray) and not (has_free_duration and own) for c, _, own in axes
        ]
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

    def timed(self, widths: Array) -> "Coordinates":
        """With a last varied axis whose angles are the slots' widths, and so sum to the time."""
        twin = copy.copy(self)
        twin._axes = [*self._axes, Axis(np.ones((1, len(widths))), 1.0)]
        twin._factors = np.vstack([self._factors, widths])
        return twin

    def at(self, pulse: Samples, units: Array | None = None) -> "Angles":
        units = np.ones(pulse.shape) if units is None else units
        return Angles(self._axes, self._factors, pulse, units, self._stretching)


class Angles:
    """The varied angles of one pulse, as ``values`` of the shape (axes, K).

    Derivatives are pulled back to the pulse, measured in ``units``.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        factors: Array,
        pulse: Samples,
        units: Array,
        stretching: Array | None,
    ) -> None:
        self._units = units
        self._axes = axes
        self._pulse = pulse
        self._factors = factors * stretches(pulse.stretch, stretching)
        self._stretching = 1.0 if stretching is None else stretching
        controls = pulse.controls
        # The controls' own axes come first, so without others each angle has its own variable.
        last = axes[-1].coefficient
        is_own = isinstance(last, int) and last + 1 == len(axes) == len(controls)
        self._is_diagonal = is_own and pulse.stretch is None
        self.values = self._factors * (
            controls if self._is_diagonal else [_coefficients(axis, controls) for axis in axes]
        )

    def pullback(self, rows: Array) -> Array:
        """From derivatives by the flattened angles to those by the pulse. It overwrites them."""
        if self._is_diagonal:
            if self._chain is not None:
                rows *= self._chain.ravel()
            return rows
        by_slot = rows.reshape(-1, *self.values.shape).transpose(2, 0, 1) @ self._slopes
        return by_slot.transpose(1, 2, 0).reshape(*rows.shape[:-1], self._units.size)

    def pull_path(self, by_angles: PathRows) -> PathRows:
        return by_angles.transformed(self._slopes)

    def pull_quadratic(self, by_angles: Quadratic) -> Quadratic:
        if self._is_diagonal:
            return by_angles if self._chain is None else by_angles.scaled(self._chain.T)
        gradient = (by_angles.gradient[:, None] @ self._slopes)[:, 0]
        first, *others = (term.transformed(self._slopes) for term in by_angles.terms)
        diagonal = first.diagonal + self._bend(by_angles.gradient, gradient)
        return Quadratic(gradient, [SlotMatrix(diagonal, *first[1:]), *others])

    @cached_property
    def _chain(self) -> Array | None:
        """None on an even grid in the solver's units, which saves a pass over every Jacobian."""
        chain = self._factors * self._units
        return chain if np.abs(chain - 1).max() > 1e-15 else None

    @cached_property
    def _ties(self) -> dict[int, tuple[Array, Array]]:
        """The first and second derivatives of each axis that is tied."""
        each = enumerate(axis.coefficient for axis in self._axes)
        return {row: c.derivatives(self._pulse.controls) for row, c in each if isinstance(c, Tie)}

    @cached_property
    def _slopes(self) -> Array:
        """Of the angles by each slot's variables, shape (K, axes, V)."""
        controls, _, stretch = self._pulse
        slopes = np.zeros((len(self._axes), *self._units.shape))
        for row, axis in enumerate(self._axes):
            if isinstance(axis.coefficient, int):
                slopes[row, axis.coefficient] = self._factors[row]
        for row, (first, _) in self._ties.items():
            slopes[row, : len(controls)] = self._factors[row] * first.T
        if stretch is not None:
            slopes[:, -1] = self.values * (self._stretching / stretch)
        return np.ascontiguousarray((slopes * self._units).transpose(2, 0, 1))

    def _bend(self, by_angles: Array, by_pulse: Array) -> Array:
        """Σ gradient · (second derivatives of the angles), shape (K, V, V)."""
        controls, _, stretch = self._pulse
        own = slice(len(controls))
        units = self._units.T
        bend = np.zeros((*units.shape, units.shape[1]))
        for row, (_, second) in self._ties.items():
            weights = (by_angles[:, row] * self._factors[row])[:, None] * units[:, own]
            bend[:, own, own] += weights[:, :, None] * second * units[:, None, own]
        if stretch is not None:
            # Every angle is linear in the stretch.
            factors = units[:, -1] * self._stretching / stretch
            bend[:, -1, own] = bend[:, own, -1] = by_pulse[:, own] * factors[:, None]
        return bend


def _coefficients(axis: Axis, controls: Array) -> Array:
    if isinstance(axis.coefficient, int):
        return controls[axis.coefficient]
    return axis.coefficient(controls) if isinstance(axis.coefficient, Tie) else axis.coefficient[0]
