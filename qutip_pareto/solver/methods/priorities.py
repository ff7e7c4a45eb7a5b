"""Objectives one after the other, each with the earlier ones held."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...kinematics.region import KinematicOptimum
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from .direct import solve, track
from .local import TEPID, WARM, improve
from .method import SearchState, Steps

# Where a value is held at a local maximum, it may yield this much to those that come later.
_YIELD = 1e-6


def by_priority(
    run: RunContext, state: SearchState, optima: Sequence[KinematicOptimum], local: bool
) -> Steps:
    """Earlier objectives are held through their residual, whose Jacobian does not vanish."""
    problem, test = run.problem, run.test
    given = held = Constraints.given(problem)
    at_limit, slope = True, 0.0
    for rank, optimum in enumerate(optima):
        own, weighted = run.at(f"priority {rank}"), optimum.weights > 0
        subproblem = Subproblem(held, optimum.weights)
        if at_limit:
            # A later value is off by the root of an earlier gap.
            subproblem = Subproblem.toward(problem, optimum, test.fine_gap, constraints=held)
        state = yield from (after_earlier if rank else solve)(own, state, subproblem, local)
        reached = test.reaches(subproblem, state.evaluation)
        if not (reached or local) or not test.holds(given, state.evaluation):
            return replace(state, slope=np.inf)
        slope, at_limit = max(slope, 0.0 if reached else state.slope), reached
        if any(
            item._HAS_NO_TIES for item, own in zip(problem.objectives, weighted, strict=True) if own
        ):
            break
        if reached and problem.has_residual[weighted].all():
            held = Constraints.at(problem, optimum)
        else:
            floors = state.evaluation.values - (test.tol / 2 if reached else _YIELD)
            held, at_limit = held.holding(weighted, floors, at_least=True), False
    return replace(state, slope=slope)


def after_earlier(
    run: RunContext, state: SearchState, subproblem: Subproblem, local: bool
) -> Steps:
    """From a pulse that meets the subproblem's constraints, to one that still does."""
    before = state.moved_to(state.evaluation)
    if subproblem.optimum is not None and run.problem.has_residual[subproblem.weights > 0].all():
        # Tracking gives up what is held until it arrives, so the pulse before stays the best.
        for tracked in track(run, before, subproblem, restarts=not local):
            if run.test.reaches(subproblem, tracked.evaluation):
                return tracked
            yield before
        if not local:
            return before
    # A high barrier would lead away from a local optimum of the earlier ones.
    barrier = WARM if subproblem.optimum is None else TEPID
    return (yield from improve(run.at("local"), before, subproblem, barrier))
