"""Local optima from several starts, which compete."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, islice

import numpy as np

from ...core.arrays import Array
from ...optimize import WarmStart
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from .least_squares import restore
from .local import COLD, TEPID, WARM, begun, descend, improve, is_as_good, with_better
from .method import SearchState, Steps, prefetch
from .program import PulseProgram

# The sizes of the random pulses that are added to the guess, for fresh starts in turn.
KICKS = (1.0, 4.0, 16.0)
_SIZES = (1.0, 3.0, 0.5, 1.5, 8.0)
# For rugged problems and others: the most starts, how many must agree, and the evaluations that a
# solve may have reached by the end of a further start.
_EFFORT = {True: (8, 3, 600), False: (4, 2, 110)}
# In scaled values: optima this close agree, and a start that can gain no more is one already.
_SAME = 1e-5


def fresh_starts(run: RunContext, count: int) -> list[Array]:
    """A restricted search has stalled near the guess, so they leave it out."""
    amplitude, restricted = run.problem.amplitude, run.test.restricted
    sizes = enumerate(islice(cycle(_SIZES if restricted else KICKS), count))
    return [amplitude.fresh_start(size, run.rng, not restricted, k % 3 == 0) for k, size in sizes]


def best_of_starts(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    others: Sequence[Array] = (),
    *,
    spent: int = 0,
    maybe_optimal: bool = True,
    barrier: float = 0.0,
    level: float | None = None,
) -> Steps:
    """From the state's own pulse, then from ``others`` and from random ones.

    ``spent`` evaluations count against the effort. A ``barrier`` ends each descent early, and a
    ``level`` is the barrier with which all begin.
    """
    test, first, asked = run.test, state.evaluation, run.options.starts
    most, agreeing, allowance = _EFFORT[run.test.is_rugged]
    stays = maybe_optimal and is_optimal(run, subproblem, first)
    count = asked or (1 if stays else most)
    starts: list[Evaluation | Array] = [first, *others[: count - 1]]
    starts += fresh_starts(run, count - len(starts))
    levels = [WARM if stays else _first_barrier(subproblem, first)]
    levels += islice(cycle((30 * TEPID, TEPID)), count - 1)
    levels = levels if level is None else [level] * count
    if asked:
        prefetch(
            run,
            {
                f"start {k}": partial(_alone, subproblem, starts[k], levels[k], barrier)
                for k in range(1, count)
            },
        )
    ends, begun_at = [], run.budget.evaluations
    for index, (start, high) in enumerate(zip(starts, levels, strict=True)):
        state = replace(state, restarts=state.restarts + (index > len(others)))
        own = 0.0 if stays and not index else barrier
        state, found = yield from _from(
            run.at(f"start {index}"), state, subproblem, start, high, own
        )
        if test.reaches(subproblem, found.evaluation):
            return found
        ends.append(found)
        leader = max(ends, key=partial(_rank, run, subproblem, barrier))
        agreed = sum(_agree(run, subproblem, barrier, end, leader) for end in ends)
        used = run.budget.evaluations - begun_at
        settled = barrier or test.is_stationary(leader.slope)
        if not asked and (
            (agreed >= agreeing and settled)
            or spent + used + used / len(ends) > allowance * (1 if settled else 3)
        ):
            break
    if barrier or is_as_good(run, subproblem, leader, state):
        state = replace(leader, restarts=state.restarts)
    elif test.holds(subproblem.constraints, state.evaluation):
        # The barrier has drawn every start away from the best pulse that was seen.
        state, agreed = (yield from improve(run.at("best"), state, subproblem, 10 * WARM)), 1
    note = f" {agreed} of {len(ends)} start{'s' * (len(ends) > 1)} agreed."
    return replace(state, agreement=note)


def _from(
    run: RunContext,
    best: SearchState,
    subproblem: Subproblem,
    start: Evaluation | Array,
    level: float,
    barrier: float,
) -> Generator[SearchState, None, tuple[SearchState, SearchState]]:
    point = start if isinstance(start, Evaluation) else run.evaluate(start)
    point = yield from restore(run.at("entering"), best, subproblem.constraints, point)
    best = with_better(run, subproblem, best, point)
    if not run.test.holds(subproblem.constraints, point):
        return best, best.moved_to(point)
    return (yield from descend(run, best, subproblem, point, WarmStart(level), barrier))


def _alone(
    subproblem: Subproblem, start: Evaluation | Array, level: float, barrier: float, run: RunContext
) -> Iterator[SearchState]:
    point = start if isinstance(start, Evaluation) else run.evaluate(start)
    return _from(run, SearchState(point), subproblem, point, level, barrier)


def _first_barrier(subproblem: Subproblem, start: Evaluation) -> float:
    """Near the limit, a high barrier would undo more than is left to gain."""
    optimum = subproblem.optimum
    if optimum is None or optimum.limit == np.inf:
        return COLD
    gap = abs(optimum.weights @ (optimum.values - start.values))
    return COLD if gap > 3 * TEPID else max(10 * gap, 10 * WARM)


def is_optimal(run: RunContext, subproblem: Subproblem, start: Evaluation) -> bool:
    """Whether the start is the result of an earlier solve, by all appearances."""
    if not (start.parameters.any() and run.test.holds(subproblem.constraints, start)):
        return False
    program = PulseProgram(run, subproblem, start)
    descent = begun(
        run, program, subproblem, start, WarmStart(WARM / 10, radius=run.problem.radian)
    )
    return descent.promise() <= _SAME


def _rank(
    run: RunContext, subproblem: Subproblem, barrier: float, end: SearchState
) -> tuple[float, float]:
    """Among equals, one that is shown to be an optimum goes first."""
    holding, merit = run.test.standing(subproblem, end.evaluation)
    return min(holding, -barrier), merit + run.test.tol / 2 * run.test.is_stationary(end.slope)


def _agree(
    run: RunContext, subproblem: Subproblem, barrier: float, end: SearchState, leader: SearchState
) -> bool:
    own, best = (_rank(run, subproblem, barrier, each) for each in (end, leader))
    return own[0] == best[0] and own[1] >= best[1] - _SAME
