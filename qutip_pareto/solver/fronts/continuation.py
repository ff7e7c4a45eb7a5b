"""Pulses for points of the exact front, each started from the pulse of a neighbour."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ...core.memory import require_memory
from ...kinematics.fronts.exact_front import FrontSample
from ..methods.direct import solve, try_limit
from ..methods.steepest import steepest_ascent
from ..problem.convergence import ConvergenceTest
from ..problem.evaluation import Evaluation
from ..problem.solution import Solution
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from ..search import Search

# After this many points in a row have failed from every start, fresh starts are not the cure.
_HOPELESS = 2
_POSITION_PER_SPACING = 0.05
# Stretches start on their own, so that they can run at once. Their number must not depend on
# the workers, or the front would.
_POINTS_PER_STRETCH = 10


class Continuation:
    """Points that are spread ``evenly`` must be within ``position_tol`` of their places.

    Others may be local optima.
    """

    def __init__(
        self, test: ConvergenceTest, sample: FrontSample, evenly: bool, position_tol: float
    ) -> None:
        problem, points = test.problem, sample.points
        self._local, self._may_give_up = not evenly, evenly and test.restricted
        require_memory(24.0 * len(points) ** 2, f"points = {len(points)}", "Ask for fewer.")
        optima, tolerances = [point.optimum for point in points], [np.inf] * len(points)
        if evenly and len(points) > 1:
            held = problem.scaling.is_target
            places = [np.where(held, point.optimum.values, point.values) for point in points]
            spacings = np.sort(cdist(places, places), axis=1)[:, 1].clip(1e-9)
            optima = [replace(o, values=place) for o, place in zip(optima, places, strict=True)]
            tolerances = np.minimum(position_tol, _POSITION_PER_SPACING * spacings)
        self._places = np.array([optimum.values for optimum in optima])
        self.subproblems = [
            Subproblem.toward(problem, optimum, test.tol, tolerance)
            for optimum, tolerance in zip(optima, tolerances, strict=True)
        ]

    def run(self, run: RunContext) -> dict[int, Solution]:
        """The best pulse for each point that was started."""
        count = max(round(len(self._places) / _POINTS_PER_STRETCH), 1)
        parts = np.array_split(np.arange(len(self._places)), count)
        tasks = {f"from point {part[0]}": partial(self._stretch, part) for part in parts}
        solutions: dict[int, Solution] = {}
        if self._may_give_up:
            # The first stretch shows whether the others are worth starting.
            name = next(iter(tasks))
            solutions = run.run_tasks({name: tasks.pop(name)})[0] or {}
            if not any(solution.reached for solution in solutions.values()):
                return solutions
        for found in run.run_tasks(tasks):
            solutions |= found or {}
        return solutions if self._local else self._approach_failures(run, solutions)

    def _stretch(self, part: Array, run: RunContext) -> dict[int, Solution]:
        solutions: dict[int, Solution] = {}
        latest: Evaluation | None = None
        failures, radius, problem = 0, 1.0, run.problem
        for place, source in route(self._places[part]):
            if (solutions and run.budget.exhausted) or (self._may_give_up and failures):
                break
            index, start = int(part[place]), problem.region.guess
            neighbour = None if source is None else solutions[part[source]]
            if neighbour and (
                neighbour.reached or not problem.amplitude.is_excessive(neighbour.parameters)
            ):
                start = neighbour.parameters
            subproblem = self.subproblems[index]
            restarts = failures < _HOPELESS
            method = partial(solve, subproblem=subproblem, local=self._local, restarts=restarts)
            if self._may_give_up and not solutions:
                # Where the exact front is likely to be out of reach, one start is enough to tell.
                method = partial(try_limit, subproblem=subproblem)
            if run.options.method == "steepest":
                method = partial(steepest_ascent, subproblem=subproblem)
            first = latest if latest and latest.parameters is start else start
            search = Search(run.at(f"point {index}"), subproblem, method, first, radius)
            solutions[index] = solution = search.finish()
            latest = search.state.evaluation
            radius = max(search.state.radius, 1.0) if solution.reached else 1.0
            failures = 0 if solution.reached else failures + 1
            run.tick()
        return solutions

    def _approach_failures(
        self, run: RunContext, solutions: dict[int, Solution]
    ) -> dict[int, Solution]:
        """Each from its nearest neighbour that did not fail."""
        for _ in range(len(solutions)):
            solved = [index for index, solution in solutions.items() if solution.reached]
            failed = [index for index in solutions if index not in solved]
            if not failed or not solved or run.budget.exhausted:
                break
            distances = cdist(self._places[failed], self._places[solved])
            row, column = np.unravel_index(distances.argmin(), distances.shape)
            index, source, subproblem = failed[row], solved[column], self.subproblems[failed[row]]
            method = partial(solve, subproblem=subproblem, local=False, restarts=False)
            own = run.at(f"point {index} from {source}")
            solution = Search(own, subproblem, method, solutions[source].parameters).finish()
            if not solution.reached:
                solutions[index] = solutions[index].charged(solution)
                break
            solutions[index] = solution.charged(solutions[index])
        return solutions


def route(places: Array) -> list[tuple[int, int | None]]:
    """Each point with its nearest predecessor, in the order of a minimum spanning tree."""
    distances = cdist(places, places)
    order: list[tuple[int, int | None]] = [(0, None)]
    waiting = np.arange(len(places)) > 0
    nearest, sources = distances[0].copy(), np.zeros(len(waiting), dtype=int)
    for _ in range(len(waiting) - 1):
        index = int(np.where(waiting, nearest, np.inf).argmin())
        order.append((index, int(sources[index])))
        waiting[index] = False
        sources[distances[index] <= nearest] = index
        nearest = np.minimum(nearest, distances[index])
    return order
