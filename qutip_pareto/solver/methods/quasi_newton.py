"""A local optimum of a weighted sum by the dense BFGS method, for a form with many parameters."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...optimize import WarmStart
from ...optimize.bfgs import BFGS
from .. import settings as tuning
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from .method import SearchState, Steps, stage


def suits_bfgs(problem: Problem) -> bool:
    """True if Hessians cost too much, and nothing but a box constrains a smooth objective."""
    parameters = problem.chain.parameters
    is_box = (np.isfinite(parameters.low) == np.isfinite(parameters.high)).all()
    is_smooth = len(problem.owners) == len(problem.objectives) and not problem.rows.choosing
    return bool(
        not problem.chain.has_curvature
        and parameters.size <= tuning.SEARCH.most_dense_values
        and is_box
        and is_smooth
        and not (problem.region.bounds.restricts or problem.scaling.is_target.any())
    )


def is_weighted_sum(subproblem: Subproblem) -> bool:
    constraints = subproblem.constraints
    return not (subproblem.ray or constraints.held.any() or constraints.residuals)


def descend_by_bfgs(
    run: RunContext, state: SearchState, subproblem: Subproblem, least_slope: float = 0.0
) -> Steps:
    """From the state's pulse and any matrix in its ``warm`` start, until it is stationary.

    It ends early at a ``least_slope``.
    """
    test = run.test
    parameters = run.problem.chain.parameters
    bounds = parameters.low / parameters.units, parameters.high / parameters.units
    weights = subproblem.weights / test.unit(subproblem, state.evaluation)

    def begin(saved: Array | None) -> BFGS[Evaluation]:
        # The first point has been counted.
        evaluators = iter([run.recall])

        def loss(variables: Array) -> tuple[float, Array, Evaluation]:
            point = next(evaluators, run.evaluate)(variables)
            return -float(weights @ point.rows), -weights @ point.row_jacobian, point

        start = state.evaluation.parameters if saved is None else saved
        return BFGS(loss, start, bounds, state.warm.inverse_hessian if state.warm else None)

    def done(method: BFGS[Evaluation], steps: int) -> bool:
        # Near its limit a value has little slope, although tol may ask for more.
        headroom = test.headroom(subproblem, method.point)
        is_flat = test.is_stationary(max(method.slope, method.slope**2 / headroom))
        has_arrived = test.reaches(subproblem, method.point)
        return is_flat or has_arrived or method.has_stalled or method.slope <= least_slope

    most = tuning.SEARCH.most_descent_steps * 2
    for method in stage(run, begin, lambda own: own.point.parameters, done, most):
        state = state.moved_to(method.point)
        yield state
    warm = WarmStart(0.0, inverse_hessian=method.inverse_hessian)
    return replace(state, slope=method.slope, warm=warm)
