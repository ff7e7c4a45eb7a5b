"""The run for one pulse, from a checked problem to its result."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from ..objectives.objective import Objective
from .arguments import InitialStates
from .methods.coarse import solve_coarse_first
from .methods.costs import cost_note, lower_cost
from .methods.direct import solve
from .methods.method import SearchState, Steps
from .methods.priorities import by_priority
from .methods.steepest import steepest_ascent
from .methods.tracks import Track, follow
from .problem.diagnosis import Diagnosis
from .problem.subproblem import Subproblem
from .results.build import make_result
from .results.pulse import MOTCResult
from .runtime.context import RunContext
from .search import Search

_PROGRESS_TICKS = 20
# The evaluations at which the bar is half full, if no digits are gained.
_HALFWAY = 50


class PulseRun:
    """The search for the pulse that meets the constraints and optimises the rest."""

    def __init__(
        self,
        run: RunContext,
        rho0: InitialStates,
        track: Track | None,
        cost: Objective | None,
        priority: list[int] | None,
    ) -> None:
        problem = run.problem
        scaling = problem.scaling
        self._run = run
        self._rho0 = rho0
        self._track = track
        self._extended = None if cost is None else problem.with_cost(cost)
        self._cost_is_due = cost is not None
        each = np.eye(len(scaling.scales))
        stages = [problem.objectives._weights] if priority is None else list(each[priority])
        if not (stages[0].any() or scaling.is_target.any()):
            raise ValueError("objectives all have weight 0. Give at least one a positive weight.")
        self._weights = stages[0]
        self._optima = problem.limit.lexicographic_optima([*map(scaling.scaled_weights, stages)])
        self._subproblem = Subproblem.toward(problem, self._optima[-1], _gap_tol(run))
        self._diagnosis = Diagnosis(run.test, run.options.method)
        self._search = Search(
            run,
            self._subproblem,
            self._method,
            problem.control_map.guess,
            spent=run.budget.evaluations,
        )
        self._seconds = run.budget.seconds

    @property
    def finished(self) -> bool:
        return self._search.ended

    def advance(self, steps: int) -> MOTCResult:
        self._run.budget.resume_clock(self._seconds)
        for _ in islice(self._search.steps(), steps):
            pass
        return self._result()

    def finish(self) -> MOTCResult:
        bar = self._run.options.start_progress_bar(_PROGRESS_TICKS)
        ticks = 0
        digits = math.log(max(self._error(), 2))
        for _ in self._search.steps():
            # Short of the limit, no digits are gained, and the bar goes by the evaluations.
            left = math.log(max(self._error(), 1)) / digits
            share = 1 - min(left, _HALFWAY / (_HALFWAY + self._run.budget.evaluations))
            for _ in range(ticks, int(share * _PROGRESS_TICKS)):
                bar.update()
                ticks += 1
        for _ in range(ticks, _PROGRESS_TICKS):
            bar.update()
        bar.finished()
        return self._result()

    def _method(self, run: RunContext, state: SearchState) -> Steps:
        if self._track is not None:
            state = yield from follow(run.at("track"), state, self._track, self._optima[-1])
        yield state
        is_plain = self._track is None and run.options.method == "motc"
        if self._extended and is_plain and run.problem.scaling.is_target.all():
            state = yield from self._under_constraints(run.on(self._extended), state)
        else:
            state = yield from self._objectives(run, state)
            yield state
            if self._extended and run.test.status(self._optima, self._search.outcome()).success:
                state = yield from lower_cost(run, state, self._optima[-1], self._extended)
        self._cost_is_due = False
        return state

    def _objectives(self, run: RunContext, state: SearchState) -> Steps:
        if len(self._optima) > 1:
            return by_priority(run, state, self._optima, run.test.restricted)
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

    def _error(self) -> float:
        test = self._run.test
        shortfall = test.shortfall(self._optima, self._search.values)
        return (1.0 if shortfall == math.inf else shortfall) / test.tol

    def _result(self) -> MOTCResult:
        run = self._run
        outcome = self._search.outcome()
        self._seconds = run.budget.seconds
        run.checkpoint.write()
        stopped = run.budget.message or (None if self.finished else "Not converged yet.")
        success, message = self._diagnosis.verdict(self._optima, outcome, stopped)
        if success and self._cost_is_due:
            success = False
            message = f"The objectives are met, but the cost is still falling. {stopped or ''}"
        return make_result(
            run.problem, self._rho0, self._optima[0], self._weights, outcome, (success, message)
        )


def _gap_tol(run: RunContext) -> float:
    """The squares of the residual at which the limit is reached."""
    problem = run.problem
    # The gap is the square of the distance, which is what counts between mixed states.
    mixed = problem.scaling.state.rank > 1 or not problem.scaling.is_linear[0]
    whole_state = problem.objectives._sole_state is not None and mixed
    hidden = any(item._quantity._NEEDS_FINE_GAP for item in problem.objectives)
    return run.test.fine_gap if hidden or whole_state else run.test.tol
