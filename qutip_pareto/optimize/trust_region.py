"""Levenberg–Marquardt steps within a trust region."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ..core.arrays import Array
from .feasible_sets import FeasibleSet

# Relative to the Gramian's trace: the least damping that keeps it positive in floating point.
_LEAST_DAMPING = 1e-14
_RADIUS_SLACK = 1.15
_MOST_FACTORISATIONS = 20


@dataclass(frozen=True)
class Step:
    change: Array
    length: float
    damping: float
    predicted_squares: float


class LinearModel:
    """The residual to first order, r + J δ."""

    def __init__(self, residual: Array, jacobian: Array, feasible: FeasibleSet) -> None:
        self._residual, self._whole, self._feasible = residual, jacobian, feasible
        if feasible.bounded:
            # Leave out the parameters that the gradient presses against their bounds.
            jacobian = jacobian * feasible.unblocked(-residual @ jacobian)
        self._jacobian = jacobian
        # Either Gramian gives the same step, so take the smaller one.
        self._wide = len(residual) <= jacobian.shape[1]
        self._gramian = jacobian @ jacobian.T if self._wide else jacobian.T @ jacobian
        self._gradient = jacobian.T @ residual
        self.slope = float(np.linalg.norm(self._gradient))

    def step(self, radius: float, damping: float, least: float) -> Step:
        """The best step no longer than about ``radius``, searched from a guessed damping."""
        least = max(least, _LEAST_DAMPING * np.trace(self._gramian))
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
        if self._feasible.bounded:
            change = self._feasible.damped_least_squares(
                0 * change, self._residual, self._whole, damping
            )
            change *= min(1, 2 * radius / (np.linalg.norm(change) or 1))
            length = float(np.linalg.norm(change))
        remainder = self._residual + self._whole @ change
        return Step(change, length, damping, float(remainder @ remainder))

    def _solve(self, damping: float) -> tuple[Array, float]:
        """The damped step δ, and −½ d|δ|²/d(damping)."""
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
