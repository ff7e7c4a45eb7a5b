"""Objectives one after the other, each with the earlier ones held."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...kinematics.orbit.region import KinematicOptimum
from .. import settings as tuning
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from .direct import can_track, optimise, solve, to_the_limit
from .local import improve
from .method import SearchState, Steps, showing_best


def by_priority(
    run: RunContext, state: SearchState, optima: Sequence[KinematicOptimum], local: bool
) -> Steps:
    """Earlier objectives are held through their residual, whose Jacobian does not vanish."""
    problem = run.problem
    test = run.test
    given = held = Constraints.given(problem)
    at_limit = True
    slope = 0.0
    for rank, optimum in enumerate(optima):
        own = run.at(f"priority {rank}")
        weighted = optimum.weights > 0
        subproblem = Subproblem(held, optimum.weights)
        if at_limit:
            # A later value is off by the root of an earlier gap.
            subproblem = Subproblem.toward(problem, optimum, test.fine_gap, constraints=held)
        if rank:
            state = yield from next_priority(own, state, subproblem, at_limit, local)
        else:
            state = yield from solve(own, state, subproblem, local)
        reached = test.reaches(subproblem, state.evaluation)
        if not (reached or local) or not test.holds(given, state.evaluation):
            return replace(state, slope=np.inf)
        if not reached:
            slope = max(slope, state.slope)
        if any(problem.objectives[int(row)]._has_no_ties for row in np.flatnonzero(weighted)):
            break
        at_limit = reached and bool(problem.has_residual[weighted].all())
        if at_limit:
            held = Constraints.at(problem, optimum)
        else:
            yielded = test.tol / 2 if reached else tuning.SEARCH.yielded
            held = held.holding(weighted, state.evaluation.values - yielded, at_least=True)
    return replace(state, slope=slope)


def next_priority(
    run: RunContext, state: SearchState, subproblem: Subproblem, at_limit: bool, local: bool = True
) -> Steps:
    """From a pulse that meets the subproblem's constraints, to one that still does.

    Only where those hold earlier objectives ``at_limit`` can other starts meet them too.
    """
    state = state.moved_to(state.evaluation)
    if not at_limit:
        # A high barrier would lead away from the local optimum of the earlier ones.
        return (yield from improve(run.at("local"), state, subproblem))
    if not local:
        # Tracking gives up what is held until it arrives, so the pulse before stays the best.
        standing = partial(run.test.standing, subproblem)
        _, end = yield from showing_best(solve(run, state, subproblem, False), state, standing)
        return end if run.test.reaches(subproblem, end.evaluation) else state
    if can_track(run, subproblem):
        state = yield from to_the_limit(run.at("tracking"), state, subproblem)
        if run.test.reaches(subproblem, state.evaluation):
            return state
    starts = 1 if run.test.is_front else run.options.starts
    return (yield from optimise(run.at("local"), state, subproblem, starts, tracks=False))
