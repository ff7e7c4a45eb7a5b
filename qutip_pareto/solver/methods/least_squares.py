"""Constraints on a pulse as a least-squares problem: the MOTC step."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...optimize import LeastSquaresProblem, LevenbergMarquardt
from ...optimize.feasible_sets import ConvexSet, FeasibleSet
from ...optimize.jacobians import Jacobian, scaled_rows, stacked
from .. import settings as tuning
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Ball, Constraints
from ..runtime.context import RunContext
from .method import SearchState, Steps, stage


class Patience(Enum):
    """When tracking gives up before it has stalled."""

    # At the first step that gains little, since the pulse may be a local optimum already.
    PROBE = auto()
    # As soon as it slows down, since a second-order method takes over.
    HANDOVER = auto()
    # Once it slows down and would not arrive in time, since another start may.
    FORECAST = auto()
    FULL = auto()


class PulseLeastSquares(LeastSquaresProblem[Evaluation]):
    """The constraints' residuals, their misses, and (1 − radius/|r|) r for each ball's r."""

    def __init__(self, run: RunContext, constraints: Constraints) -> None:
        self._run = run
        self._constraints = constraints
        self._owners = run.problem.owners
        self._rows = np.flatnonzero(constraints.held[self._owners])
        self._emphasis = run.problem.scaling.emphasis[self._owners[self._rows]]

    def move(self, point: Evaluation, change: Array) -> Evaluation:
        return self._run.evaluate(point.parameters + change)

    def feasible_set(self, point: Evaluation) -> FeasibleSet:
        problem = self._run.problem
        if problem.paths and problem.chain.steps is None and len(self._rows):
            # Its steps take the Jacobian in any form.
            return ConvexSet(problem.region.limits, point.parameters)
        return problem.region.feasible_set(point.parameters)

    def residual(self, point: Evaluation) -> Array:
        parts = [point.residual(self._constraints.residuals), self.misses(point)]
        for ball in self._constraints.balls:
            whole = point.residual(ball.residuals)
            for places, radius in self._parts(ball, point):
                length = max(float(np.linalg.norm(whole[places])), radius)
                parts.append((1 - radius / length) * whole[places])
        return np.concatenate(parts)

    def misses(self, point: Evaluation) -> Array:
        return self._emphasis * self._constraints.misses(point.rows, self._owners)

    def jacobian(self, point: Evaluation) -> Jacobian:
        return self._linearised(point, condense=False)[1]

    def linearised(self, point: Evaluation) -> tuple[Array, Jacobian]:
        return self._linearised(point, condense=True)

    def _linearised(self, point: Evaluation, condense: bool) -> tuple[Array, Jacobian]:
        constraints = self._constraints
        misses = self.misses(point)
        residuals, found = point.linearised(constraints.residuals, len(self._rows) > 0, condense)
        parts: list[Jacobian] = [*found]
        if len(self._rows):
            binding = ~constraints.floors[self._owners[self._rows]] | (misses < 0)
            parts.append(scaled_rows(point.jacobian[self._rows], binding * self._emphasis))
        residuals.append(misses)
        for ball in constraints.balls:
            linear = point.linearised(ball.residuals, False, condense and not ball.apart)
            whole, rows = map(np.concatenate, linear)
            for places, radius in self._parts(ball, point):
                residual, jacobian = _beyond_ball(whole[places], rows[places], radius)
                residuals.append(residual)
                parts.append(jacobian)
        no_rows = np.empty((0, len(point.parameters)))
        return np.concatenate(residuals), stacked(parts or [no_rows])

    def _parts(self, ball: Ball, point: Evaluation) -> Sequence[tuple[Array | slice, float]]:
        return ball.parts(point, ball.residuals) if ball.apart else [(slice(None), ball.radius)]


def _beyond_ball(residual: Array, jacobian: Array, radius: float) -> tuple[Array, Array]:
    """(1 − radius/|r|) r and its Jacobian. Both are zero within the ball."""
    length = float(np.linalg.norm(residual))
    if length <= radius:
        return 0 * residual, 0 * jacobian
    share = radius / length
    normal = residual / length
    along = np.outer(normal, normal @ jacobian)
    return (1 - share) * residual, (1 - share) * jacobian + share * along


def track(
    run: RunContext,
    state: SearchState,
    constraints: Constraints,
    arrived: Callable[[Evaluation], bool],
    patience: Patience,
) -> Steps:
    """Drive the constraints' residual to zero, until the pulse has ``arrived`` or stalls."""
    settings = tuning.SEARCH

    def begin(saved: Array | None) -> LevenbergMarquardt[Evaluation]:
        point = state.evaluation if saved is None else run.recall(saved)
        return LevenbergMarquardt(PulseLeastSquares(run, constraints), point, state.radius)

    def over(tracker: LevenbergMarquardt[Evaluation], steps: int) -> bool:
        on_trust = steps < settings.steps_on_trust or tracker.sum_of_squares < settings.within_reach
        if not on_trust and run.problem.amplitude.is_excessive(tracker.point.parameters):
            return True
        is_slow = _is_too_slow(tracker, patience, run.test.tol, steps)
        return is_slow or tracker.stalled or arrived(tracker.point)

    most = settings.most_tracking_steps
    for tracker in stage(run, begin, lambda tracker: tracker.point.parameters, over, most):
        if tracker.point is not state.evaluation:
            state = state.moved_to(tracker.point)
        yield state
    return replace(state, radius=tracker.radius)


def restore(
    run: RunContext,
    state: SearchState,
    constraints: Constraints,
    patience: Patience = Patience.FULL,
) -> Steps:
    """Track a pulse back to some constraints."""
    holds = partial(run.test.holds, constraints, share=0.5)
    if holds(state.evaluation):
        return state
    return (yield from track(run, replace(state, radius=1.0), constraints, holds, patience))


def _is_too_slow(
    tracker: LevenbergMarquardt[Evaluation], patience: Patience, goal: float, steps: int
) -> bool:
    settings = tuning.SEARCH
    if patience is Patience.PROBE:
        return tracker.kept_share(1) > settings.handover_share
    if patience is Patience.HANDOVER:
        return tracker.kept_share(settings.handover_steps) > settings.handover_share
    if patience is Patience.FORECAST:
        share = tracker.kept_share(settings.forecast_steps)
        # One that speeds up is leaving a plateau.
        slows_down = 0 < tracker.kept_share(2 * settings.forecast_steps) <= share**2
        periods = (settings.most_tracking_steps - steps) / settings.forecast_steps
        return slows_down and tracker.sum_of_squares * share**periods > goal
    return False
