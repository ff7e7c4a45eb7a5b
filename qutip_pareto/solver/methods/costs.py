"""A call's ``cost``: the last priority, lowered while all values stay as they are.

It is the last objective of an *extended* problem, whose other values are those of the run's own.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...kinematics.orbit.region import KinematicOptimum
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Constraints, Subproblem, joined, own_residuals
from ..runtime.context import RunContext
from .direct import solve
from .method import SearchState, Steps
from .priorities import next_priority


def lower_cost(run: RunContext, state: SearchState, optimum: KinematicOptimum) -> Steps:
    """Lower the problem's cost, from a pulse at the ``optimum`` or at a local one."""
    run = run.at("cost")
    test = run.test
    solved = state
    at_limit = test.shortfall([optimum], state.evaluation.values) <= test.tol
    closely = Subproblem.toward(run.problem, optimum, test.fine_gap)
    assert closely.at_optimum is not None
    by_residual = at_limit and run.problem.has_residual[optimum.weights > 0].all()
    # The values are off by the root of the gap, so the residual must be tiny before and after.
    tightens = by_residual and closely.at_optimum.residuals
    if tightens:
        state = yield from solve(run.at("before"), state, closely, local=False, restarts=False)
    values = state.evaluation.values
    if by_residual:
        held = closely.at_optimum.holding(_free_on_face(run, optimum), values, at_least=False)
    else:
        optimised = ~run.problem.scaling.is_target
        held = Constraints.given(run.problem).holding(optimised, values - test.tol / 2, True)
    wider = run.on(run.problem.extended)
    start = wider.recall(state.evaluation.parameters)
    subproblem = _cost_subproblem(wider, held)
    state = yield from next_priority(wider, state.moved_to(start), subproblem, at_limit)
    note = cost_note(wider, start, state, test.is_stationary(state.slope))
    state = replace(solved, evaluation=run.recall(state.evaluation.parameters), warm=None)
    if tightens:
        state = yield from solve(run.at("after"), state, closely, local=False, restarts=False)
    return replace(state, slope=solved.slope, weights=solved.weights, note=solved.note + note)


def cost_note(wider: RunContext, start: Evaluation, end: SearchState, is_minimum: bool) -> str:
    """For the result's message."""
    user_values = wider.problem.scaling.user_values
    before = user_values(start.values)[-1]
    after = user_values(end.evaluation.values)[-1]
    ending = "a local minimum" if is_minimum else "not shown to be a minimum"
    return f" The cost went from {before:.4g} to {after:.4g}, {ending}."


def _free_on_face(run: RunContext, optimum: KinematicOptimum) -> Array:
    """The optimised objectives whose values the residual leaves free, as it does on a flat face."""
    optimised = ~run.problem.scaling.is_target
    variations = optimum.face.variations(np.ones_like(optimised))[1]
    return optimised & (np.abs(variations).max(axis=(1, 2), initial=0) > 1e-9)


def _cost_subproblem(wider: RunContext, held: Constraints) -> Subproblem:
    extended = wider.problem
    weights = np.eye(len(extended.objectives))[-1]
    held = replace(
        held,
        held=np.append(held.held, False),
        values=np.append(held.values, 0.0),
        floors=np.append(held.floors, False),
    )
    if not extended.has_residual[-1]:
        return Subproblem(held, weights)
    at_zero = replace(held, residuals=joined(held.residuals, own_residuals(extended, weights)))
    return Subproblem(held, weights, at_optimum=at_zero, gap_tol=wider.test.fine_gap)
