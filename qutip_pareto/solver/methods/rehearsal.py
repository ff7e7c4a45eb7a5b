"""Searching a cheaper problem first, where starts cost little, and finishing on the real one."""

from collections.abc import Iterator
from dataclasses import replace

from ...optimize import WarmStart
from ..problem.control_problem import ControlProblem
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..problem.surrogates import carried, surrogate
from ..runtime.budget import Exhausted
from ..runtime.context import RunContext
from .direct import solve
from .least_squares import restore
from .local import TEPID, descend, improve, is_as_good, with_better
from .method import SearchState, Steps
from .starts import best_of_starts, is_optimal

_STARTS = 8
# The starts are compared at this barrier, and the real problem goes on from there.
_ROUGH = 1e-4


def solve_rehearsed(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """As ``solve`` with local optima, by way of a surrogate if there is one."""
    # A checkpoint of format 2 began on the real problem, and goes on there.
    has_pulses = run.known or (run.is_resumed and not run.at("rehearsal").is_resumed)
    is_wanted = subproblem.weights.any() and not (run.test.all_or_nothing or has_pulses)
    cheaper = surrogate(run.problem) if is_wanted else None
    if cheaper is None or is_optimal(run, subproblem, state.evaluation):
        return (yield from solve(run, state, subproblem, True))
    # The way back to the real problem is paid first, so that a run that is stopped can take it.
    run.budget.spend()
    inner = SearchState(Evaluation(cheaper, cheaper.control_map.guess))
    try:
        for inner in _rehearsal(run.at("rehearsal"), cheaper, inner):  # noqa: B020, B007
            yield state
    except Exhausted:
        yield with_better(run, subproblem, state, _on_the_real(run, inner.evaluation))
        raise
    start = _on_the_real(run, inner.evaluation)
    state = replace(with_better(run, subproblem, state, start), restarts=inner.restarts)
    weighted = subproblem.weights != 0
    if not inner.agreement and run.problem.has_residual[weighted].all():
        # The surrogate has reached its limit, so tracking is likely to reach the real one.
        return (yield from solve(run, state.moved_to(start), subproblem, True))
    start = yield from restore(run.at("entering"), state, subproblem.constraints, start)
    state, found = yield from descend(run.at("real"), state, subproblem, start, WarmStart(_ROUGH))
    if not is_as_good(run, subproblem, found, state):
        found = yield from improve(run.at("best"), state, subproblem, TEPID)
    return replace(found, agreement=inner.agreement)


def _rehearsal(
    run: RunContext, cheaper: ControlProblem, first: SearchState
) -> Iterator[SearchState]:
    is_lossless = cheaper.limit.name != run.problem.limit.name
    run = replace(run, test=replace(run.test, problem=cheaper, tol=max(run.test.tol, _ROUGH / 100)))
    weights = cheaper.scaling.scaled_weights(cheaper.objectives._weights)
    aim = Subproblem.toward(cheaper, cheaper.limit.region.optimum(weights), run.test.tol)
    if is_lossless:
        yield (yield from solve(run, first, aim, True))
        return
    run = replace(run, options=replace(run.options, starts=run.options.starts or _STARTS))
    yield (
        yield from best_of_starts(run, first, aim, maybe_optimal=False, barrier=_ROUGH, level=TEPID)
    )


def _on_the_real(run: RunContext, point: Evaluation) -> Evaluation:
    control_map, (controls, grid, stretch) = run.problem.control_map, point.pulse
    return run.recall(control_map.nearest(carried(controls, grid, control_map.edges), stretch))
