"""The convex set of allowed changes, and least-squares steps within it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import block_diag, orth
from scipy.optimize import brentq, nnls

from ..core.arrays import Array

# Projects rows onto the directions in which no bound is met.
Tangent: TypeAlias = Callable[[Array], Array]

_MOST_NEWTON_STEPS = 30


class DampedStep(NamedTuple):
    change: Array
    multipliers: Array
    tangent: Tangent


class FeasibleSet:
    """All changes."""

    bounded = False

    def project(self, change: Array) -> tuple[Array, Tangent]:
        return change, np.asarray

    def extended(self, size: int, low: Array) -> "FeasibleSet":
        """This set of ``size`` parameters, and further ones with lower bounds."""
        return BoxSet(np.full(size, -np.inf), np.full(size, np.inf)).extended(size, low)

    def damped_least_squares(
        self, preferred_step: Array, residual: Array, jacobian: Array, damping: float
    ) -> DampedStep:
        """The change δ in the set that minimises damping · |δ − preferred_step|² + |r + J δ|²."""
        multipliers = _damped_solve(jacobian, damping, residual + jacobian @ preferred_step)
        return DampedStep(preferred_step - multipliers @ jacobian, multipliers, np.asarray)


@dataclass(frozen=True)
class BoxSet(FeasibleSet):
    low: Array
    high: Array
    bounded = True

    def project(self, change: Array) -> tuple[Array, Tangent]:
        free = (change > self.low) & (change < self.high)
        return np.minimum(np.maximum(change, self.low), self.high), lambda rows: rows * free

    def extended(self, size: int, low: Array) -> FeasibleSet:
        return BoxSet(np.append(self.low, low), np.append(self.high, np.full(len(low), np.inf)))

    def damped_least_squares(
        self, preferred_step: Array, residual: Array, jacobian: Array, damping: float
    ) -> DampedStep:
        """Newton's method on the dual, which has one unknown for each residual."""

        def at(multipliers: Array) -> tuple[DampedStep, Array]:
            change, tangent = self.project(preferred_step - multipliers @ jacobian)
            slope = residual + jacobian @ change - damping * multipliers
            return DampedStep(change, multipliers, tangent), slope

        def slope_along(length: float) -> float:
            return float(at(found.multipliers + length * way)[1] @ way)

        found, slope = at(np.zeros(len(residual)))
        ones = np.ones(len(preferred_step))
        for _ in range(_MOST_NEWTON_STEPS):
            if not slope.any():
                break
            way = _damped_solve(found.tangent(jacobian), damping, slope)
            if slope @ way <= 0:
                break
            trial = at(found.multipliers + way)
            moved = (trial[0].change != found.change) & (found.tangent(ones) == 0)
            # The dual is quadratic while the same bounds are met, and then this is its optimum.
            if not moved.any() and (trial[0].tangent(ones) == found.tangent(ones)).all():
                return trial[0]
            if trial[1] @ way < 0:
                length = brentq(slope_along, 0, 1, xtol=1e-300, rtol=1e-3, maxiter=80, disp=False)
                trial = at(found.multipliers + length * way)
            found, slope = trial
        return found


@dataclass(frozen=True)
class Polytope(FeasibleSet):
    """normals · change ≤ distances."""

    normals: Array
    distances: Array
    bounded = True

    def project(self, change: Array) -> tuple[Array, Tangent]:
        shift, met = _least_distance(self.normals, self.distances - self.normals @ change)
        return change + shift, self._along(met)

    def extended(self, size: int, low: Array) -> FeasibleSet:
        finite = np.isfinite(low)
        normals = block_diag(self.normals, -np.eye(len(low))[finite])
        return Polytope(normals, np.append(self.distances, -low[finite]))

    def damped_least_squares(
        self, preferred_step: Array, residual: Array, jacobian: Array, damping: float
    ) -> DampedStep:
        """A least-distance problem, in the coordinates that make the objective round."""
        free = super().damped_least_squares(preferred_step, residual, jacobian, damping)
        slack = self.distances - self.normals @ free.change
        if slack.min(initial=0) >= 0:
            return free
        _, sizes, axes = np.linalg.svd(jacobian, full_matrices=False)
        shrink = 1 - np.sqrt(damping / (damping + sizes**2))
        shift, met = _least_distance(self.normals - self.normals @ axes.T * shrink @ axes, slack)
        change = free.change + shift - shift @ axes.T * shrink @ axes
        tangent = self._along(met)
        drifted = change + tangent(preferred_step - change)
        multipliers = _damped_solve(tangent(jacobian), damping, residual + jacobian @ drifted)
        # The stretched coordinates magnify rounding, which must not pass a bound.
        return DampedStep(self.project(change)[0], multipliers, tangent)

    def _along(self, met: Array) -> Tangent:
        if not met.any():
            return np.asarray
        walls = orth(self.normals[met].T)
        return lambda rows: rows - rows @ walls @ walls.T


def _damped_solve(rows: Array, damping: float, source: Array) -> Array:
    if not len(rows):
        return source
    return np.linalg.solve(rows @ rows.T + damping * np.eye(len(rows)), source)


def _least_distance(normals: Array, slack: Array) -> tuple[Array, Array]:
    """The shortest z with normals · z ≤ slack, and the walls it meets (Lawson and Hanson).

    If there is none, z is zero.
    """
    lengths = np.linalg.norm(normals, axis=1).clip(1e-300)
    depth = (-slack / lengths).max(initial=0)
    if depth > 0:
        matrix = -np.vstack([normals.T, (slack / depth).clip(max=1e9 * lengths)]) / lengths
        wanted = np.eye(len(matrix))[-1]
        weights = nnls(matrix, wanted, maxiter=50 * max(matrix.shape))[0]
        rest = matrix @ weights - wanted
        if rest[-1] < -1e-15:
            return -depth * rest[:-1] / rest[-1], weights > 0
    return np.zeros(normals.shape[1]), np.zeros(len(slack), dtype=bool)
