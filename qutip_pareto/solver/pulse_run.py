"""The run for one pulse, from a checked problem to its result."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

import numpy as np

from ..objectives.duration import ticks_from
from .grids import Stepping, duration_of, going_on, on_ticks, resolved, unsearched
from .methods.tracks import Track
from .problem.solution import Effort, Solution
from .pulse_search import PulseSearch
from .results.build import make_result
from .results.pulse import MOTCResult
from .runtime.context import RunContext

_PROGRESS_TICKS = 20
# The evaluations at which the bar is half full, if no digits are gained.
_HALFWAY = 50
# In each direction, so many numbers of ticks are tried at most.
_MOST_TRIES = 24
# In units of the tolerance: merits that differ by less are equal.
_TIE = 10


# A solution, with the search that found it.
_Found: TypeAlias = tuple[PulseSearch, Solution]


class PulseRun:
    """A search on the slots of ``tlist``, then any on a clock, and then any on finer steps."""

    def __init__(self, run: RunContext, priority: list[int] | None, track: Track | None) -> None:
        assert run.problem.request is not None
        self._run = run
        self._request = run.problem.request
        self._priority = priority
        self._search = PulseSearch(run, priority, track, spent=run.budget.evaluations)
        self._final: Solution | None = None
        self._has_last_tick = self._request.clock is None
        self._steps = self._all_steps()
        self._seconds = run.budget.seconds

    @property
    def finished(self) -> bool:
        return self._final is not None

    def advance(self, steps: int) -> MOTCResult:
        self._run.budget.resume_clock(self._seconds)
        for _ in islice(self._steps, steps):
            pass
        return self._result()

    def finish(self) -> MOTCResult:
        bar = self._run.options.start_progress_bar(_PROGRESS_TICKS)
        ticks = 0
        digits = math.log(max(self._search.error(), 2))
        for _ in self._steps:
            # Short of the limit, no digits are gained, and the bar goes by the evaluations.
            left = math.log(max(self._search.error(), 1)) / digits
            share = 1 - min(left, _HALFWAY / (_HALFWAY + self._run.budget.evaluations))
            for _ in range(ticks, int(share * _PROGRESS_TICKS)):
                bar.update()
                ticks += 1
        for _ in range(ticks, _PROGRESS_TICKS):
            bar.update()
        bar.finished()
        return self._result()

    def _all_steps(self) -> Iterator[None]:
        yield from self._search.steps()
        solution = self._search.solution()
        if self._request.clock:
            self._search, solution = yield from self._on_clock(solution, self._request.clock)
            self._has_last_tick = not self._run.budget.exhausted
        self._final = yield from resolved(self._run.on_grid(solution.grid), solution, self._again)

    def _again(self, run: RunContext) -> Stepping:
        self._search = PulseSearch(run, self._priority)
        yield from self._search.steps()
        return self._search.solution()

    def _on_clock(self, free: Solution, clock: float) -> Generator[None, None, _Found]:
        """From the next tick, up and then down in strides that double while they gain."""
        least, most = self._request.tick_range
        first = min(max(ticks_from(duration_of(self._run.problem, free), clock), least), most)
        best = yield from self._on_tick(free, first, None)
        tried = {first}
        for direction in (1, -1):
            stride = 1
            for _ in range(_MOST_TRIES):
                _, solution = best
                assert solution.grid.ticks is not None
                ticks = min(max(solution.grid.ticks + direction * stride, least), most)
                succeeded = self._merits(best)[0]
                if not stride or self._run.budget.exhausted or (direction < 0 and not succeeded):
                    break
                trial = best
                if ticks not in tried:
                    tried.add(ticks)
                    # Beside a pulse that serves, one start is enough to compare.
                    trial = yield from self._on_tick(solution, ticks, 1 if succeeded else None)
                is_better = self._is_better(trial, best)
                best = trial if is_better else best
                goes_on = is_better or (not succeeded and ticks < most)
                stride = 2 * stride if goes_on else stride // 2
        return best

    def _on_tick(
        self, source: Solution, ticks: int, starts: int | None
    ) -> Generator[None, None, _Found]:
        run = going_on(self._run.at(f"{ticks} ticks"), on_ticks(self._run.problem, source, ticks))
        if run.budget.exhausted:
            solution = replace(unsearched(run, source), slope=np.inf)
        else:
            options = replace(run.options, starts=starts or run.options.starts)
            solution = (yield from self._again(replace(run, options=options))).after(source)
        return self._search, solution

    def _merits(self, found: _Found) -> list[float]:
        """In the order of their importance: success, the constraints, and each priority."""
        search, solution = found
        test = self._run.on_grid(solution.grid).test
        success = test.status(search.optima, solution).success
        miss = test.problem.scaling.largest_miss(solution.values)
        merits = [float(optimum.weights @ solution.values) for optimum in search.optima]
        return [success, -miss, *merits]

    def _is_better(self, trial: _Found, best: _Found) -> bool:
        """The cost decides a tie, and after that the shorter pulse."""
        if trial is best:
            return False
        for own, other in zip(self._merits(trial), self._merits(best), strict=True):
            if abs(own - other) > _TIE * self._run.test.tol:
                return own > other
        costs = [(search.cost_of(own), own.grid.ticks) for search, own in (trial, best)]
        return costs[0] < costs[1]

    def _result(self) -> MOTCResult:
        budget = self._run.budget
        search = self._search
        solution = self._final or search.solution()
        run = self._run.on_grid(solution.grid) if self._final else search.run
        self._seconds = budget.seconds
        run.checkpoint.write()
        stopped = budget.message or (None if self.finished else "Not converged yet.")
        success, message = search.verdict(run, solution, stopped)
        if self._run.problem.may_move:
            effort = Effort(budget.evaluations, solution.effort.restarts, budget.seconds)
            solution = replace(solution, effort=effort)
            if success and not (self.finished and self._has_last_tick):
                success = False
                message = f"The objectives are met, but not yet on the final grid. {stopped}"
        return make_result(run, search.optima[0], search.weights, solution, (success, message))
