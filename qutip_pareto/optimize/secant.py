"""A sum of squares plus a small smooth term, lowered with first derivatives alone.

The model's Hessian is that of Gauss and Newton, plus a secant estimate of all the rest, as in
NL2SOL (Dennis, Gay and Welsch). The estimate takes Powell's symmetric update, since it is not
definite.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dposv, dpotrf

from ..core.arrays import Array
from .feasible_sets import BoxSet, FeasibleSet
from .settings import SECANT

_MOST_RAISES = 40
_MOST_ACTIVE_SETS = 8


class SecantPoint(NamedTuple):
    """The value changes as |residual|²/2 does, plus a small term with a ``slope``."""

    position: Array
    value: float
    residual: Array
    jacobian: Array
    slope: Array

    @property
    def gradient(self) -> Array:
        return self.residual @ self.jacobian + self.slope


class StructuredSecant:
    """``allowed`` gives the changes of a position, all but its ``free`` last entries."""

    def __init__(
        self,
        evaluate: Callable[[Array], SecantPoint],
        allowed: Callable[[Array], FeasibleSet],
        start: Array,
        free: int,
    ) -> None:
        self.point = evaluate(start)
        self.is_stuck = False
        self._evaluate = evaluate
        self._allowed = allowed
        self._limited = len(start) - free
        self._rest = np.zeros((len(start),) * 2)
        self._damping = SECANT.first_damping
        self._metric = np.full(len(start), np.finfo(float).tiny ** 0.5)
        self._values = [self.point.value]

    @property
    def recent_gain(self) -> float:
        """That of the last few steps together."""
        if len(self._values) <= SECANT.patience:
            return 0.0 if self.is_stuck else np.inf
        return self._values[-1 - SECANT.patience] - self._values[-1]

    def go_on_with(self, evaluate: Callable[[Array], SecantPoint], start: Array) -> None:
        """For a function that has nearly the same curvature."""
        self._evaluate = evaluate
        self.point = evaluate(start)
        self.is_stuck = False
        self._values = [self.point.value]

    def step(self) -> None:
        here = self.point
        change, predicted = self._proposal()
        if predicted <= np.spacing(abs(here.value)):
            self.is_stuck = True
            return
        trial = self._evaluate(here.position + change)
        agreement = (here.value - trial.value) / predicted
        if agreement > 0:
            self.point = trial
        self._values.append(self.point.value)

        turn = self.point.residual @ (trial.jacobian - here.jacobian) + trial.slope - here.slope
        miss = turn - self._rest @ change
        way = self._metric * change / (self._metric @ change**2)
        update = np.outer(miss - way * (miss @ change / 2), way)
        self._rest += update + update.T
        if agreement < SECANT.poor_agreement:
            self._damping *= SECANT.factor if agreement < 0 else SECANT.factor**0.5
        elif agreement > SECANT.good_agreement:
            self._damping = max(self._damping / SECANT.factor, SECANT.least_damping)

    def _proposal(self) -> tuple[Array, float]:
        """A change, and its gain in the model. The damping grows until the model is convex."""
        here = self.point
        gradient = here.gradient
        hessian = here.jacobian.T @ here.jacobian
        # The limited entries share one scale, and so do the free ones: their steepest so far.
        for part in (slice(self._limited), slice(self._limited, None)):
            self._metric[part] = self._metric[part].clip(hessian.diagonal()[part].max(initial=0))
        hessian += self._rest
        allowed = self._allowed(here.position[: self._limited])
        for _ in range(_MOST_RAISES):
            damped = hessian.copy()
            damped.flat[:: len(hessian) + 1] += self._damping * self._metric
            if isinstance(allowed, BoxSet) or not allowed.bounded:
                change = self._in_a_box(damped, gradient, allowed)
            else:
                change = self._in_any_set(damped, gradient, allowed)
            if change is not None:
                predicted = -float(change @ (gradient + hessian @ change / 2))
                if predicted >= 0:
                    return change, predicted
            self._damping *= SECANT.factor
        return 0 * gradient, 0.0

    def _in_a_box(self, hessian: Array, gradient: Array, box: FeasibleSet) -> Array | None:
        """Each variable that passes a bound is held there, and the others are solved for again."""
        high = np.full(len(gradient), np.inf)
        low = -high
        if isinstance(box, BoxSet):
            low[: self._limited] = box.low
            high[: self._limited] = box.high
        is_free = np.where(gradient > 0, low < 0, high > 0)
        change = np.zeros(len(gradient))
        for _ in range(_MOST_ACTIVE_SETS):
            free = is_free.nonzero()[0]
            if not len(free):
                break
            change[free] = 0
            rows = hessian[free]
            _, change[free], failure = dposv(rows[:, free], -gradient[free] - rows @ change)
            if failure:
                return None
            is_outside = (change < low) | (change > high)
            if not is_outside.any():
                break
            change = np.minimum(np.maximum(change, low), high)
            is_free &= ~is_outside
        return change

    def _in_any_set(self, hessian: Array, gradient: Array, allowed: FeasibleSet) -> Array | None:
        """In a Cholesky factor with the free entries first, the last rows leave those out."""
        free = len(gradient) - self._limited
        order = np.roll(np.arange(len(gradient)), free)
        # The set wants half of the damping apart.
        half = self._damping * self._metric[0] / 2
        matrix = hessian[np.ix_(order, order)] - np.diag(half * (order < self._limited))
        factor, failure = dpotrf(matrix)
        if failure:
            return None
        residual = solve_triangular(factor, gradient[order], trans="T")
        model = residual[free:], factor[free:, free:], half
        limited = allowed.damped_least_squares(np.zeros(self._limited), *model)
        pull = residual[:free] + factor[:free, free:] @ limited
        return np.append(limited, -np.linalg.solve(factor[:free, :free], pull))
