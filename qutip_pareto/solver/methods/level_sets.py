"""Lowering a cost along the level set on which all values stay as they are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...kinematics.region import KinematicOptimum
from ...optimize import WarmStart
from ..problem.control_problem import ControlProblem, Lowered
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Constraints, Subproblem, joined, own_residuals
from ..runtime.context import RunContext
from .direct import solve
from .least_squares import restore
from .local import TEPID, WARM, descend, improve, is_as_good
from .method import SearchState, Steps

# With this compliance, the constraints give way until the cost is almost at its own minimum.
_SLACK = 300.0
# In scaled values: a gain this large is another optimum.
_BETTER = 1e-5


def minimize_on_level_set(
    run: RunContext,
    state: SearchState,
    optimum: KinematicOptimum,
    cost: Lowered,
    climbs: int = 0,
) -> Steps:
    """At most ``climbs`` times, the values may rise again on the way."""
    problem, test, run = run.problem, run.test, run.at("cost")
    optimised, slope, weights = ~problem.scaling.is_target, state.slope, state.weights
    at_limit = test.shortfall([optimum], state.evaluation.values) <= test.tol
    closely = Subproblem.toward(problem, optimum, test.fine_gap)
    has_residual = at_limit and problem.has_residual[optimum.weights > 0].all()
    tighten = has_residual and closely.at_optimum is not None and closely.at_optimum.residuals
    if tighten:
        state = yield from solve(run.at("before"), state, closely, False, False)
    start = state.evaluation
    if has_residual and closely.at_optimum is not None:
        # Off a flat face, the residual alone fixes the values.
        varying = optimum.face.variations(np.ones_like(optimised))[1]
        moving = optimised & (np.abs(varying).max(axis=(1, 2), initial=0) > 1e-9)
        held = closely.at_optimum.holding(moving, start.values, at_least=False)
    else:
        floors = start.values - test.tol / 2
        held = Constraints.given(problem).holding(optimised, floors, at_least=True)
    if isinstance(cost, ControlProblem):
        state = yield from _lowered_as_objective(run, state.moved_to(start), held, cost)
    else:
        subproblem = Subproblem(held, 0.0 * optimised, cost=cost)
        state = yield from _lowered(run, state.moved_to(start), subproblem, at_limit)
    if climbs and not at_limit and state.evaluation is not start:
        # The level set may have led to the slope of a better optimum.
        aim = Subproblem.toward(problem, optimum, test.tol)
        higher = yield from improve(run.at("climbing"), state, aim, WARM)
        gain = aim.merit(higher.evaluation.values) - aim.merit(start.values)
        if gain > _BETTER and test.is_stationary(higher.slope):
            return (yield from minimize_on_level_set(run, higher, optimum, cost, climbs - 1))
    ending = "a local minimum" if test.is_stationary(state.slope) else "not shown to be a minimum"
    if tighten:
        state = yield from solve(run.at("after"), state, closely, False, False)
    before, after = (_value_of(cost, point) for point in (start, state.evaluation))
    note = f"{state.note} The cost went from {before:.4g} to {after:.4g}, {ending}."
    return replace(state, slope=slope, weights=weights, note=note)


def _value_of(cost: Lowered, point: Evaluation) -> float:
    if isinstance(cost, ControlProblem):
        return float(cost.scaling.user_values(Evaluation(cost, point.parameters).values)[-1])
    return point.read(cost)[0]


def _lowered_as_objective(
    run: RunContext, state: SearchState, held: Constraints, extended: ControlProblem
) -> Steps:
    """For a cost that needs a propagation. It is the last objective of the ``extended`` problem."""
    wider = replace(run, test=replace(run.test, problem=extended))
    weights, start = np.eye(len(extended.objectives))[-1], wider.recall(state.evaluation.parameters)
    kept, values, floors = (np.pad(part, (0, 1)) for part in (held.held, held.values, held.floors))
    held = replace(held, held=kept, values=values, floors=floors)
    if extended.has_residual[-1]:
        at_best = replace(held, residuals=joined(held.residuals, own_residuals(extended, weights)))
        strict = replace(wider, test=replace(wider.test, tol=run.test.fine_gap**0.5 / 100))
        end = yield from restore(strict.at("to zero"), state, at_best, start)
        if wider.test.holds(at_best, end):
            return replace(state, evaluation=run.recall(end.parameters), slope=0.0)

    def steps() -> Iterator[SearchState]:
        yield (yield from improve(wider, SearchState(start), Subproblem(held, weights)))

    for inner in steps():
        if inner.evaluation.parameters is not state.evaluation.parameters:
            state = state.moved_to(run.recall(inner.evaluation.parameters))
        yield state
    return replace(state, slope=inner.slope)


def _lowered(run: RunContext, state: SearchState, subproblem: Subproblem, at_limit: bool) -> Steps:
    """A level set winds, and following it far is slow.

    So where the cost can be halved, the search lets go of it, and comes back from the cheap side.
    """
    merit = run.test.standing(subproblem, state.evaluation)[1]
    if not at_limit:
        # A higher barrier could lead to the slope of another optimum, where the values are none.
        return (yield from improve(run, state, subproblem, WARM))
    if merit < 0:
        tries = {
            "halving": (WarmStart(TEPID), merit / 2),
            "letting go": (WarmStart(TEPID, compliance=_SLACK), np.inf),
        }
        for name, (warm, enough) in tries.items():
            state, found = yield from descend(
                run.at(name), state, subproblem, state.evaluation, warm, enough=enough
            )
            if run.test.is_stationary(found.slope) and is_as_good(run, subproblem, found, state):
                return found
            yield state
            if run.test.standing(subproblem, state.evaluation)[1] < 0.6 * merit:
                break
    return (yield from improve(run, state, subproblem))
