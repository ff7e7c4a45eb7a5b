"""A local optimum of a subproblem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...optimize import Descent
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from .least_squares import restore
from .method import SearchState, Steps, stage
from .program import Extended, PulseProgram

MOST_STEPS = 1500
# After this many steps, an excessive amplitude ends a start.
STEPS_ON_TRUST = 25
# A descent goes on to this share of the slope that counts as optimal, since valleys are flat.
_SLOPE_MARGIN = 0.03


def optimise(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    starts: Sequence[Evaluation | Array],
    restarts: Sequence[float] = (),
    thorough: bool = False,
) -> Steps:
    """Descend from each start. Start afresh if that gains nothing, or if ``thorough``."""
    test, best, first = run.test, None, subproblem.merit(state.evaluation.values)
    for attempt, start in enumerate([*starts, *restarts]):
        if isinstance(start, float):
            gained = subproblem.merit(state.evaluation.values) > first + test.tol**0.5
            if gained and test.is_stationary(state.slope) and not thorough:
                break
            start = run.problem.amplitude.fresh_start(start, run.rng)
            state = replace(state, restarts=state.restarts + 1)
        point = start if isinstance(start, Evaluation) else run.evaluate(start)
        found = yield from descend(
            run.at(f"start {attempt}"), state, subproblem, point, not attempt
        )
        violation = test.violation(subproblem.constraints, found.evaluation)
        standing = -max(violation, test.tol), subproblem.merit(found.evaluation.values)
        if best is None or standing > (best[0], best[1] + test.tol):
            best, state = standing, found
        yield state
        if test.reaches(subproblem, state.evaluation):
            break
    return state


def descend(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    start: Evaluation,
    leading: bool = True,
    most_steps: int = MOST_STEPS,
    **settings: Any,
) -> Steps:
    """From one start. A ``leading`` one is shown as it goes."""
    test, problem, constraints = run.test, run.problem, subproblem.constraints
    start = yield from restore(run.at("entering"), state, constraints, start)
    failed = replace(state, evaluation=start, slope=np.inf, weights=None)
    if not test.holds(constraints, start):
        return failed
    program = PulseProgram(run, subproblem, start)

    def begin(saved: Array | None) -> Descent[Extended]:
        point = program.extend(start) if saved is None else program.recall(saved)
        return Descent(program, point, **settings)

    def done(descent: Descent[Extended], steps: int) -> bool:
        pulse = descent.point.point
        runaway = problem.limit.name == "unitary" and problem.amplitude.is_excessive(
            pulse.parameters
        )
        return (
            test.is_stationary(descent.slope * problem.radian, _SLOPE_MARGIN)
            or descent.stalled
            or test.reaches(subproblem, pulse)
            or (runaway and not subproblem.cost and steps >= STEPS_ON_TRUST)
        )

    for descent in stage(run, begin, lambda d: program.vector(d.point), done, most_steps):
        if leading and test.holds(constraints, descent.point.point):
            state = replace(state, evaluation=descent.point.point)
        yield state
    end = yield from restore(run.at("leaving"), state, constraints, descent.point.point)
    if not test.holds(constraints, end):
        return failed
    weights = program.weights(descent.multipliers) if subproblem.ray else None
    return replace(state, evaluation=end, slope=descent.slope * problem.radian, weights=weights)
