"""Searching for the points of a front again: for a cost, on a clock, and on finer steps."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.arrays import Array
from ...kinematics.fronts.window import Window
from ...kinematics.orbit.region import KinematicOptimum
from ...objectives.duration import ticks_from, ticks_up_to
from ..grids import Stepping, duration_of, going_on, last_of, on_ticks, resolved, unsearched
from ..methods.costs import lower_cost
from ..methods.direct import solve
from ..methods.method import SearchState, Steps
from ..problem.problem import Problem
from ..problem.request import Request
from ..problem.solution import Solution
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from ..runtime.known import KnownPulses
from ..search import Search
from .ends import End
from .points import Points
from .rays import Rays

# Searches for one point again, from a run's guess.
Revisit: TypeAlias = Callable[[RunContext], Solution]

# A point that fails on its tick may move on to so many later ones.
_LATER_TICKS = 3


def revisit_toward(subproblem: Subproblem, is_local: bool) -> Revisit:
    """For a point that aims at its own optimum over all unitaries."""
    assert subproblem.optimum is not None
    return partial(_toward, subproblem.optimum, subproblem.position_tol, is_local)


def revisit_point(points: Points, solution: Solution, is_on_clock: bool) -> Revisit:
    """An end stays one, and any other point goes out along a ray. A clock holds T."""
    objectives = points.test.problem.objectives
    is_time = np.array([objectives[int(row)]._quantity._IS_PARAMETER for row in points.axes])
    is_free = ~(is_time & is_on_clock) | is_time.all()
    axes = points.axes[is_free]
    goal = points.goal_of(solution)
    is_end = isinstance(goal, End) and goal.axis in axes
    if len(axes) == 1 or not (is_end or points.kept):
        goal = End(int(axes[0]), np.zeros(len(objectives)), 0.0, points.window)
    if isinstance(goal, End) and goal.axis in axes:
        return partial(_as_end, goal)
    rays = replace(points.rays, axes=axes, extents=points.rays.extents[is_free])
    return partial(_on_ray, rays, rays.place(solution.values))


def optimum_of(problem: Problem, solution: Solution) -> KinematicOptimum:
    """The limit for the weights at which a pulse is stationary."""
    free = ~problem.scaling.is_target
    weights = free / free.sum() if solution.weights is None else solution.weights
    return problem.limit.region.optimum(weights)


def lowered(solution: Solution, optimum: KinematicOptimum, run: RunContext) -> Solution:
    """The solution with the problem's cost lowered, at the same values."""

    def method(run: RunContext, state: SearchState) -> Steps:
        state = replace(state, slope=solution.slope, weights=solution.weights)
        yield state
        return (yield from lower_cost(run, state, optimum))

    # The point stays where it is, however good another pulse may be for its weights.
    run = replace(run, known=KnownPulses(run.test))
    subproblem = Subproblem(Constraints.given(run.problem), optimum.weights)
    later = Search(run, subproblem, method, solution.parameters).finish()
    run.tick()
    return later.after(solution)


class Finishing:
    """Takes points onto their last grids. The ``window`` is for the scaled values.

    Each point has a way to search for it again and, on the exact front, its own optimum.
    """

    def __init__(
        self,
        request: Request,
        window: Window,
        revisits: dict[int, Revisit],
        optima: dict[int, KinematicOptimum],
    ) -> None:
        self._request = request
        self._window = window
        self._revisits = revisits
        self._optima = optima

    def finished(
        self, run: RunContext, solutions: dict[int, Solution], is_curve: bool
    ) -> dict[int, Solution]:
        """On a curve with T as an axis, no two points share a tick."""
        clock = self._request.clock
        if clock is None:
            return self._round(run, solutions, dict.fromkeys(solutions))
        least, most = self._tick_range(run.problem, clock, run.test.tol)
        periods = {index: duration_of(run.problem, own) / clock for index, own in solutions.items()}
        ticks = {
            index: min(max(ticks_from(own, 1.0), least), most) for index, own in periods.items()
        }
        if is_curve:
            ticks = _distinct(periods, min(ticks.values()), max(ticks.values()))
        found: dict[int, Solution] = {}
        for turn in range(_LATER_TICKS + 1):
            found |= self._round(run.at(f"tick {turn}"), solutions, dict(ticks))
            failed = [
                index
                for index, own in ticks.items()
                if own < most
                and not self._serves(run, self._optima.get(index), found[index], solutions[index])
            ]
            ticks = {} if run.budget.exhausted else {index: ticks[index] + 1 for index in failed}
        return found

    def _round(
        self, run: RunContext, solutions: dict[int, Solution], ticks: dict[int, int | None]
    ) -> dict[int, Solution]:
        """Each task gets its problem, since only this process can pose one."""
        tasks = {}
        for index, own in ticks.items():
            solution = solutions[index]
            problem = run.problem if own is None else on_ticks(run.problem, solution, own)
            again = partial(_again, self._revisits[index], self._optima.get(index))
            tasks[f"point {index}"] = partial(_finished, solution, problem, again)
        answers = zip(ticks, tasks.values(), run.run_tasks(tasks), strict=True)
        # A task that the budget has left out still needs its true values.
        return {index: answer or task(run) for index, task, answer in answers}

    def _serves(
        self, run: RunContext, optimum: KinematicOptimum | None, solution: Solution, free: Solution
    ) -> bool:
        """True if a solution on the clock keeps what the ``free`` one had off it."""
        test = run.test
        if optimum is not None:
            own, before = (test.shortfall([optimum], each.values) for each in (solution, free))
            if before <= test.tol < own:
                return False
        is_inside = self._window.shortfall(solution.values) <= 2 * test.tol
        return is_inside and test.is_feasible(solution.values)

    def _tick_range(self, problem: Problem, clock: float, tol: float) -> tuple[int, int]:
        """The least and the greatest number of ticks, within the window as far as possible."""
        least, most = self._request.tick_range
        scaling = problem.scaling
        worst = scaling.user_values(self._window.worst - 2 * tol)
        for item, side in zip(problem.objectives, worst, strict=True):
            if item._quantity._IS_PARAMETER and item._sense < 0 and np.isfinite(side):
                most = max(min(most, ticks_up_to(side, clock)), least)
        return least, most


def _finished(
    solution: Solution, problem: Problem, again: Callable[[RunContext], Stepping], run: RunContext
) -> Solution:
    """A point on the slots of a problem, and then on as fine a grid as it needs."""
    run = run.on(problem)
    if problem.grid != solution.grid:
        run = going_on(run, problem)
        if run.budget.exhausted:
            solution = replace(unsearched(run, solution), slope=np.inf)
        else:
            solution = last_of(again(run)).after(solution)
    return last_of(resolved(run, solution, again))


def _again(revisit: Revisit, optimum: KinematicOptimum | None, run: RunContext) -> Stepping:
    """Search for a point from the run's guess, and lower any cost there."""
    solution = revisit(run.at("again"))
    yield
    optimum = optimum or optimum_of(run.problem, solution)
    has_cost = run.problem.cost is not None and not run.budget.exhausted
    if has_cost and run.test.status([optimum], solution).success:
        solution = lowered(solution, optimum, run.at("cost"))
    return solution


def _toward(
    optimum: KinematicOptimum, position_tol: float, is_local: bool, run: RunContext
) -> Solution:
    subproblem = Subproblem.toward(run.problem, optimum, run.test.tol, position_tol)
    method = partial(solve, subproblem=subproblem, local=is_local, restarts=False)
    return Search(run, subproblem, method, run.problem.region.guess).finish()


def _as_end(end: End, run: RunContext) -> Solution:
    return end.search(run.problem.region.guess, True, run)


def _on_ray(rays: Rays, place: Array, run: RunContext) -> Solution:
    run.budget.evaluations += 1
    return replace(rays, problem=run.problem).reoptimize(run.problem.region.guess, place, run)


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
