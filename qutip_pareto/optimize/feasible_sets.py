"""The convex set of allowed changes, and least-squares steps within it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..core.arrays import Array
from .convex import constrained_step
from .inequalities import Inequalities
from .jacobians import Jacobian

_MOST_NEWTON_STEPS = _MOST_HALVINGS = 30
_MOST_LINEARISATIONS = 10


class FeasibleSet:
    """All changes."""

    bounded = False

    def project(self, change: Array) -> Array:
        return change

    def unblocked(self, direction: Array) -> Array | float:
        """Which parameters can begin to move along a direction, as factors of one and zero."""
        return 1.0

    def damped_least_squares(
        self, preferred_step: Array, residual: Array, jacobian: Array, damping: float
    ) -> Array:
        """The change δ in the set that minimises damping · |δ − preferred_step|² + |r + J δ|²."""
        residual, jacobian = _with_fewest_rows(residual, jacobian)
        source = residual + jacobian @ preferred_step
        return preferred_step - _damped_solve(jacobian, damping, source) @ jacobian


@dataclass(frozen=True)
class BoxSet(FeasibleSet):
    low: Array
    high: Array
    bounded = True

    def project(self, change: Array) -> Array:
        return np.minimum(np.maximum(change, self.low), self.high)

    def unblocked(self, direction: Array) -> Array:
        return self._inside(1e-9 * direction / (np.linalg.norm(direction) or 1))

    def damped_least_squares(
        self, preferred_step: Array, residual: Array, jacobian: Array, damping: float
    ) -> Array:
        """Newton's method on the dual, which has one unknown for each residual."""
        residual, jacobian = _with_fewest_rows(residual, jacobian)

        def at(multipliers: Array) -> tuple[Array, Array]:
            change = self.project(preferred_step - multipliers @ jacobian)
            return change, residual + jacobian @ change - damping * multipliers

        def slope_along(length: float) -> float:
            return float(at(multipliers + length * way)[1] @ way)

        multipliers = np.zeros(len(residual))
        change, slope = at(multipliers)
        for _ in range(_MOST_NEWTON_STEPS):
            if not slope.any():
                break
            inside = self._inside(change)
            way = _damped_solve(jacobian * inside, damping, slope)
            if slope @ way <= 0:
                break
            length, trial = 1.0, at(multipliers + way)
            # The dual is quadratic while the same bounds are met, and then this is its optimum.
            if ((trial[0] == change) | inside).all() and (self._inside(trial[0]) == inside).all():
                return trial[0]
            if trial[1] @ way < 0:
                length = brentq(slope_along, 0, 1, xtol=1e-300, rtol=1e-3, maxiter=80, disp=False)
                trial = at(multipliers + length * way)
            multipliers, (change, slope) = multipliers + length * way, trial
        return change

    def _inside(self, change: Array) -> Array:
        return (change > self.low) & (change < self.high)


@dataclass(frozen=True)
class ConvexSet(FeasibleSet):
    """The changes from ``origin`` that keep to any limits.

    Those that are not convex are replaced by convex ones near the answer, again and again.
    """

    limits: Inequalities
    origin: Array
    bounded = True

    def project(self, change: Array) -> Array:
        no_rows = np.empty((0, len(change)))
        return self.within(change, change, (np.empty(0), no_rows, 1.0), 1e-12)

    def damped_least_squares(
        self, preferred_step: Array, residual: Array, jacobian: Array, damping: float
    ) -> Array:
        jacobian = jacobian * ~self.limits.pinned
        free = super().damped_least_squares(preferred_step, residual, jacobian, damping)
        return self.within(free, preferred_step, (residual, jacobian, damping))

    def within(
        self,
        free: Array,
        preferred: Array,
        model: tuple[Array, Jacobian, float],
        accuracy: float = 1e-4,
    ) -> Array:
        """The answer of ``constrained_step``, given the one that is ``free`` of the limits."""
        free = free * ~self.limits.pinned
        if self.limits.slacks(self.origin + free).min(initial=0) >= 0:
            return free
        change = np.zeros_like(free)
        for _ in range(_MOST_LINEARISATIONS):
            near = self.limits.convex_near(self.origin + change)
            change = constrained_step(near, self.origin, preferred, model, accuracy)
            if near is self.limits or self.limits.slacks(self.origin + change).min() >= 0:
                break
        # Curved limits may have kept the step from getting inside.
        floor = min(self.limits.slacks(self.origin).min(), 0)
        for _ in range(_MOST_HALVINGS):
            if self.limits.slacks(self.origin + change).min() >= floor:
                return change
            change = change / 2
        return 0 * change


def _with_fewest_rows(residual: Array, jacobian: Array) -> tuple[Array, Array]:
    """The same |r + J δ| up to a constant, in no more rows than there are parameters."""
    rows, count = jacobian.shape
    if rows <= count:
        return residual, jacobian
    triangle = np.asarray(np.linalg.qr(np.column_stack([jacobian, residual]), mode="r"))
    return triangle[:count, -1], triangle[:count, :-1]


def _damped_solve(rows: Array, damping: float, source: Array) -> Array:
    if not len(rows):
        return source
    return np.linalg.solve(rows @ rows.T + damping * np.eye(len(rows)), source)
