"""A local optimum of a subproblem, by the interior-point method."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...optimize import InteriorPoint, Tolerances, WarmStart
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from .least_squares import restore
from .method import SearchState, Steps, stage
from .program import PulseProgram

MOST_STEPS = 1500
# After this many steps, an excessive amplitude ends a start.
STEPS_ON_TRUST = 25
# A high barrier draws the pulse away from its bounds, which leads to better optima than saturating
# early does. A low one leaves a good pulse where it is.
COLD, TEPID, WARM = 0.5, 1e-3, 1e-6


def descend(
    run: RunContext,
    best: SearchState,
    subproblem: Subproblem,
    start: Evaluation,
    warm: WarmStart,
    barrier: float = 0.0,
    enough: float = np.inf,
) -> Generator[SearchState, None, tuple[SearchState, SearchState]]:
    """Yields the ``best`` state so far. Returns that, and the state in which this descent ended.

    Given a ``barrier``, it ends there, near the optimum and with the constraints nearly met.
    It also ends once the merit is ``enough``.
    """
    test, problem, constraints = run.test, run.problem, subproblem.constraints
    program = PulseProgram(run, subproblem, start)
    by_cost = subproblem.cost or subproblem.weights[list(problem.pulse_readouts)].any()

    def begin(saved: Array | None) -> InteriorPoint[Evaluation]:
        if saved is None:
            return begun(run, program, subproblem, start, warm, barrier)
        return InteriorPoint(
            program,
            program.goal,
            run.recall(saved),
            WarmStart(warm.barrier),
            _tolerances(run, subproblem, start, barrier),
        )

    def done(descent: InteriorPoint[Evaluation], steps: int) -> bool:
        point = descent.point
        runaway = problem.limit.name == "unitary" and problem.amplitude.is_excessive(
            point.parameters
        )
        runaway &= steps >= STEPS_ON_TRUST
        is_over = descent.finished or test.standing(subproblem, point)[1] > enough
        return is_over or (not by_cost and (runaway or test.reaches(subproblem, point)))

    for descent in stage(run, begin, lambda descent: descent.point.parameters, done, MOST_STEPS):
        descent.tolerances = _tolerances(run, subproblem, descent.point, barrier)
        best = with_better(run, subproblem, best, descent.point)
        yield best
    end, slope = descent.point, np.inf
    if not barrier:
        end = yield from restore(run.at("restoring"), best, constraints, end)
        if test.holds(constraints, end):
            slope = 0.0 if test.reaches(subproblem, end) else descent.slope() * problem.radian
    found = replace(best, evaluation=end, slope=slope, warm=descent.warm_start)
    weights = program.objective_weights(descent.multipliers) if subproblem.ray else None
    return with_better(run, subproblem, best, end), replace(found, weights=weights)


def improve(
    run: RunContext, state: SearchState, subproblem: Subproblem, barrier: float = TEPID
) -> Steps:
    """Descend from the state's own pulse, and end at one that is no worse."""
    for name, level in (("first try", barrier), ("second try", WARM)):
        warm = WarmStart(level, compliance=min(1e-2, 10 * level))
        state, found = yield from descend(run.at(name), state, subproblem, state.evaluation, warm)
        if is_as_good(run, subproblem, found, state):
            state = found
            if run.test.is_stationary(found.slope):
                break
    return state


def begun(
    run: RunContext,
    program: PulseProgram,
    subproblem: Subproblem,
    start: Evaluation,
    warm: WarmStart,
    barrier: float = 0.0,
) -> InteriorPoint[Evaluation]:
    """The method at a pulse that is about as far from the limits as the barrier would keep it."""
    control_map, point = run.problem.control_map, start
    if warm.duals is None or control_map.limits.slacks(start.parameters).min(initial=1) <= 0:
        inside = control_map.inside(start.parameters, min(10 * max(warm.barrier, barrier), 0.9))
        warm = replace(warm, duals=None)
        point = start if inside is start.parameters else run.evaluate(inside)
    if warm.multipliers is not None and len(warm.multipliers) != program.goal.conditions:
        # Those of an end are no use on a ray.
        warm = replace(warm, multipliers=None)
    descent = InteriorPoint(
        program, program.goal, point, warm, _tolerances(run, subproblem, point, barrier)
    )
    if warm.multipliers is None and (
        warm.barrier <= WARM or (subproblem.ray and warm.barrier <= TEPID)
    ):
        descent.estimate_multipliers()
    return descent


def with_better(
    run: RunContext, subproblem: Subproblem, best: SearchState, point: Evaluation
) -> SearchState:
    is_better = run.test.standing(subproblem, point) > run.test.standing(
        subproblem, best.evaluation
    )
    return best.moved_to(point) if is_better else best


def is_as_good(
    run: RunContext, subproblem: Subproblem, end: SearchState, other: SearchState
) -> bool:
    """Up to what the leeway of the constraints can be worth."""
    test, prices = run.test, end.warm and end.warm.multipliers
    (holding, merit), (rival, best) = (
        test.standing(subproblem, s.evaluation) for s in (end, other)
    )
    leeway = test.tol * (100 if subproblem.constraints.held.any() or subproblem.ray else 1)
    if isinstance(prices, np.ndarray) and test.is_stationary(end.slope):
        leeway = max(leeway, min(5 * test.tol * np.abs(prices).sum(), 10 * test.tol**0.5))
    if subproblem.constraints.residuals:
        leeway = 10 * test.tol**0.5
    return (holding, merit + leeway * (abs(best) if subproblem.cost else 1)) >= (rival, best)


def _tolerances(
    run: RunContext, subproblem: Subproblem, point: Evaluation, barrier: float
) -> Tolerances:
    final = run.test.tolerances(subproblem, point)
    return replace(final, barrier=barrier, slope=np.inf) if barrier else final
