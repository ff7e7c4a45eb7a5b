"""Searching for the points of a front again: for a cost, on a clock, and on finer steps."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.arrays import Array
from ...kinematics.fronts.window import Window
from ...kinematics.orbit.region import KinematicOptimum
from ...objectives.duration import ticks_from, ticks_up_to
from ...objectives.objective import Objective
from ..grids import Grids, Stepping, going_on, resolved, unsearched
from ..methods.costs import lower_cost
from ..methods.direct import solve
from ..methods.method import SearchState, Steps, to_the_end
from ..problem.control_problem import ControlProblem
from ..problem.outcome import Outcome
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from ..runtime.known import KnownPulses
from ..search import Search
from .ends import End
from .points import Points
from .rays import Rays

# Searches for one point again, from a run's guess.
Revisit: TypeAlias = Callable[[RunContext], Outcome]

# A point that fails on its tick may move on to so many later ones.
_LATER_TICKS = 3


@dataclass(frozen=True)
class Plan:
    """How to search for a point again, and its ``optimum`` over all unitaries if it has its own."""

    revisit: Revisit
    optimum: KinematicOptimum | None = None

    @classmethod
    def toward(cls, subproblem: Subproblem, is_local: bool) -> "Plan":
        optimum = subproblem.optimum
        assert optimum is not None
        return cls(partial(_toward, optimum, subproblem.position_tol, is_local), optimum)

    @classmethod
    def of_point(cls, points: Points, outcome: Outcome, is_on_clock: bool) -> "Plan":
        """An end stays one, and any other point goes out along a ray. A clock holds T."""
        objectives = points.test.problem.objectives
        is_time = np.array([objectives[int(row)]._quantity._IS_PARAMETER for row in points.axes])
        is_free = ~(is_time & is_on_clock) | is_time.all()
        axes = points.axes[is_free]
        goal = points.goal_of(outcome)
        is_end = isinstance(goal, End) and goal.axis in axes
        if len(axes) == 1 or not (is_end or points.kept):
            goal = End(int(axes[0]), np.zeros(len(objectives)), 0.0, points.window)
        if isinstance(goal, End) and goal.axis in axes:
            return cls(partial(_as_end, goal))
        rays = replace(points.rays, axes=axes, extents=points.rays.extents[is_free])
        return cls(partial(_on_ray, rays, rays.place(outcome.values)))


def optimum_of(problem: ControlProblem, outcome: Outcome) -> KinematicOptimum:
    """The limit for the weights at which a pulse is stationary."""
    free = ~problem.scaling.is_target
    weights = free / free.sum() if outcome.weights is None else outcome.weights
    return problem.limit.region.optimum(weights)


def lowered(
    outcome: Outcome, optimum: KinematicOptimum, cost: ControlProblem, run: RunContext
) -> Outcome:
    """With the cost, which is that problem's last objective, lowered at the same values."""

    def method(run: RunContext, state: SearchState) -> Steps:
        state = replace(state, slope=outcome.slope, weights=outcome.weights)
        yield state
        return (yield from lower_cost(run, state, optimum, cost))

    # The point stays where it is, however good another pulse may be for its weights.
    run = replace(run, known=KnownPulses(run.test))
    subproblem = Subproblem(Constraints.given(run.problem), optimum.weights)
    later = Search(run, subproblem, method, outcome.parameters).finish()
    run.tick()
    return later.after(outcome)


class Finishing:
    """Takes points onto their last grids. The ``window`` is for the scaled values."""

    def __init__(self, grids: Grids, window: Window, plans: dict[int, Plan]) -> None:
        self._grids = grids
        self._window = window
        self._plans = plans

    def finished(
        self, run: RunContext, outcomes: dict[int, Outcome], is_curve: bool
    ) -> dict[int, Outcome]:
        """On a curve with T as an axis, no two points share a tick."""
        clock = self._grids.clock
        if clock is None:
            return self._round(run, outcomes, dict.fromkeys(outcomes))
        least, most = self._tick_range(run.problem, clock, run.test.tol)
        periods = {index: self._grids.duration_of(own) / clock for index, own in outcomes.items()}
        ticks = {
            index: min(max(ticks_from(own, 1.0), least), most) for index, own in periods.items()
        }
        if is_curve:
            ticks = _distinct(periods, min(ticks.values()), max(ticks.values()))
        found: dict[int, Outcome] = {}
        for turn in range(_LATER_TICKS + 1):
            found |= self._round(run.at(f"tick {turn}"), outcomes, dict(ticks))
            failed = [
                index
                for index, own in ticks.items()
                if own < most
                and not self._serves(run, self._plans[index], found[index], outcomes[index])
            ]
            ticks = {} if run.budget.exhausted else {index: ticks[index] + 1 for index in failed}
        return found

    def _round(
        self, run: RunContext, outcomes: dict[int, Outcome], ticks: dict[int, int | None]
    ) -> dict[int, Outcome]:
        """Each task gets its problem, since only this process can pose one."""
        tasks = {}
        for index, own in ticks.items():
            first = run
            cost = self._grids.first.cost
            if own is not None:
                first, cost = self._grids.on_tick(run, outcomes[index], own)
            point = _Point(self._plans[index], outcomes[index], first.problem, cost, own)
            tasks[f"point {index}"] = point.finished
        answers = zip(ticks, tasks.values(), run.run_tasks(tasks), strict=True)
        # A task that the budget has left out still needs its true values.
        return {index: answer or task(run) for index, task, answer in answers}

    def _serves(self, run: RunContext, plan: Plan, outcome: Outcome, free: Outcome) -> bool:
        """Whether it keeps what the ``free`` pulse had off the clock."""
        test = run.test
        if plan.optimum is not None:
            own, before = (test.shortfall([plan.optimum], each.values) for each in (outcome, free))
            if before <= test.tol < own:
                return False
        is_inside = self._window.shortfall(outcome.values) <= 2 * test.tol
        return is_inside and test.is_feasible(outcome.values)

    def _tick_range(self, problem: ControlProblem, clock: float, tol: float) -> tuple[int, int]:
        """As far as can be, within the window."""
        least, most = self._grids.tick_range
        scaling = problem.scaling
        worst = scaling.user_values(self._window.worst - 2 * tol)
        for item, side in zip(problem.objectives, worst, strict=True):
            if item._quantity._IS_PARAMETER and item._sense < 0 and np.isfinite(side):
                most = max(min(most, ticks_up_to(side, clock)), least)
        return least, most


@dataclass(frozen=True)
class _Point:
    """A point's ``outcome``, and the ``problem`` on which it goes on: that of any ``ticks``."""

    plan: Plan
    outcome: Outcome
    problem: ControlProblem
    cost: Objective | None
    ticks: int | None

    def finished(self, run: RunContext) -> Outcome:
        outcome = self.outcome
        run = run.on(self.problem)
        if self.ticks is not None:
            run = going_on(run, self.problem, self.problem.control_map.guess)
            if run.budget.exhausted:
                outcome = replace(unsearched(run, outcome), slope=np.inf)
            else:
                outcome = _last(self._again(run)).after(outcome)
        return _last(resolved(run, replace(outcome, ticks=self.ticks), self._again))

    def _again(self, run: RunContext) -> Stepping:
        outcome = self.plan.revisit(run.at("again"))
        yield
        optimum = self.plan.optimum or optimum_of(run.problem, outcome)
        if self.cost and not run.budget.exhausted and run.test.status([optimum], outcome).success:
            outcome = lowered(outcome, optimum, run.problem.with_cost(self.cost), run.at("cost"))
        return outcome


def _last(steps: Stepping) -> Outcome:
    """What they return, once all are taken."""
    return deque(to_the_end(steps), maxlen=1)[0]


def _toward(
    optimum: KinematicOptimum, position_tol: float, is_local: bool, run: RunContext
) -> Outcome:
    subproblem = Subproblem.toward(run.problem, optimum, run.test.tol, position_tol)
    method = partial(solve, subproblem=subproblem, local=is_local, restarts=False)
    return Search(run, subproblem, method, run.problem.control_map.guess).finish()


def _as_end(end: End, run: RunContext) -> Outcome:
    return end.search(run.problem.control_map.guess, True, run)


def _on_ray(rays: Rays, place: Array, run: RunContext) -> Outcome:
    run.budget.evaluations += 1
    return replace(rays, problem=run.problem).from_itself(run.problem.control_map.guess, place, run)


def _distinct(periods: dict[int, float], first: int, last: int) -> dict[int, int]:
    """Different ticks from the first to the last, each near its point's duration in periods.

    If there are fewer ticks than points, each tick takes the nearest point that is left.
    """
    order = sorted(periods, key=periods.__getitem__)
    wanted = np.array([periods[index] for index in order])
    wanted[[0, -1]] = first, last
    nearby = wanted.round()[:, None] + np.arange(-len(order), len(order) + 1)
    candidates = np.unique(nearby.clip(first, last))
    points, ticks = linear_sum_assignment((wanted[:, None] - candidates) ** 2)
    return {order[point]: int(candidates[tick]) for point, tick in zip(points, ticks, strict=True)}
