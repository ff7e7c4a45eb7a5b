"""The paper's baselines: steepest ascent on the weighted sum, or on the squared distance."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...optimize import Goal, InteriorPoint, Program, Tolerances, WarmStart
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from .least_squares import PulseLeastSquares, restore
from .local import MOST_STEPS, WARM, with_better
from .method import SearchState, Steps, stage
from .program import PulseProgram


def steepest_ascent(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """The interior-point method with no curvature but a step length."""
    run, test, start = run.at("steepest ascent"), run.test, state.evaluation
    control_map, program = run.problem.control_map, PulseProgram(run, subproblem, start)
    program.inexact[:] = True
    tolerances = replace(test.tolerances(subproblem, start), barrier=test.tol / 1e4, crawl=0.0)
    chosen: PulseProgram | _Distance = program
    if not subproblem.weights.any():
        chosen, tolerances = _Distance(run, subproblem), Tolerances(test.fine_gap / 1e4)

    def begin(saved: Array | None) -> InteriorPoint[Evaluation]:
        inside = control_map.inside(start.parameters, 10 * WARM)
        point = start
        if saved is not None or inside is not start.parameters:
            point = run.evaluate(inside) if saved is None else run.recall(saved)
        warm = WarmStart(WARM * bool(control_map.limits.count))
        return InteriorPoint(chosen, chosen.goal, point, warm, tolerances, memory=0)

    def done(descent: InteriorPoint[Evaluation], steps: int) -> bool:
        return descent.finished or test.reaches(subproblem, descent.point)

    most = run.options.max_evaluations or MOST_STEPS
    for descent in stage(run, begin, lambda descent: descent.point.parameters, done, most):
        if chosen is program:
            state = with_better(run, subproblem, state, descent.point)
        else:
            state = state.moved_to(descent.point)
        yield state
    if chosen is not program:
        return state
    end = yield from restore(run.at("restoring"), state, subproblem.constraints, descent.point)
    return replace(state.moved_to(end), slope=descent.slope() * run.problem.radian)


class _Distance(Program[Evaluation]):
    """The squared distance from the constraints, as the one value."""

    inexact, goal = np.array([True]), Goal(np.array([-1.0]))

    def __init__(self, run: RunContext, subproblem: Subproblem) -> None:
        self._misses = PulseLeastSquares(run, subproblem.constraints)
        self.limits = run.problem.control_map.limits

    def move(self, point: Evaluation, change: Array) -> Evaluation:
        return self._misses.move(point, change)

    def position(self, point: Evaluation) -> Array:
        return point.parameters

    def values(self, point: Evaluation) -> Array:
        return np.sum(self._misses.residual(point) ** 2, keepdims=True)

    def jacobian(self, point: Evaluation) -> Array:
        return 2 * (self._misses.residual(point) @ self._misses.jacobian(point))[None]
