"""Constraints on a pulse as a least-squares problem: the MOTC step."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from ...core.arrays import Array
from ...optimize import LeastSquaresProblem, LevenbergMarquardt
from ...optimize.feasible_sets import ConvexSet, FeasibleSet
from ...optimize.jacobians import Jacobian, scaled_rows, stacked
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Constraints
from ..runtime.context import RunContext
from .method import SearchState, stage

_MOST_STEPS = 400


class PulseLeastSquares(LeastSquaresProblem[Evaluation]):
    """The constraints' residuals, their misses, and the way from each ball."""

    def __init__(self, run: RunContext, constraints: Constraints) -> None:
        self._run, self._constraints, self._owners = run, constraints, run.problem.owners
        self._rows = np.flatnonzero(constraints.held[self._owners])
        self._emphasis = run.problem.scaling.emphasis[self._owners[self._rows]]

    def move(self, point: Evaluation, change: Array) -> Evaluation:
        return self._run.evaluate(point.parameters + change)

    def feasible_set(self, point: Evaluation) -> FeasibleSet:
        problem = self._run.problem
        if problem.paths and len(self._rows):
            # Its steps take the Jacobian in any form.
            return ConvexSet(problem.control_map.limits, point.parameters)
        return problem.control_map.feasible_set(point.parameters)

    def residual(self, point: Evaluation) -> Array:
        parts = [point.residual(self._constraints.residuals), self.misses(point)]
        for _, residuals, radius in self._constraints.balls:
            whole = point.residual(residuals)
            parts.append(whole * max(1 - radius / (np.linalg.norm(whole) or radius), 0))
        return np.concatenate(parts)

    def misses(self, point: Evaluation) -> Array:
        return self._emphasis * self._constraints.misses(point.rows, self._owners)

    def jacobian(self, point: Evaluation) -> Jacobian:
        return self._linearised(point, condense=False)[1]

    def linearised(self, point: Evaluation) -> tuple[Array, Jacobian]:
        return self._linearised(point, condense=True)

    def _linearised(self, point: Evaluation, condense: bool) -> tuple[Array, Jacobian]:
        constraints, misses = self._constraints, self.misses(point)
        residuals, found = point.linearised(constraints.residuals, len(self._rows) > 0, condense)
        parts: list[Jacobian] = [*found]
        if len(self._rows):
            binding = ~constraints.floors[self._owners[self._rows]] | (misses < 0)
            parts.append(scaled_rows(point.jacobian[self._rows], binding * self._emphasis))
        residuals.append(misses)
        for ball in constraints.balls:
            whole, rows = map(np.concatenate, point.linearised(ball.residuals, False, condense))
            length = max(float(np.linalg.norm(whole)), ball.radius)
            share, normal = ball.radius / length, whole / length
            residuals.append((1 - share) * whole)
            parts.append((1 - share) * rows + (share < 1) * share * np.outer(normal, normal @ rows))
        no_rows = np.empty((0, len(point.parameters)))
        return np.concatenate(residuals), stacked(parts or [no_rows])


def tracking(
    run: RunContext,
    constraints: Constraints,
    start: Evaluation | Array,
    done: Callable[[LevenbergMarquardt[Evaluation], int], bool],
    radius: float = 1.0,
) -> Iterator[LevenbergMarquardt[Evaluation]]:
    """The stage that drives the constraints' residual to zero, until it is done or stalls."""

    def begin(saved: Array | None) -> LevenbergMarquardt[Evaluation]:
        point = start if saved is None else run.recall(saved)
        point = point if isinstance(point, Evaluation) else run.evaluate(point)
        return LevenbergMarquardt(PulseLeastSquares(run, constraints), point, radius)

    def over(tracker: LevenbergMarquardt[Evaluation], steps: int) -> bool:
        return tracker.stalled or done(tracker, steps)

    return stage(run, begin, lambda tracker: tracker.point.parameters, over, _MOST_STEPS)


def restore(
    run: RunContext, shown: SearchState, constraints: Constraints, point: Evaluation
) -> Generator[SearchState, None, Evaluation]:
    """Track a pulse back to some constraints. Until then, the best state stays ``shown``."""

    def done(tracker: LevenbergMarquardt[Evaluation], steps: int) -> bool:
        return run.test.holds(constraints, tracker.point, 0.5)

    if not run.test.holds(constraints, point, 0.5):
        for tracker in tracking(run, constraints, point, done):
            point = tracker.point
            yield shown
    return point
