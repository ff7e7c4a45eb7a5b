"""Levenberg–Marquardt steps within a trust region."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ..core.arrays import Array
from .feasible_sets import ConvexSet, FeasibleSet
from .hessian import Hessian
from .jacobians import Jacobian, PathJacobian, squared_norm

# Relative to the Gramian's trace: the least damping that keeps it positive in floating point.
_LEAST_DAMPING = 1e-14
_RADIUS_SLACK = 1.15
_MOST_FACTORISATIONS = 20


@dataclass(frozen=True)
class DampedStep:
    """``free_length`` is the length that it would have without bounds."""

    change: Array
    length: float
    free_length: float
    damping: float
    predicted_squares: float


class LinearModel(ABC):
    """The residual to first order, r + J δ.

    ``slope`` is the length of Jᵀr, without the parameters that their bounds hold.
    """

    slope: float
    _trace: float

    def __init__(self, residual: Array, jacobian: Jacobian) -> None:
        self._residual = residual
        self._whole = jacobian

    def step(self, radius: float, damping: float, least: float) -> DampedStep:
        """The best step no longer than about ``radius``, searched from a guessed damping."""
        least = max(least, _LEAST_DAMPING * self._trace)
        damping = max(min(damping, self.slope / radius), least)
        for _ in range(_MOST_FACTORISATIONS):
            change, shrinking = self._solve(damping)
            length = float(np.linalg.norm(change))
            if length <= radius * _RADIUS_SLACK and (
                damping <= least or length >= radius / _RADIUS_SLACK
            ):
                break
            # 1/length is nearly linear in the damping, so Newton's method is quick on it.
            damping = max(damping + (length / radius - 1) * length**2 / shrinking, least)
        change = self._within_bounds(change, damping)
        change *= min(1, 2 * radius / (np.linalg.norm(change) or 1))
        remainder = self._residual + self._whole @ change
        taken = float(np.linalg.norm(change))
        return DampedStep(change, taken, length, damping, float(remainder @ remainder))

    @abstractmethod
    def _solve(self, damping: float) -> tuple[Array, float]:
        """The damped step δ without bounds, and −½ d|δ|²/d(damping)."""

    @abstractmethod
    def _within_bounds(self, free: Array, damping: float) -> Array:
        """The damped step within the bounds, given the ``free`` one."""


def linear_model(residual: Array, jacobian: Jacobian, feasible: FeasibleSet) -> LinearModel:
    if isinstance(jacobian, PathJacobian):
        assert isinstance(feasible, ConvexSet)
        return _PathModel(residual, jacobian, feasible)
    return _DenseModel(residual, jacobian, feasible)


class _PathModel(LinearModel):
    """Its Gramian JᵀJ is semiseparable."""

    def __init__(self, residual: Array, jacobian: PathJacobian, feasible: ConvexSet) -> None:
        super().__init__(residual, jacobian)
        self._feasible = feasible
        self._gramian = Hessian.of_gramian(jacobian.layout, jacobian)
        self._gradient = (residual @ jacobian) * ~feasible.limits.pinned
        self._trace = squared_norm(jacobian)
        self.slope = float(np.linalg.norm(self._gradient))

    def _solve(self, damping: float) -> tuple[Array, float]:
        solve = self._gramian.shifted_until_positive(self._feasible.limits.shifts, damping)[0]
        once = solve(self._gradient)
        return -once, max(float(once @ solve(once)), np.finfo(float).tiny)

    def _within_bounds(self, free: Array, damping: float) -> Array:
        return self._feasible.within(free, 0 * free, (self._residual, self._whole, damping))


class _DenseModel(LinearModel):
    _whole: Array

    def __init__(self, residual: Array, jacobian: Array, feasible: FeasibleSet) -> None:
        super().__init__(residual, jacobian)
        self._feasible = feasible
        if feasible.bounded:
            # Leave out the parameters that the gradient presses against their bounds.
            jacobian = jacobian * feasible.unblocked(-residual @ jacobian)
        self._jacobian = jacobian
        # Either Gramian gives the same step, so take the smaller one.
        self._wide = len(residual) <= jacobian.shape[1]
        self._gramian = jacobian @ jacobian.T if self._wide else jacobian.T @ jacobian
        self._gradient = jacobian.T @ residual
        self._trace = float(np.trace(self._gramian))
        self.slope = float(np.linalg.norm(self._gradient))

    def _within_bounds(self, free: Array, damping: float) -> Array:
        if not self._feasible.bounded:
            return free
        return self._feasible.damped_least_squares(0 * free, self._residual, self._whole, damping)

    def _solve(self, damping: float) -> tuple[Array, float]:
        damped = self._gramian.copy()
        damped.flat[:: len(damped) + 1] += damping
        # SciPy's wrappers of these two take longer than a small problem does.
        factor, failed = dpotrf(damped.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The damped Gramian is not positive.")
        once = dpotrs(factor, self._residual if self._wide else self._gradient, lower=True)[0]
        twice = dpotrs(factor, once, lower=True)[0]
        if self._wide:
            once, twice = once @ self._jacobian, twice @ self._jacobian
        return -once, max(float(once @ twice), np.finfo(float).tiny)
