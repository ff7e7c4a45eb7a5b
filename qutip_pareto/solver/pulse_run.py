"""The run for one pulse, from a checked problem to its result."""

import math
from itertools import islice

import numpy as np

from ..objectives import Sensitivity
from .arguments import InitialStates
from .methods.direct import solve
from .methods.level_sets import minimize_on_level_set
from .methods.method import SearchState, Steps
from .methods.priorities import by_priority
from .methods.rehearsal import solve_rehearsed
from .methods.steepest import steepest_ascent
from .methods.tracks import Track, follow
from .problem.control_problem import Lowered
from .problem.diagnosis import Diagnosis
from .problem.subproblem import Subproblem
from .results.build import make_result
from .results.pulse import MOTCResult
from .runtime.context import RunContext
from .search import Search

_PROGRESS_TICKS, _HALFWAY = 20, 50


class PulseRun:
    """The search for the pulse that meets the constraints and optimises the rest."""

    def __init__(
        self,
        run: RunContext,
        rho0: InitialStates,
        track: Track | None,
        cost: Lowered | None,
        priority: list[int] | None,
    ) -> None:
        self._run, self._rho0, self._track, self._cost = run, rho0, track, cost
        problem, scaling = run.problem, run.problem.scaling
        each = np.eye(len(scaling.scales))
        stages = [problem.objectives._weights] if priority is None else list(each[priority])
        if not (stages[0].any() or scaling.is_target.any()):
            raise ValueError("objectives all have weight 0. Give at least one a positive weight.")
        self._weights, self._cost_is_due = stages[0], cost is not None
        self._optima = problem.limit.lexicographic_optima([*map(scaling.scaled_weights, stages)])
        # The gap is the square of the distance, which is what counts between mixed states.
        mixed = scaling.state.rank > 1 or not scaling.is_linear[0]
        whole_state = problem.objectives._sole_state is not None and mixed
        # What a zero sensitivity leaves of an error is tiny, and the gap must not hide it.
        robust = any(isinstance(item._quantity, Sensitivity) for item in problem.objectives)
        gap_tol = run.test.fine_gap if robust or whole_state else run.test.tol
        self._subproblem = Subproblem.toward(problem, self._optima[-1], gap_tol)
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
        bar, ticks = self._run.options.start_progress_bar(_PROGRESS_TICKS), 0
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
        if len(self._optima) > 1:
            state = yield from by_priority(run, state, self._optima, run.test.restricted)
        elif run.options.method == "steepest":
            state = yield from steepest_ascent(run, state, self._subproblem)
        elif run.test.restricted and self._track is None:
            state = yield from solve_rehearsed(run, state, self._subproblem)
        else:
            state = yield from solve(run, state, self._subproblem, run.test.restricted)
        yield state
        if self._cost and run.test.status(self._optima, self._search.outcome()).success:
            state = yield from minimize_on_level_set(
                run, state, self._optima[-1], self._cost, climbs=3 * (len(self._optima) == 1)
            )
        self._cost_is_due = False
        return state

    def _error(self) -> float:
        test = self._run.test
        shortfall = test.shortfall(self._optima, self._search.state.evaluation.values)
        return (1.0 if shortfall == math.inf else shortfall) / test.tol

    def _result(self) -> MOTCResult:
        run, outcome = self._run, self._search.outcome()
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
