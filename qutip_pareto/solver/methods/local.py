"""A local optimum of a subproblem, by the interior-point method."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from ...core.arrays import Array
from ...optimize import InteriorPoint, Tolerances, WarmStart
from .. import settings as tuning
from ..problem.evaluation import Evaluation
from ..problem.starts import after_random_step
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from .least_squares import restore
from .method import SearchState, Steps, showing_best, stage
from .program import PulseProgram
from .quasi_newton import descend_by_bfgs, is_weighted_sum, suits_bfgs


def descend(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    headroom_share: float = 0.0,
) -> Steps:
    """From the state's pulse and its ``warm`` start, to a local optimum.

    It ends early, with the constraints only nearly met, at a barrier that is a ``headroom_share``.
    """
    if is_weighted_sum(subproblem) and suits_bfgs(run.problem):
        return (yield from descend_by_bfgs(run.at("bfgs"), state, subproblem, headroom_share))
    test = run.test
    settings = tuning.SEARCH
    program = PulseProgram(run, subproblem, state.evaluation, state.unit)
    warm = state.warm
    assert warm is not None

    def tolerances(point: Evaluation) -> Tolerances:
        final = test.tolerances(subproblem, point)
        if not headroom_share:
            return final
        relative = headroom_share * test.headroom(subproblem, point) / program.unit
        return replace(final, barrier=max(relative, final.barrier), slope=np.inf)

    def begin(saved: Array | None) -> InteriorPoint[Evaluation]:
        if saved is None:
            return _begun(run, program, state.evaluation, warm, tolerances(state.evaluation))
        point = run.recall(saved)
        return InteriorPoint(program, point, WarmStart(warm.barrier), tolerances(point))

    # Where the pulse itself is charged for, it does not run away.
    is_charged = subproblem.weights[list(run.problem.pulse_readouts)].any()
    may_run_away = run.problem.limit.name == "unitary" and not is_charged

    def done(descent: InteriorPoint[Evaluation], steps: int) -> bool:
        is_doubted = may_run_away and steps >= settings.steps_on_trust
        if is_doubted and run.problem.amplitude.is_excessive(descent.point.parameters):
            return True
        return descent.finished or test.reaches(subproblem, descent.point)

    most = settings.most_descent_steps
    for descent in stage(run, begin, lambda descent: descent.point.parameters, done, most):
        descent.tolerances = tolerances(descent.point)
        state = state.moved_to(descent.point)
        yield state
    if not headroom_share:
        state = yield from restore(run.at("restoring"), state, subproblem.constraints)
        if test.reaches(subproblem, state.evaluation):
            state = replace(state, slope=0.0)
        elif test.holds(subproblem.constraints, state.evaluation):
            state = replace(state, slope=descent.slope() * run.problem.radian)
    else:
        state = replace(state, estimate=descent.worth * program.unit)
    return _ended(state, program, descent, subproblem)


def after_first_order_steps(run: RunContext, state: SearchState, weights: Array) -> SearchState:
    """Some steps of L-BFGS on a weighted sum. They keep a pulse smooth, where Newton's may jump."""
    problem = run.problem
    origin = state.evaluation.parameters
    allowed = problem.region.feasible_set(origin)
    of_rows = (weights / np.bincount(problem.owners))[problem.owners]
    best = state.evaluation

    def loss(change: Array) -> tuple[float, Array]:
        nonlocal best
        point = run.evaluate(origin + allowed.project(change))
        best = max(best, point, key=lambda own: weights @ own.values)
        return -of_rows @ point.rows, -of_rows @ point.row_jacobian

    limits = {"maxfun": tuning.SEARCH.first_order_steps, "ftol": run.test.tol, "gtol": 0}
    minimize(loss, 0 * origin, jac=True, method="L-BFGS-B", options=limits)
    return state.moved_to(best)


def into_constraints(run: RunContext, state: SearchState, constraints: Constraints) -> Steps:
    """Raise the values that have a floor, and nothing else, until the constraints hold.

    Near the best that such a value can be, tracking stalls long before a second-order method does.
    """
    if constraints.residuals or (constraints.held & ~constraints.floors).any():
        return state
    nothing = np.zeros_like(constraints.held)
    missed = constraints.held & (state.evaluation.values < constraints.values)
    alone = Subproblem(Constraints((), nothing, constraints.values, nothing), missed / missed.sum())
    begun = with_barrier(run, state, alone, min(run.test.regime.barriers))
    for later in descend(run, begun, alone, tuning.SEARCH.comparison_barrier):
        yield later
        if run.test.holds(constraints, later.evaluation):
            break
    return min(state, later, key=lambda own: run.test.violation(constraints, own.evaluation))


def with_barrier(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    headroom_share: float,
    inverse_penalty: float | None = None,
) -> SearchState:
    """The state, ready to descend from a barrier that is this share of its headroom."""
    unit = run.test.unit(subproblem, state.evaluation)
    barrier = headroom_share * run.test.headroom(subproblem, state.evaluation) / unit
    inverse_penalty = inverse_penalty or first_inverse_penalty(subproblem)
    warm = WarmStart(min(barrier, tuning.SEARCH.highest_barrier), inverse_penalty=inverse_penalty)
    return replace(state, warm=warm, unit=unit)


def first_inverse_penalty(subproblem: Subproblem) -> float:
    return tuning.FRONT.held_inverse_penalty if subproblem.ray else WarmStart.inverse_penalty


def confirmed(run: RunContext, state: SearchState, subproblem: Subproblem) -> SearchState | None:
    """The state with its slope and multipliers, if its pulse is a local optimum as it is."""
    test = run.test
    point = state.evaluation
    slacks = run.problem.region.limits.slacks(point.parameters)
    if slacks.min(initial=1) <= 0 or not test.holds(subproblem.constraints, point):
        return None
    program = PulseProgram(run, subproblem, point)
    stiff = tuning.SEARCH.tight_inverse_penalty
    warm = WarmStart(0.0, run.problem.radian, inverse_penalty=stiff)
    tolerances = test.tolerances(subproblem, point)
    descent = InteriorPoint(program, point, warm, tolerances)
    descent.estimate_multipliers()
    slope = descent.slope() * run.problem.radian
    if not test.is_stationary(slope):
        return None
    # Under weak loss all slopes are small, so a small one does not show that little can be gained.
    if descent.promise() > max(test.negligible_gain, tolerances.stagnation, tolerances.precision):
        return None
    return _ended(replace(state, slope=slope), program, descent, subproblem)


def _ended(
    state: SearchState,
    program: PulseProgram,
    descent: InteriorPoint[Evaluation],
    subproblem: Subproblem,
) -> SearchState:
    """With what the method has learnt."""
    if subproblem.ray:
        weights = program.objective_weights(descent.point, descent.multipliers)
        state = replace(state, weights=weights)
    return replace(state, warm=descent.warm_start, unit=program.unit)


def warmed(run: RunContext, state: SearchState, subproblem: Subproblem) -> SearchState:
    """The state, ready to descend from near an optimum with its active bounds kept.

    The barrier is a share of what is left to do, so a pulse that is optimal stays as it is.
    """
    settings = tuning.SEARCH
    point = state.evaluation
    missed = run.test.violation(subproblem.constraints, point)
    left = _promise(run, subproblem, point) + missed / run.test.headroom(subproblem, point)
    return with_barrier(run, state, subproblem, settings.warm_barrier * min(left, 1))


def off_any_saddle(run: RunContext, state: SearchState) -> SearchState:
    """The state after a short random step.

    A symmetric guess may lie on a saddle, or lead to one. Without second derivatives that looks
    like an optimum, but a descent from a generic point beside it leaves it.
    """
    region = run.problem.region
    length = tuning.SEARCH.symmetry_breaking * region.radian
    moved = after_random_step(region, state.evaluation.parameters, length, run.rng)
    return state.moved_to(run.evaluate(moved))


def improve(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """Descend to the nearest optimum, and end at a pulse that is no worse than the state's.

    A soft penalty is the faster, but may let the pulse slip to where the constraints cannot be
    met, or stall where their multipliers are large. It then begins again with a stiff one.
    """
    standing = partial(run.test.standing, subproblem)
    settings = tuning.SEARCH
    best = state
    for name, inverse_penalty in (
        ("nearest", settings.tight_inverse_penalty),
        ("stiff", run.test.tol),
    ):
        held = with_barrier(run, state, subproblem, settings.tight_barrier, inverse_penalty)
        steps = descend(run.at(name), held, subproblem)
        best, end = yield from showing_best(steps, best, standing)
        holds = standing(end.evaluation).holding >= standing(state.evaluation).holding
        multipliers = end.warm.multipliers if end.warm else None
        # Without multipliers there is no penalty, and a second descent would repeat the first.
        has_penalty = multipliers is not None and len(multipliers) > 0
        if holds and (run.test.is_stationary(end.slope) or not has_penalty):
            break
    return end if is_as_good(run, subproblem, end, best) else best


def is_near_optimum(run: RunContext, subproblem: Subproblem, state: SearchState) -> bool:
    """Whether a pulse is the result of an earlier solve, as the user says or as it appears."""
    point = state.evaluation
    # The guess of a shape is a pulse that the user has in mind, unless it is silent.
    is_shaped = run.problem.chain.form is not None and point.pulse.controls.any()
    if run.has_start or is_shaped:
        return True
    is_given = point.parameters is run.problem.region.guess and point.parameters.any()
    if not (is_given and run.test.holds(subproblem.constraints, point)):
        return False
    return _promise(run, subproblem, point) <= tuning.SEARCH.warm_promise


def _promise(run: RunContext, subproblem: Subproblem, point: Evaluation) -> float:
    """The predicted gain of a step of one radian, divided by the remaining gap."""
    program = PulseProgram(run, subproblem, point)
    headroom = run.test.headroom(subproblem, point) / program.unit
    warm = WarmStart(run.test.tol * headroom, radius=run.problem.radian)
    descent = _begun(run, program, point, warm, run.test.tolerances(subproblem, point))
    return descent.promise() / headroom


def is_as_good(
    run: RunContext, subproblem: Subproblem, end: SearchState, other: SearchState
) -> bool:
    """Up to what the other pulse can have gained by missing the constraints within ``tol``."""
    test = run.test
    leeway = test.tol
    if subproblem.constraints.held.any() or subproblem.ray:
        leeway *= 100
    if end.warm and end.warm.multipliers is not None and test.is_stationary(end.slope):
        prices = np.abs(end.warm.multipliers).sum() * (end.unit or 1)
        # A ball's multipliers are those of its radius r, which a miss of tol moves by tol / 2r.
        prices *= max([1, *(0.5 / ball.radius for ball in subproblem.constraints.balls)])
        leeway = max(leeway, min(5 * test.tol * prices, 10 * test.tol**0.5))
    if subproblem.constraints.residuals:
        leeway = 10 * test.tol**0.5 * (end.unit or 1)
    own = test.standing(subproblem, end.evaluation)
    return own._replace(merit=own.merit + leeway) >= test.standing(subproblem, other.evaluation)


def _begun(
    run: RunContext,
    program: PulseProgram,
    start: Evaluation,
    warm: WarmStart,
    tolerances: Tolerances,
) -> InteriorPoint[Evaluation]:
    """The method at a pulse that is about as far from the limits as the barrier would keep it."""
    region = run.problem.region
    barrier = max(warm.barrier, tolerances.barrier)
    if warm.duals is None or region.limits.slacks(start.parameters).min(initial=1) <= 0:
        warm = replace(warm, duals=None)
        inside = region.inside(start.parameters, min(run.test.regime.retreat * barrier, 0.9))
        if inside is not start.parameters:
            start = run.evaluate(inside)
    if warm.multipliers is not None and len(warm.multipliers) != len(program.goal.conditions.rows):
        # They belong to other conditions.
        warm = replace(warm, multipliers=None)
    return InteriorPoint(program, start, warm, tolerances)
