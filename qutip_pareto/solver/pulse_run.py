"""The run for one pulse, from a checked problem to its result."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..objectives.duration import ticks_from
from .grids import Grids, Stepping, resolved, unsearched
from .problem.members import InitialStates
from .problem.outcome import Effort, Outcome
from .pulse_search import PulseSearch, Wish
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


class _Found(NamedTuple):
    search: PulseSearch
    outcome: Outcome


class PulseRun:
    """A search on the slots of ``tlist``, then any on a clock, and then any on finer steps."""

    def __init__(self, run: RunContext, rho0: InitialStates, wish: Wish, grids: Grids) -> None:
        self._run = run
        self._rho0 = rho0
        self._wish = wish
        self._grids = grids
        self._search = PulseSearch(run, wish, spent=run.budget.evaluations)
        self._final: Outcome | None = None
        self._has_last_tick = grids.clock is None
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
        outcome = self._search.outcome()
        if self._grids.clock:
            self._search, outcome = yield from self._on_clock(outcome, self._grids.clock)
            self._wish = self._wish._replace(cost=self._grids.cost_of(outcome))
            self._has_last_tick = not self._run.budget.exhausted
        run = self._run.on(self._grids.problem_of(outcome))
        self._final = yield from resolved(run, outcome, self._again)

    def _again(self, run: RunContext) -> Stepping:
        self._search = PulseSearch(run, self._wish._replace(track=None))
        yield from self._search.steps()
        return self._search.outcome()

    def _on_clock(self, free: Outcome, clock: float) -> Generator[None, None, _Found]:
        """From the next tick, up and then down in strides that double while they gain."""
        least, most = self._grids.tick_range
        first = min(max(ticks_from(self._grids.duration_of(free), clock), least), most)
        best = yield from self._on_tick(free, first, None)
        tried = {first}
        for direction in (1, -1):
            stride = 1
            for _ in range(_MOST_TRIES):
                assert best.outcome.ticks is not None
                ticks = min(max(best.outcome.ticks + direction * stride, least), most)
                succeeded = self._merits(best)[0]
                if not stride or self._run.budget.exhausted or (direction < 0 and not succeeded):
                    break
                trial = best
                if ticks not in tried:
                    tried.add(ticks)
                    # Beside a pulse that serves, one start is enough to compare.
                    trial = yield from self._on_tick(best.outcome, ticks, 1 if succeeded else None)
                is_better = self._is_better(trial, best)
                best = trial if is_better else best
                goes_on = is_better or (not succeeded and ticks < most)
                stride = 2 * stride if goes_on else stride // 2
        return best

    def _on_tick(
        self, source: Outcome, ticks: int, starts: int | None
    ) -> Generator[None, None, _Found]:
        run, cost = self._grids.on_tick(self._run.at(f"{ticks} ticks"), source, ticks)
        self._wish = self._wish._replace(cost=cost)
        if run.budget.exhausted:
            outcome = replace(unsearched(run, source), slope=np.inf)
        else:
            options = replace(run.options, starts=starts or run.options.starts)
            outcome = (yield from self._again(replace(run, options=options))).after(source)
        return _Found(self._search, replace(outcome, ticks=ticks))

    def _merits(self, found: _Found) -> list[float]:
        """In the order of their importance: success, the constraints, and each priority."""
        search, outcome = found
        test = self._run.on(self._grids.problem_of(outcome)).test
        success = test.status(search.optima, outcome).success
        miss = test.problem.scaling.largest_miss(outcome.values)
        merits = [float(optimum.weights @ outcome.values) for optimum in search.optima]
        return [success, -miss, *merits]

    def _is_better(self, trial: _Found, best: _Found) -> bool:
        """The cost decides a tie, and after that the shorter pulse."""
        if trial is best:
            return False
        for own, other in zip(self._merits(trial), self._merits(best), strict=True):
            if abs(own - other) > _TIE * self._run.test.tol:
                return own > other
        costs = [(search.cost_of(outcome), outcome.ticks) for search, outcome in (trial, best)]
        return costs[0] < costs[1]

    def _result(self) -> MOTCResult:
        budget = self._run.budget
        search = self._search
        outcome = self._final or search.outcome()
        run = self._run.on(self._grids.problem_of(outcome)) if self._final else search.run
        self._seconds = budget.seconds
        run.checkpoint.write()
        stopped = budget.message or (None if self.finished else "Not converged yet.")
        success, message = search.verdict(run, outcome, stopped)
        if self._grids.are_several:
            effort = Effort(budget.evaluations, outcome.effort.restarts, budget.seconds)
            outcome = replace(outcome, effort=effort)
            if success and not (self.finished and self._has_last_tick):
                success = False
                message = f"The objectives are met, but not yet on the final grid. {stopped}"
        return make_result(
            run,
            self._rho0,
            search.optima[0],
            search.weights,
            outcome,
            (success, message),
            self._wish.cost,
        )
