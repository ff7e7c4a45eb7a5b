"""Going directly: tracking to the limit and, where that is out of reach, to a local optimum."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...optimize import LevenbergMarquardt
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from .least_squares import restore, tracking
from .local import STEPS_ON_TRUST
from .method import SearchState, Steps, prefetch
from .starts import KICKS, best_of_starts, fresh_starts

# Sums of squares. From the first, a start may go on however strong its pulse, and from the second
# the limit is likely to be in reach. No fresh start improves on the third.
_WITHIN_REACH, _NEAR, _ROUNDING = 1e-4, 1e-3, 1e-22
# Where the limit may be out of reach, a start is set aside once so many steps gain little.
_CRAWL_STEPS = 8
# Then the most starts, and the evaluations after which no further one is made: if nothing but the
# limit will do, if it is near, and otherwise.
_MOST_STARTS, _ALLOWANCES = 12, (200, 60, 8)


def solve(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    local: bool,
    restarts: bool = True,
) -> Steps:
    """Track to the subproblem's optimum. Short of it, find a ``local`` one if asked to."""
    test, weighted, first = run.test, subproblem.weights != 0, state.evaluation
    state, begun_at, others = state.moved_to(first), run.budget.evaluations, list[Array]()
    has_residual = run.problem.has_residual[weighted].all()
    if has_residual:
        state, others = yield from track(run, state, subproblem, restarts)
        if test.reaches(subproblem, state.evaluation) or not weighted.any():
            return state
    if has_residual and not local:
        # The limit is out of reach, but the constraints come first.
        end = yield from restore(
            run.at("restoring"), state, subproblem.constraints, state.evaluation
        )
        return state.moved_to(end)
    unmoved = _is_unmoved(run, subproblem, first, state.evaluation)
    if unmoved:
        state = state.moved_to(first)
    spent = run.budget.evaluations - begun_at
    state = yield from best_of_starts(
        run.at("local"), state, subproblem, others, spent=spent, maybe_optimal=unmoved
    )
    optimum = subproblem.optimum
    if optimum and test.shortfall([optimum], state.evaluation.values) < test.tol**0.5:
        # This near the limit, tracking converges faster.
        near = subproblem if has_residual else subproblem.by_extreme_levels(run.problem)
        for tracker in _tracking(run.at("polishing"), near, state.evaluation) if near else ():
            if test.reaches(subproblem, tracker.point):
                state = state.moved_to(tracker.point)
            yield state
    return state


def track(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    restarts: bool = True,
    vital: bool = False,
) -> Generator[SearchState, None, tuple[SearchState, list[Array]]]:
    """From the state's pulse and from fresh ones. Also returns the others' ends, the best first.

    If the limit is ``vital``, no local search follows, and so tracking has more patience.
    """
    test, begun_at, first = run.test, run.budget.evaluations, state.evaluation
    vital = vital or test.all_or_nothing or not subproblem.weights.any()
    count = _MOST_STARTS if test.restricted and vital else 1 + len(KICKS)
    count = (run.options.starts or count) if restarts else 1
    starts: list[Evaluation | Array] = [first]
    ends, least = [], np.inf
    for index in range(count):
        if index == 1:
            starts += (fresh := fresh_starts(run, count - 1))
            prefetch(
                run,
                {
                    f"start {k}": partial(_tracking, subproblem=subproblem, start=start)
                    for k, start in enumerate(fresh[: run.options.starts or len(KICKS)], 1)
                },
            )
        state = replace(state, restarts=state.restarts + (index > 0))
        own, radius = run.at(f"start {index}"), 1.0 if index else state.radius
        for tracker in _tracking(own, subproblem, starts[index], radius):
            reached = test.reaches(subproblem, tracker.point)
            if reached or tracker.sum_of_squares <= least:
                state = replace(state, evaluation=tracker.point, radius=tracker.radius)
                least = tracker.sum_of_squares
            yield state
        ends.append((tracker.sum_of_squares, tracker.point.parameters))
        if reached or least <= _ROUNDING:
            return state, []
        if test.restricted and not run.options.starts:
            allowance = _ALLOWANCES[0 if vital else 1 if least < _NEAR else 2]
            was_optimal = (
                not vital
                and first.parameters.any()
                and _is_unmoved(run, subproblem, first, state.evaluation)
            )
            if was_optimal or run.budget.evaluations - begun_at > allowance:
                break
    if test.restricted and vital:
        # The best of those that were set aside gets all the patience that tracking has.
        for tracker in _tracking(
            run.at("best start"), subproblem, state.evaluation, state.radius, True
        ):
            state = replace(state, evaluation=tracker.point)
            yield state
    return state, [end for squares, end in sorted(ends, key=lambda end: end[0])[1:]]


def _tracking(
    run: RunContext,
    subproblem: Subproblem,
    start: Evaluation | Array,
    radius: float = 1.0,
    patient: bool = False,
) -> Iterator[LevenbergMarquardt[Evaluation]]:
    def done(tracker: LevenbergMarquardt[Evaluation], steps: int) -> bool:
        squares = tracker.sum_of_squares
        on_trust = steps < STEPS_ON_TRUST or squares <= _WITHIN_REACH
        runaway = not on_trust and run.problem.amplitude.is_excessive(tracker.point.parameters)
        crawls = tracker.kept_share(_CRAWL_STEPS) > (0.75 if squares < _NEAR else 0.5)
        set_aside = crawls and run.test.restricted and not patient
        return runaway or set_aside or run.test.reaches(subproblem, tracker.point)

    return tracking(run, subproblem.at_optimum or subproblem.constraints, start, done, radius)


def _is_unmoved(
    run: RunContext, subproblem: Subproblem, first: Evaluation, tracked: Evaluation
) -> bool:
    """Whether tracking has found nothing to gain on a pulse that meets the constraints."""
    (holding, merit), after = (run.test.standing(subproblem, each) for each in (first, tracked))
    return holding == -run.test.tol and after <= (holding, merit + run.test.tol**0.5 / 10)
