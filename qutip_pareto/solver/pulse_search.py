"""The search for one pulse on one grid: it meets the constraints, and optimises the rest."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from . import settings as tuning
from .methods.coarse import solve_coarse_first
from .methods.costs import cost_note, lower_cost
from .methods.direct import solve
from .methods.method import SearchState, Steps
from .methods.priorities import by_priority
from .methods.steepest import steepest_ascent
from .methods.tracks import Track, follow
from .problem.diagnosis import Diagnosis
from .problem.solution import Solution
from .problem.subproblem import Subproblem
from .runtime.context import RunContext
from .search import Search


class PulseSearch:
    """It optimises the weighted sum or each ``priority`` in turn, after following any ``track``.

    It is also charged the evaluations that were ``spent`` before it.

    Attributes
    ----------
    weights, optima
        The user's weights of the first priority, and the limit of each priority.
    """

    def __init__(
        self,
        run: RunContext,
        priority: list[int] | None = None,
        track: Track | None = None,
        spent: int = 0,
    ) -> None:
        problem = run.problem
        scaling = problem.scaling
        self.run = run
        self._track = track
        self._extended = None if problem.cost is None else problem.extended
        self._cost_is_due = problem.cost is not None
        each = np.eye(len(scaling.scales))
        stages = [problem.objectives._weights] if priority is None else [*each[priority]]
        if not (stages[0].any() or scaling.is_target.any()):
            raise ValueError("objectives all have weight 0. Give at least one a positive weight.")
        self.weights = stages[0]
        self.optima = problem.limit.lexicographic_optima([*map(scaling.scaled_weights, stages)])
        self._subproblem = Subproblem.toward(problem, self.optima[-1], _gap_tol(run))
        guess = problem.region.guess
        self._search = Search(run, self._subproblem, self._method, guess, spent=spent)

    def steps(self) -> Iterator[None]:
        return self._search.steps()

    def solution(self) -> Solution:
        return self._search.solution()

    def error(self) -> float:
        """How far the best pulse is from the limit, in units of the tolerance."""
        test = self.run.test
        shortfall = test.shortfall(self.optima, self._search.values)
        return (1.0 if shortfall == math.inf else shortfall) / test.tol

    def cost_of(self, solution: Solution) -> float:
        """In the user's units, and zero if there is none."""
        if self._extended is None:
            return 0.0
        values = self.run.on(self._extended).recall(solution.parameters).values
        return float(self._extended.scaling.user_values(values)[-1])

    def verdict(self, run: RunContext, solution: Solution, stopped: str | None) -> tuple[bool, str]:
        """For its solution, or for that pulse in a ``run`` with other steps."""
        diagnosis = Diagnosis(run.test, run.options.method)
        success, message = diagnosis.verdict(self.optima, solution, stopped)
        if success and self._cost_is_due:
            return False, f"The objectives are met, but the cost is still falling. {stopped or ''}"
        return success, message

    def _method(self, run: RunContext, state: SearchState) -> Steps:
        if self._track is not None:
            state = yield from follow(run.at("track"), state, self._track, self.optima[-1])
        yield state
        is_plain = self._track is None and run.options.method == "motc"
        if self._extended and is_plain and run.problem.scaling.is_target.all():
            state = yield from self._under_constraints(run.on(self._extended), state)
        else:
            state = yield from self._objectives_then_cost(run, state)
        self._cost_is_due = False
        return state

    def _objectives_then_cost(self, run: RunContext, state: SearchState) -> Steps:
        """A cheaper pulse may lie on the slope of a higher maximum, which is then climbed."""
        for turn in range(tuning.SEARCH.most_climbs):
            own = run.at(f"climb {turn}") if turn else run
            solved = yield from self._objectives(own, state)
            yield solved
            if not self._extended:
                return solved
            if not run.test.status(self.optima, self._search.solution()).success:
                return solved
            state = yield from lower_cost(own, solved, self.optima[-1])
            gain = self.optima[0].weights @ (state.evaluation.values - solved.evaluation.values)
            if run.test.is_stationary(gain):
                return state
            state = solved.moved_to(state.evaluation)
        return state

    def _objectives(self, run: RunContext, state: SearchState) -> Steps:
        if len(self.optima) > 1:
            return by_priority(run, state, self.optima, run.test.restricted)
        if run.options.method == "steepest":
            return steepest_ascent(run, state, self._subproblem)
        if run.test.restricted and self._track is None:
            return solve_coarse_first(run, state, self._subproblem)
        return solve(run, state, self._subproblem, run.test.restricted)

    def _under_constraints(self, wider: RunContext, state: SearchState) -> Steps:
        """Where nothing comes before it, the cost is the objective."""
        extended = wider.problem
        optimum = extended.limit.region.optimum(np.eye(len(extended.objectives))[-1])
        subproblem = Subproblem.toward(extended, optimum, _gap_tol(wider))
        start = wider.recall(state.evaluation.parameters)
        state = yield from solve_coarse_first(wider, state.moved_to(start), subproblem)
        if not wider.test.holds(subproblem.constraints, state.evaluation):
            return state
        is_minimum = wider.test.is_stationary(state.slope)
        is_minimum |= wider.test.reaches(subproblem, state.evaluation)
        return replace(state, note=cost_note(wider, start, state, is_minimum))


def _gap_tol(run: RunContext) -> float:
    """The squares of the residual at which the limit is reached."""
    problem = run.problem
    # The gap is the square of the distance, which is what counts between mixed states.
    mixed = problem.scaling.state.rank > 1 or not problem.scaling.is_linear[0]
    whole_state = problem.objectives._sole_state is not None and mixed
    hidden = any(item._quantity._NEEDS_FINE_GAP for item in problem.objectives)
    return run.test.fine_gap if hidden or whole_state else run.test.tol
