"""The ends of a front that lies short of the limit."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...objectives import Cost, Duration
from ...optimize import WarmStart
from ..methods.direct import track
from ..methods.local import descend
from ..methods.method import SearchState, Steps
from ..methods.priorities import after_earlier
from ..methods.starts import best_of_starts
from ..problem.outcome import Outcome
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from ..search import Search

# The weights of the other objectives, which decide ties. The search follows them down.
_TIE_BREAKS = (1e-3, 1e-4, 1e-5, 1e-6)
# The shortest duration allowed cuts a front off at a corner, which this larger weight still finds.
_AT_A_CORNER = 0.03
# An end makes do with fewer starts than a single pulse, since its neighbours offer theirs.
_SPARED = 70


def find_end(
    axes: Array, axis: int, start: Array, warm: WarmStart | None, barrier: float, run: RunContext
) -> Outcome:
    """The best for one objective, and among those for the others.

    Without a ``warm`` start, several starts compete. A ``barrier`` ends the search early.
    """
    each = np.eye(len(run.problem.objectives))
    others = each[axes[axes != axis]].sum(axis=0) / max(len(axes) - 1, 1)
    subproblem = Subproblem(Constraints.given(run.problem), each[axis] + _TIE_BREAKS[-1] * others)
    method = partial(_to_end, axis, others, barrier)
    return replace(Search(run, subproblem, method, start, warm=warm).finish(), weights=each[axis])


def _to_end(axis: int, others: Array, barrier: float, run: RunContext, state: SearchState) -> Steps:
    problem, test, own = run.problem, run.test, np.eye(len(others))[axis]
    optimum, after = problem.limit.lexicographic_optima([own, others if others.any() else own])
    alone, begun_at = Subproblem.toward(problem, optimum, test.tol), run.budget.evaluations
    # Tracking spends any amplitude, and shedding it again at the limit is slow.
    against_cost = others[[isinstance(item._quantity, Cost) for item in problem.objectives]].any()
    ends: list[Array] = []
    if state.warm is None and problem.has_residual[axis] and not against_cost:
        state, ends = yield from track(run, state, alone)
    if isinstance(quantity := problem.objectives[axis]._quantity, Duration) and quantity.shortest:
        blend = Subproblem(alone.constraints, own + _AT_A_CORNER * others)
        state = yield from _blended(run.at("corner"), state, blend, ends, _SPARED, barrier)
        if test.shortfall([optimum], state.evaluation.values) <= max(10 * barrier, test.tol):
            return state
    if not (problem.has_residual[axis] and test.reaches(alone, state.evaluation)):
        ties = others * (not problem.objectives[axis]._HAS_NO_TIES)
        weights = _TIE_BREAKS[: 1 if barrier else None : 1 if against_cost else 3]
        spent = run.budget.evaluations - begun_at + _SPARED
        for weight in weights if ties.any() else weights[-1:]:
            blend = Subproblem(alone.constraints, own + weight * ties)
            level = barrier if weight == weights[-1] else weight / 10
            state = yield from _blended(
                run.at(f"tie break {weight:g}"), state, blend, ends, spent, level
            )
            if weight == _TIE_BREAKS[1] and problem.has_residual[axis] and not run.test.is_rugged:
                # What is left is a long flat tail, which is not worth following.
                tracked = yield from _tracked(run.at("past the tail"), state, alone)
                if test.reaches(alone, tracked.evaluation):
                    return replace(tracked, slope=0.0)
        if (
            barrier
            or not problem.has_residual[axis]
            or test.shortfall([optimum], state.evaluation.values) > test.tol**0.5
        ):
            return state
        tracked = yield from _tracked(run.at("to the limit"), state, alone)
        if not test.reaches(alone, tracked.evaluation):
            return state
        state = tracked
    if others.any() and (run.test.is_rugged or not against_cost):
        held = Constraints.at(problem, optimum)
        subproblem = Subproblem.toward(problem, after, test.fine_gap, constraints=held)
        state = yield from after_earlier(run.at("ties"), state, subproblem, True)
    return replace(state, slope=0.0, warm=None)


def _blended(
    run: RunContext,
    state: SearchState,
    blend: Subproblem,
    ends: list[Array],
    spent: int,
    barrier: float,
) -> Steps:
    if state.warm is None:
        return (
            yield from best_of_starts(
                run, state, blend, ends, spent=spent, maybe_optimal=bool(run.known), barrier=barrier
            )
        )
    warm = replace(state.warm, compliance=max(state.warm.compliance, 1e-4))
    return (yield from descend(run, state, blend, state.evaluation, warm, barrier))[1]


def _tracked(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    return (
        yield from track(
            run, state.moved_to(state.evaluation), subproblem, restarts=False, vital=True
        )
    )[0]
