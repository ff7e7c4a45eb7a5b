"""Going directly: tracking to the limit and, where that is out of reach, to a local optimum."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...optimize import LevenbergMarquardt
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.budget import Exhausted
from ..runtime.context import RunContext
from .least_squares import restore, tracking
from .local import STEPS_ON_TRUST, optimise
from .method import SearchState, Steps

# The sizes of the random pulses that are added to the guess, one for each fresh start.
RESTARTS = (1.0, 4.0, 16.0)
# A start whose sum of squares is this small may go on, however strong its pulse.
_WITHIN_REACH = 1e-4
# No fresh start improves on this sum of squares.
_ROUNDING = 1e-22
# A later start must beat the best pulse by this factor, since it is usually stronger.
_CLEARLY_BETTER = 0.99


def solve(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    local: bool,
    restarts: Sequence[float] = RESTARTS,
    thorough: bool = False,
) -> Steps:
    """Track to the subproblem's optimum. Short of it, find a ``local`` one if asked to."""
    state, weighted = replace(state, slope=np.inf), subproblem.weights != 0
    starts: list[Evaluation | Array] = [state.evaluation]
    if run.problem.has_residual[weighted].all():
        state, others = yield from _track(run, state, subproblem, restarts)
        starts, restarts = [state.evaluation, *others], ()
        if run.test.reaches(subproblem, state.evaluation) or not weighted.any():
            return state
    else:
        # Without a residual, that is also the only way to the limit.
        local = True
    if local:
        return (yield from optimise(run.at("local"), state, subproblem, starts, restarts, thorough))
    # The limit is out of reach, but the constraints come first.
    end = yield from restore(run.at("restoring"), state, subproblem.constraints, state.evaluation)
    return replace(state, evaluation=end)


def _track(
    run: RunContext, state: SearchState, subproblem: Subproblem, restarts: Sequence[float]
) -> Generator[SearchState, None, tuple[SearchState, list[Array]]]:
    """Also returns where the other starts ended, the best first."""
    ends, least = [], np.inf
    starts: list[Evaluation | Array] = [state.evaluation]
    for attempt in range(1 + len(restarts)):
        if attempt == 1:
            fresh = [run.problem.amplitude.fresh_start(size, run.rng) for size in restarts]
            _prefetch(run, subproblem, fresh)
            starts += fresh
        radius, leading = 1.0 if attempt else state.radius, False
        state = replace(state, restarts=state.restarts + (attempt > 0))
        for tracker in _tracking(run.at(f"start {attempt}"), subproblem, starts[attempt], radius):
            leading = leading or tracker.sum_of_squares < _CLEARLY_BETTER * least
            reached = run.test.reaches(subproblem, tracker.point)
            if leading or reached:
                state = replace(state, evaluation=tracker.point, radius=tracker.radius)
                least = tracker.sum_of_squares
            yield state
        ends.append((tracker.sum_of_squares, tracker.point.parameters))
        if reached or least <= _ROUNDING:
            break
    ordered = (end for _, end in sorted(ends, key=lambda end: end[0]))
    return state, [end for end in ordered if end is not state.evaluation.parameters]


def _tracking(
    run: RunContext, subproblem: Subproblem, start: Evaluation | Array, radius: float = 1.0
) -> Iterator[LevenbergMarquardt[Evaluation]]:
    def done(tracker: LevenbergMarquardt[Evaluation], steps: int) -> bool:
        on_trust = steps < STEPS_ON_TRUST or tracker.sum_of_squares <= _WITHIN_REACH
        runaway = not on_trust and run.problem.amplitude.is_excessive(tracker.point.parameters)
        return runaway or run.test.reaches(subproblem, tracker.point)

    return tracking(run, subproblem.at_optimum or subproblem.constraints, start, done, radius)


def _prefetch(run: RunContext, subproblem: Subproblem, starts: list[Array]) -> None:
    """Have workers run the fresh starts. Their stages are then replayed from the checkpoint."""
    runs = [run.at(f"start {attempt}") for attempt in range(1, len(starts) + 1)]
    tasks = [
        (own.for_worker(active=True), subproblem, start)
        for own, start in zip(runs, starts, strict=True)
        if run.workers.available and own.key not in run.checkpoint.entries
    ]
    for entries in run.workers.results(_tracked_elsewhere, tasks) if tasks else []:
        run.checkpoint.merge(entries)


def _tracked_elsewhere(run: RunContext, subproblem: Subproblem, start: Array) -> dict[str, Any]:
    with suppress(Exhausted):
        for _ in _tracking(run, subproblem, start):
            pass
    return run.checkpoint.entries
