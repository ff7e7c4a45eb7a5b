"""Trying the starts on a coarse model, where they cost little, and finishing on the real one."""

from dataclasses import replace
from functools import partial

from ...core.grids import means_on
from .. import settings as tuning
from ..problem.coarse_model import coarse_model
from ..problem.evaluation import Evaluation
from ..problem.ket_problem import KetProblem, is_costly
from ..problem.problem import Problem
from ..problem.subproblem import Subproblem
from ..runtime.budget import Exhausted
from ..runtime.context import RunContext
from .direct import Descent, can_track, solve, to_the_limit
from .least_squares import restore
from .local import is_near_optimum, with_barrier
from .method import SearchState, Steps, showing_best, to_the_end
from .multistart import multistart
from .on_kets import best_of_starts, finished


def solve_coarse_first(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """As ``solve`` with local optima, by way of a coarse model if there is one."""
    is_wanted = subproblem.weights.any() and not (run.test.all_or_nothing or run.known)
    kets = _ket_problem(run) if is_costly(run.problem) else None
    if kets is not None:
        return (yield from _by_way_of_kets(run.at("kets"), state, subproblem, kets))
    coarse = coarse_model(run.problem) if is_wanted else None
    if coarse is None or is_near_optimum(run, subproblem, state):
        return (yield from _solve_and_retry(run, state, subproblem))
    standing = partial(run.test.standing, subproblem)
    # The way back to the real problem is paid first, so that a run that is stopped can take it.
    run.budget.spend()
    inner = SearchState(Evaluation(coarse, coarse.region.guess))
    try:
        for inner in to_the_end(_on_coarse_model(run.at("coarse"), coarse, inner)):  # noqa: B007, B020
            yield state
    except Exhausted:
        yield state.moved_to(max(state.evaluation, _refined(run, inner), key=standing))
        raise
    start = replace(state.moved_to(_refined(run, inner)), restarts=inner.restarts)
    if inner.slope == 0 and can_track(run, subproblem):
        # The coarse model has reached its limit, so tracking is likely to reach the real one.
        return (yield from solve(run, start, subproblem, True))
    entering = restore(run.at("entering"), start, subproblem.constraints)
    best, start = yield from showing_best(entering, state, standing)
    start = with_barrier(run, start, subproblem, tuning.COARSE_MODEL.refining_barrier)
    start = replace(start, agreement=inner.agreement)
    return (yield from Descent(subproblem).finish(run.at("real"), start, best))


def _solve_and_retry(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """A gate or a state that was missed gets the starts of the ket model, before T is blamed."""
    state = yield from solve(run, state, subproblem, True)
    if not run.test.all_or_nothing or run.test.reaches(subproblem, state.evaluation):
        return state
    kets = _ket_problem(run) if run.problem.region.confined and not run.options.starts else None
    if kets is None:
        return state
    best = yield from best_of_starts(run.at("kets"), state, kets)
    tracked = yield from to_the_limit(run.at("after kets"), best, subproblem)
    restarts = state.restarts + best.restarts
    return replace(
        tracked, restarts=restarts, agreement=f" It is the best of {restarts + 1} starts."
    )


def _ket_problem(run: RunContext) -> KetProblem | None:
    is_held = run.problem.chain.parameters.stretches is None
    return KetProblem.of(run.problem) if is_held and len(run.problem.objectives) == 1 else None


def _by_way_of_kets(
    run: RunContext, state: SearchState, subproblem: Subproblem, kets: KetProblem
) -> Steps:
    """The pulse of ``start=`` is only refined, unless more starts are asked for."""
    if run.options.starts or not run.has_start:
        state = yield from best_of_starts(run, state, kets)
    return (yield from finished(run.at("finish"), state, kets, subproblem, run.test.tol / 2))


def _on_coarse_model(run: RunContext, coarse: Problem, first: SearchState) -> Steps:
    """The slope of its end is zero if that is at the coarse model's limit."""
    settings = tuning.COARSE_MODEL
    has_lost_decay = coarse.limit.name != run.problem.limit.name
    run = run.on(coarse, max(run.test.tol, settings.tol))
    weights = coarse.scaling.scaled_weights(coarse.objectives._weights)
    aim = Subproblem.toward(coarse, coarse.limit.region.optimum(weights), run.test.tol)
    if has_lost_decay:
        end = yield from solve(run, first, aim, True)
    else:
        search = Descent(aim, headroom_share=settings.refining_barrier)
        end = yield from multistart(run, first, search, run.options.starts or settings.starts)
    return replace(end, slope=float(not run.test.reaches(aim, end.evaluation)))


def _refined(run: RunContext, coarse: SearchState) -> Evaluation:
    region = run.problem.region
    controls, grid, stretch = coarse.evaluation.pulse
    return run.recall(region.nearest(means_on(controls, grid, region.chain.edges), stretch))
