"""The paper's baselines: steepest ascent on the weighted sum, or on the squared distance."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...optimize import Descent, LevelSetProblem
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from .least_squares import PulseLeastSquares
from .local import MOST_STEPS, descend
from .method import SearchState, Steps, stage


def steepest_ascent(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    run, most = run.at("steepest ascent"), run.options.max_evaluations or MOST_STEPS
    if subproblem.weights.any():
        return (yield from descend(run, state, subproblem, state.evaluation, True, most, memory=0))
    distance, start = _Distance(run, subproblem.constraints), state.evaluation

    def begin(saved: Array | None) -> Descent[Evaluation]:
        return Descent(distance, start if saved is None else run.recall(saved), memory=0)

    def done(descent: Descent[Evaluation], steps: int) -> bool:
        return descent.stalled or run.test.reaches(subproblem, descent.point)

    for descent in stage(run, begin, lambda descent: descent.point.parameters, done, most):
        state = replace(state, evaluation=descent.point)
        yield state
    return state


class _Distance(PulseLeastSquares, LevelSetProblem[Evaluation]):
    """The squared distance from the constraints as a cost, with nothing held."""

    def residual(self, point: Evaluation) -> Array:
        return np.empty(0)

    def jacobian(self, point: Evaluation) -> Array:
        return np.empty((0, len(point.parameters)))

    def linearised(self, point: Evaluation) -> tuple[Array, Array]:
        return self.residual(point), self.jacobian(point)

    def cost(self, point: Evaluation) -> float:
        return float(self.misses(point) @ self.misses(point))

    def gradient(self, point: Evaluation) -> Array:
        return 2 * self.misses(point) @ super().jacobian(point)
