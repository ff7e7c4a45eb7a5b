"""Trying the starts on a coarse model, where they cost little, and finishing on the real one."""

from dataclasses import replace
from functools import partial

from ...core.grids import means_on
from .. import settings as tuning
from ..problem.coarse_model import coarse_model
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from ..problem.subproblem import Subproblem
from ..runtime.budget import Exhausted
from ..runtime.context import RunContext
from .direct import Descent, can_track, solve
from .least_squares import restore
from .local import is_near_optimum, with_barrier
from .method import SearchState, Steps, showing_best, to_the_end
from .multistart import multistart


def solve_coarse_first(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """As ``solve`` with local optima, by way of a coarse model if there is one."""
    is_wanted = subproblem.weights.any() and not (run.test.all_or_nothing or run.known)
    coarse = coarse_model(run.problem) if is_wanted else None
    if coarse is None or is_near_optimum(run, subproblem, state):
        return (yield from solve(run, state, subproblem, True))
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
