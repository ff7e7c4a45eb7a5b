"""The paper's baselines: steepest ascent on the weighted sum, or on the squared distance."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...optimize import Goal, InteriorPoint, Program, Tolerances, WarmStart
from .. import settings as tuning
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from .least_squares import PulseLeastSquares, restore
from .method import SearchState, Steps, showing_best, stage
from .program import PulseProgram

# Low enough to leave the bounds as plain walls.
_BARRIER = 1e-6


def steepest_ascent(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """The interior-point method with no curvature but a step length."""
    run = run.at("steepest ascent")
    test = run.test
    start = state.evaluation
    if not subproblem.weights.any():
        tolerances = Tolerances(test.fine_gap / 1e4)
        return (yield from _ascend(run, state, subproblem, _Distance(run, subproblem), tolerances))
    tolerances = replace(test.tolerances(subproblem, start), barrier=test.tol / 1e4, stagnation=0.0)
    steps = _ascend(run, state, subproblem, _WithoutHessian(run, subproblem, start), tolerances)
    _, end = yield from showing_best(steps, state, partial(test.standing, subproblem))
    restored = yield from restore(run.at("restoring"), end, subproblem.constraints)
    return replace(restored, slope=end.slope)


def _ascend(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    program: Program[Evaluation],
    tolerances: Tolerances,
) -> Steps:
    settings = tuning.SEARCH
    region = run.problem.region
    warm = WarmStart(_BARRIER * bool(region.limits.count))
    start = state.evaluation

    def begin(saved: Array | None) -> InteriorPoint[Evaluation]:
        point = start
        inside = region.inside(start.parameters, warm.barrier)
        if saved is not None:
            point = run.recall(saved)
        elif inside is not start.parameters:
            point = run.evaluate(inside)
        return InteriorPoint(program, point, warm, tolerances, memory=0)

    def done(descent: InteriorPoint[Evaluation], steps: int) -> bool:
        return descent.finished or run.test.reaches(subproblem, descent.point)

    most = run.options.max_evaluations or settings.most_descent_steps
    for descent in stage(run, begin, lambda descent: descent.point.parameters, done, most):
        yield state.moved_to(descent.point)
    slope = descent.slope() * run.problem.radian if subproblem.weights.any() else np.inf
    return replace(state.moved_to(descent.point), slope=slope)


class _WithoutHessian(PulseProgram):
    def __init__(self, run: RunContext, subproblem: Subproblem, start: Evaluation) -> None:
        super().__init__(run, subproblem, start)
        self.inexact = np.ones_like(self.inexact)


class _Distance(Program[Evaluation]):
    """The squared distance from the constraints, as the one value."""

    inexact = np.array([True])
    goal = Goal(np.array([-1.0]))

    def __init__(self, run: RunContext, subproblem: Subproblem) -> None:
        self._misses = PulseLeastSquares(run, subproblem.constraints)
        self.limits = run.problem.region.limits

    def move(self, point: Evaluation, change: Array) -> Evaluation:
        return self._misses.move(point, change)

    def position(self, point: Evaluation) -> Array:
        return point.parameters

    def values(self, point: Evaluation) -> Array:
        return np.sum(self._misses.residual(point) ** 2, keepdims=True)

    def jacobian(self, point: Evaluation) -> Array:
        return 2 * (self._misses.residual(point) @ self._misses.jacobian(point))[None]
