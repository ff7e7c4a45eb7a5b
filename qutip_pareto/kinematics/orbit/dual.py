"""Convex problems over the mixtures of a face's states, solved through their duals.

The support function h(α) of a face is a sum of sorted eigenvalues. It has kinks where levels
cross, and those are the flat parts of a front. The proximal point method smooths them: the
state maximises α·values − (τ/2) ‖σ − σ_previous‖², which is a projection of eigenvalues onto
the permutohedron of the populations. Newton's method then finds α, and as σ settles the
smoothing leaves no bias.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, isotonic_regression

from ...core.arrays import Array, dagger, real_rows
from .face import Face

_ACCURACY = 1e-12
_FIRST_SMOOTHING = 0.1
# Less smoothing converges in fewer rounds, but divides the rounding of levels by τ.
_LEAST_SMOOTHING = 1e-3
_MOST_ROUNDS = 60
_MOST_NEWTON_STEPS = 40
# Above any distance across a face, in scaled values; see Dual.ray.
_RAY_STIFFNESS = 4.0


@dataclass(frozen=True)
class Saddle:
    """Optimal weights, the mixture's values for all of the face's operators, and the face."""

    weights: Array
    values: Array
    face: Face


@dataclass(frozen=True)
class Dual:
    """Minimise h(mixingᵀ α) − linear·α + ½ αᵀ quadratic α, subject to α ≥ lower.

    Each row of ``mixing`` is a combination of the face's operators. A weight whose lower
    bound is NaN stays as it is in the start.
    """

    face: Face
    mixing: Array
    linear: Array
    quadratic: Array
    lower: Array

    @classmethod
    def ray(cls, face: Face, mixing: Array, origin: Array, way: Array, lower: Array) -> "Dual":
        """Go from ``origin`` along ``way`` as far as mixtures reach.

        This needs α·way = 1. Since h is homogeneous, a penalty serves: it changes only the
        length of α.
        """
        stiff = _RAY_STIFFNESS * way
        return cls(face, mixing, origin + stiff, np.outer(stiff, way), lower)

    def solve(self, start: Array) -> Saddle:
        operators = np.tensordot(self.mixing, self.face.operators, 1)
        _, vectors = self.face.diagonalise(np.tensordot(start, operators, 1))
        density = (vectors * self.face.populations) @ dagger(vectors)
        weights = start
        smoothing = _FIRST_SMOOTHING
        movement = 1.0
        for _ in range(_MOST_ROUNDS):
            size = max(1.0, np.abs(weights).max())
            tau = smoothing * size / self.face.populations[-1]
            point = _Smoothed(self, operators, density, tau, weights)
            point = point.minimised(max(_ACCURACY, 1e-3 * movement))
            movement = tau * float(np.linalg.norm(point.density - density)) / size
            weights = point.weights
            density = point.density
            if max(movement, point.error) <= _ACCURACY:
                break
            smoothing = max(smoothing / 10, _LEAST_SMOOTHING)
        normal = weights @ self.mixing
        values = real_rows(self.face.operators) @ real_rows(density[None])[0]
        length = np.abs(normal).sum() or 1.0
        face = self.face.maximisers(normal / length, 4 * movement * size / length)
        return Saddle(normal, values, face)


class _Smoothed:
    """The smoothed dual function and its derivatives, at one set of weights."""

    def __init__(self, dual: Dual, operators: Array, centre: Array, tau: float, weights: Array):
        self._setting = dual, operators, centre, tau
        self.weights = weights
        shifted = centre + np.tensordot(weights / tau, operators, 1)
        self._levels, self._vectors = dual.face.diagonalise(shifted)
        self._occupations, self._pools = _project(self._levels, dual.face)
        self.density = (self._vectors * self._occupations) @ dagger(self._vectors)
        values = real_rows(operators) @ real_rows(self.density[None])[0]
        pull = dual.quadratic @ weights
        self.gradient = values - dual.linear + pull
        self.value = weights @ (values - dual.linear + pull / 2)
        self.value -= tau / 2 * np.linalg.norm(self.density - centre) ** 2
        self._free = (weights > dual.lower) | ((weights <= dual.lower) & (self.gradient < 0))
        self.error = float(np.abs(self.gradient[self._free]).max(initial=0))

    def minimised(self, accuracy: float) -> "_Smoothed":
        point = self
        for _ in range(_MOST_NEWTON_STEPS):
            if point.error <= accuracy:
                break
            previous = point
            point = point._line_search(point._newton_direction())
            if np.abs(point.weights - previous.weights).max() <= 1e-15 * abs(point.weights).max():
                break
        return point

    def _hessian(self) -> Array:
        dual, operators, _, tau = self._setting
        rotated = dagger(self._vectors) @ operators @ self._vectors
        spacing = np.abs(self._levels[:, None] - self._levels)
        contrast = np.abs(self._occupations[:, None] - self._occupations)
        pooled = self._pools[:, None] == self._pools
        response = np.where(pooled, 1.0, contrast / np.maximum(spacing, contrast + 1e-300))
        # A pool's total occupation is fixed, so only the traceless part of it responds.
        diagonal = np.einsum("kii->ki", rotated)
        diagonal -= diagonal @ (pooled / pooled.sum(axis=0))
        rows = real_rows(rotated * np.sqrt(response))
        return rows @ rows.T / tau + dual.quadratic

    def _newton_direction(self) -> Array:
        lower = self._setting[0].lower
        hessian = self._hessian()
        # At a vertex there is no curvature, and this keeps the step finite.
        shift = self.error / (1 + np.abs(self.weights).max()) + 1e-15 * np.trace(hessian)
        hessian += shift * np.eye(len(hessian))
        free = self._free
        for _ in range(len(free)):
            direction = np.zeros(len(free))
            direction[free] = -np.linalg.solve(hessian[np.ix_(free, free)], self.gradient[free])
            blocked = (self.weights <= lower) & (direction < 0)
            if not blocked.any():
                break
            free = free & ~blocked
        return direction

    def _line_search(self, direction: Array) -> "_Smoothed":
        """Searches on the slope, which stays accurate where values differ only by rounding."""
        lower = self._setting[0].lower
        start_slope = self.gradient @ direction
        if start_slope >= 0:
            return self
        falling = (direction < 0) & np.isfinite(lower)
        room = (self.weights - lower)[falling] / -direction[falling]
        longest = room.min(initial=1.0) * (1 + 1e-12)
        points: dict[float, _Smoothed] = {}

        def slope(length: float) -> float:
            if length == 0:
                return start_slope
            if length not in points:
                weights = np.fmax(self.weights + length * direction, lower)
                points[length] = _Smoothed(*self._setting, weights)
            here = points[length].gradient @ direction
            lowered = points[length].value <= self.value + 1e-14 * abs(self.weights).max()
            return 0.0 if lowered and abs(here) <= 0.5 * -start_slope else here

        if slope(longest) <= 0:
            return points[longest]
        return points.get(brentq(slope, 0, longest, xtol=1e-16, maxiter=60, disp=False), self)


def _project(levels: Array, face: Face) -> tuple[Array, Array]:
    """The nearest occupations that mixing allows, and a label for each pool of mixed levels."""
    occupations = face.populations.copy()
    pools = np.arange(len(levels))
    for block in face.blocks:
        excess = levels[block] - face.populations[block]
        fit = isotonic_regression(excess)
        sizes = np.diff(fit.blocks)
        pools[block] = block.start + np.repeat(fit.blocks[:-1], sizes)
        occupations[block] += excess - fit.x
    return occupations, pools
