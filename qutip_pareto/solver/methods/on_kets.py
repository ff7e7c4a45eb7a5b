"""Trying starts on the ket model, where they cost little, and finishing on the true one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Array
from ...dynamics.controls.form_region import FormRegion
from ...optimize.secant import SecantPoint, StructuredSecant
from .. import settings as tuning
from ..problem.evaluation import Evaluation
from ..problem.ket_problem import KetProblem
from ..problem.starts import after_random_step, allowed, simple_pulses
from ..problem.subproblem import Subproblem
from ..runtime.budget import Exhausted
from ..runtime.context import RunContext
from .direct import solve
from .method import SearchState, Steps

# Draws the pulses of which the most promising one is a start.
Candidates: TypeAlias = Callable[[KetProblem, np.random.Generator], Sequence[Array]]


class Trial(NamedTuple):
    """The end of one start, with its error on the ket model."""

    error: float
    parameters: Array


def given(pulses: Sequence[Array], kets: KetProblem, rng: np.random.Generator) -> Sequence[Array]:
    return pulses


def fresh(index: int, kets: KetProblem, rng: np.random.Generator) -> Sequence[Array]:
    """In turn constant pulses across the bounds, smooth ones, and a random resonant one."""
    problem = kets.problem
    stretch = problem.chain.samples(problem.region.guess).stretch
    if index % 3 == 2 or isinstance(problem.region, FormRegion):
        size = tuning.SEARCH.sizes[index // 3 % len(tuning.SEARCH.sizes)]
        return [problem.amplitude.fresh_start(rng, size, stretch, around_guess=False)]
    return simple_pulses(problem.region, rng, stretch, tuning.KETS.candidates, index % 3 == 0)


def shaken(parameters: Array, kets: KetProblem, rng: np.random.Generator) -> Sequence[Array]:
    """A pulse after a random change, which may take it into the basin of a neighbouring optimum."""
    region = kets.problem.region
    controls = region.chain.samples(parameters).controls
    length = (
        np.linalg.norm(parameters - region.fitted(0 * controls))
        if region.chain.form is None
        else region.radian
    )
    size = tuning.KETS.shake * rng.random() * length
    return [after_random_step(region, parameters, float(size), rng)]


def tried(kets: KetProblem, candidates: Candidates, enough: float, run: RunContext) -> Trial:
    """Descend until the error is small ``enough`` or falls slowly. A checkpoint keeps the end.

    It starts from the candidate with the least error.
    """

    def search() -> Trial:
        pulses = candidates(kets, run.rng)
        start = allowed(kets.problem.region, min(pulses, key=lambda own: kets.start_at(own)[0]))
        error, position = kets.start_at(start)
        trial = Trial(error, start)
        with suppress(Exhausted):
            for _ in pulses:
                run.budget.spend()
            descent = _begun(run, kets, position)
            with suppress(Exhausted):
                _descend(descent, enough, tuning.KETS.slow_share)
            trial = Trial(descent.point.value, kets.parameters(descent.point.position))
        return trial

    return remembered(run, search)


def remembered(run: RunContext, search: Callable[[], Trial]) -> Trial:
    """The end of a search, from the checkpoint if that has it."""
    before = run.budget.evaluations
    if saved := run.checkpoint.entries.get(run.key):
        run.budget.evaluations += saved["evaluations"]
        return Trial(saved["error"], saved["position"])
    trial = search()
    if run.checkpoint.active and not run.budget.exhausted:
        spent = run.budget.evaluations - before
        entry = {"error": trial.error, "position": trial.parameters, "evaluations": spent}
        run.checkpoint.merge({run.key: entry})
    return trial


def best_of_starts(run: RunContext, state: SearchState, kets: KetProblem) -> Steps:
    """The given pulse first, and then rounds of fresh starts and of changes to the best pulse.

    It returns the better of the state's pulse and the best end, not yet finished.
    """
    settings = tuning.KETS
    enough = run.test.tol / 10
    first = partial(given, [state.evaluation.parameters])
    trials = [tried(kets, first, enough, run.at("start 0"))]
    most = run.options.starts or settings.most_starts
    agreeing = 1
    for begin in range(1, most, settings.starts_in_a_round):
        yield state
        is_agreed = agreeing >= run.test.regime.agreeing and not run.options.starts
        if run.budget.exhausted or min(own.error for own in trials) <= enough or is_agreed:
            break
        leader = min(trials, key=lambda own: own.error)
        indices = range(begin, min(begin + settings.starts_in_a_round, most))
        kinds = [
            partial(fresh, k // 2) if k % 2 else partial(shaken, leader.parameters) for k in indices
        ]
        tasks = {
            f"start {k}": partial(tried, kets, own, enough)
            for k, own in zip(indices, kinds, strict=True)
        }
        trials += filter(None, run.run_tasks(tasks))
        # Changes to the best pulse often return to it, so only the others are evidence.
        least = min(own.error for own in trials)
        agreeing = sum(
            own.error <= (1 + settings.agreement) * least for own in [trials[0], *trials[1::2]]
        )
    end = run.recall(min(trials, key=lambda own: own.error).parameters)
    best = min(state.evaluation, end, key=lambda point: kets.error_of(point.values))
    note = f" It is the best of {len(trials)} starts." * (len(trials) > 1)
    return replace(state.moved_to(best), restarts=len(trials) - 1, agreement=note)


def finished(
    run: RunContext, state: SearchState, kets: KetProblem, subproblem: Subproblem, enough: float
) -> Steps:
    """To a local optimum of the true problem, or to an error that is small ``enough``.

    The ket model is tilted to have the true gradient, and its optimum is tried on the true model.
    What that falls short by makes the next step stiffer. This takes few solutions of the master
    equation. If it does not converge, Newton's method on the true model takes over.
    """
    test = run.test
    kets = kets.resolving(state.evaluation.parameters)
    descent = None
    stiffness = 0.0
    for _ in range(tuning.KETS.most_corrections):
        yield state
        point = state.evaluation
        error = kets.error_of(point.values)
        if error <= enough:
            return replace(state, slope=0.0)
        gradient = -point.row_jacobian[kets.row] * run.problem.scaling.scales[kets.row]
        origin = kets.start_at(point.parameters)[1]
        descent = descent or _begun(run, kets, origin)
        descent.go_on_with(_tilted(run, kets, origin, error, gradient, stiffness), origin)
        negligible = min(test.negligible_gain, error / 10)
        _descend(descent, enough / 2, negligible / error / 2)
        slope = _slope(point, gradient, descent.point.jacobian[:, : len(gradient)])
        if error - descent.point.value <= negligible and test.is_stationary(slope):
            return replace(state, slope=slope)
        trial = run.evaluate(kets.parameters(descent.point.position))
        shortfall = kets.error_of(trial.values) - descent.point.value
        distance = np.linalg.norm(trial.parameters - point.parameters)
        if not distance:
            break
        stiffness = max(stiffness + 2 * shortfall / distance**2, stiffness / 2)
        if kets.error_of(trial.values) < error:
            state = state.moved_to(trial)
    near = replace(run.at("true model"), has_start=True)
    end = yield from solve(near, state, subproblem, local=True, restarts=False)
    return replace(end, restarts=state.restarts, agreement=state.agreement)


def _begun(run: RunContext, kets: KetProblem, start: Array) -> StructuredSecant:
    def evaluate(position: Array) -> SecantPoint:
        run.budget.spend()
        return kets.at(position)

    return StructuredSecant(evaluate, kets.problem.region.feasible_set, start, kets.phase_count)


def _descend(descent: StructuredSecant, enough: float, slow_share: float) -> None:
    for _ in range(tuning.KETS.most_steps):
        value = descent.point.value
        if descent.is_stuck or value <= enough or descent.recent_gain <= slow_share * value:
            return
        descent.step()


def _tilted(
    run: RunContext,
    kets: KetProblem,
    origin: Array,
    error: float,
    gradient: Array,
    stiffness: float,
) -> Callable[[Array], SecantPoint]:
    """The ket model plus a parabola, which gives it this error and this gradient at the origin."""
    here = kets.at(origin)
    stiffnesses = stiffness * (np.arange(len(origin)) < len(gradient))
    tilt = np.zeros(len(origin))
    tilt[: len(gradient)] = gradient - here.gradient[: len(gradient)]

    def evaluate(position: Array) -> SecantPoint:
        run.budget.spend()
        own = kets.at(position)
        pull = stiffnesses * (position - origin)
        value = own.value + error - here.value + (tilt + pull / 2) @ (position - origin)
        return own._replace(value=value, slope=own.slope + tilt + pull)

    return evaluate


def _slope(point: Evaluation, gradient: Array, of_kets: Array) -> float:
    """How much an allowed change gains for each radian, by a short step down the gradient.

    A tied term can turn the kets much faster than a control's own operator, as their Jacobian
    shows.
    """
    region = point.problem.region
    radian = 1 / max(1 / region.radian, float(np.linalg.norm(of_kets, 2)) / 2)
    size = float(np.linalg.norm(gradient))
    length = tuning.KETS.probe * radian
    change = region.feasible_set(point.parameters).project(-gradient * length / (size or 1))
    return float(-gradient @ change / length * radian)
