"""The ends of a front that lies short of the limit."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...optimize import WarmStart
from ..methods.direct import Descent, approach_limit, to_the_limit
from ..methods.local import descend, is_near_optimum
from ..methods.method import SearchState, Steps, showing_best
from ..methods.multistart import multistart
from ..methods.priorities import next_priority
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
    problem = run.problem
    test = run.test
    own = np.eye(len(others))[axis]
    optimum, after = problem.limit.lexicographic_optima([own, others if others.any() else own])
    alone = Subproblem.toward(problem, optimum, test.tol)
    # Tracking spends any amplitude, and shedding it again at the limit is slow.
    against_cost = others[[item._quantity._HAS_NO_RANGE for item in problem.objectives]].any()
    has_residual = problem.has_residual[axis]
    if state.warm is None and has_residual and not against_cost:
        state = yield from approach_limit(run.at("tracking"), state, alone)
    if problem.objectives[axis]._quantity._cuts_fronts_off:
        blend = Subproblem(alone.constraints, own + _AT_A_CORNER * others)
        state = yield from _blended(run.at("corner"), state, blend, barrier)
        if test.shortfall([optimum], state.evaluation.values) <= max(10 * barrier, test.tol):
            return state
    if not (has_residual and test.reaches(alone, state.evaluation)):
        ties = others * (not problem.objectives[axis]._has_no_ties)
        weights = _TIE_BREAKS[: 1 if barrier else None : 1 if against_cost else 3]
        for weight in weights if ties.any() else weights[-1:]:
            blend = Subproblem(alone.constraints, own + weight * ties)
            level = barrier if weight == weights[-1] else weight / 10
            state = yield from _blended(run.at(f"tie break {weight:g}"), state, blend, level)
            if weight == _TIE_BREAKS[1] and has_residual and not test.is_multimodal:
                # What is left is a long flat tail, which is not worth following.
                state = yield from to_the_limit(run.at("past the tail"), state, alone)
                if test.reaches(alone, state.evaluation):
                    return state
        is_far = test.shortfall([optimum], state.evaluation.values) > test.tol**0.5
        if barrier or is_far or not has_residual:
            return state
        state = yield from to_the_limit(run.at("to the limit"), state, alone)
        if not test.reaches(alone, state.evaluation):
            return state
    if others.any() and (test.is_multimodal or not against_cost):
        held = Constraints.at(problem, optimum)
        subproblem = Subproblem.toward(problem, after, test.fine_gap, constraints=held)
        state = yield from next_priority(run.at("ties"), state, subproblem, at_limit=True)
    return replace(state, slope=0.0, warm=None)


def _blended(run: RunContext, state: SearchState, blend: Subproblem, barrier: float) -> Steps:
    if state.warm is None:
        is_near = bool(run.known) and is_near_optimum(run, blend, state)
        near = state.evaluation.pulse.controls if is_near else None
        search = Descent(blend, near, barrier=barrier)
        return (yield from multistart(run, state, search, run.options.starts, _SPARED))
    warm = replace(state.warm, inverse_penalty=max(state.warm.inverse_penalty, 1e-4))
    steps = descend(run, replace(state, warm=warm, unit=None), blend, barrier)
    return (yield from showing_best(steps, state, partial(run.test.standing, blend)))[1]
