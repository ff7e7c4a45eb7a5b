"""Objectives one after the other, each with the earlier ones held."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...kinematics.region import KinematicOptimum
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from .direct import RESTARTS, solve
from .local import optimise
from .method import SearchState, Steps

# Where a value is held at a local maximum, it may yield this much to those that come later.
_YIELD = 1e-6


def by_priority(
    run: RunContext,
    state: SearchState,
    optima: Sequence[KinematicOptimum],
    local: bool,
    thorough: bool = False,
) -> Steps:
    """Earlier objectives are held through their residual, whose Jacobian does not vanish."""
    problem, test = run.problem, run.test
    given = held = Constraints.given(problem)
    # A later value is off by the root of an earlier gap.
    gap_tol = test.fine_gap if len(optima) > 1 else test.tol
    at_limit, slope = True, 0.0
    for rank, optimum in enumerate(optima):
        own, before = run.at(f"priority {rank}"), state.evaluation
        if at_limit:
            subproblem = Subproblem.toward(problem, optimum, gap_tol, constraints=held)
            restarts = RESTARTS[:1] if rank and local else RESTARTS
            state = yield from solve(own, state, subproblem, local, restarts, thorough or rank > 0)
            at_limit = test.reaches(subproblem, state.evaluation)
            if rank and not test.holds(held, state.evaluation):
                state, at_limit = replace(state, evaluation=before), False
        else:
            state = yield from optimise(own, state, Subproblem(held, optimum.weights), [before])
        if not (at_limit or local):
            return state
        slope = max(slope, 0.0 if at_limit else state.slope)
        weighted = optimum.weights > 0
        if at_limit and problem.has_residual[weighted].all():
            held = Constraints.at(problem, optimum)
        else:
            at_limit = False
            held = held.holding(weighted, state.evaluation.values - _YIELD, at_least=True)
    return replace(state, slope=slope if test.holds(given, state.evaluation) else np.inf)
