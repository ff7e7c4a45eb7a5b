"""The run for one pulse, from a checked problem to its result."""

import math
from itertools import chain
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..objectives import Cost
from .courses import FINEST_GAP, by_priority, climb, economise, follow, lexicographic_aims
from .diagnosis import Judge
from .job import Job
from .record import Request
from .result import MOTCResult, make_result
from .search import Course, Search
from .track import Track

_PROGRESS_TICKS = 10


class PulseRun:
    """The search for the pulse that meets the constraints and optimises the rest."""

    def __init__(
        self,
        job: Job,
        rho0: Any,
        track: Track | None,
        cost: Cost | None,
        priority: list[int] | None,
    ) -> None:
        self._job, self._rho0, self.finished = job, rho0, False
        self._cost_is_due = cost is not None
        problem, evaluator = job.problem, job.evaluator
        each = np.eye(len(problem.scales))
        stages = [problem.objectives._weights] if priority is None else list(each[priority])
        if not (stages[0].any() or problem.is_target.any()):
            raise ValueError("objectives all have weight 0. Give at least one a positive weight.")
        region = evaluator.region()
        self._weights: Array = stages[0]
        self._aims = lexicographic_aims(region, [*map(problem.scaled_weights, stages)])
        self._judge = Judge(job, region, local=evaluator.restricted)
        self._search = search = Search(job, job.space.guess)
        lead = () if track is None else follow(search, track, region, self._aims[-1])
        self._course = chain(lead, self._steps(cost))
        self._seconds = job.seconds

    def advance(self, steps: int) -> MOTCResult:
        self._job.resume_clock(self._seconds)
        self.finished = self.finished or self._search.advance(self._course, steps)
        return self._result()

    def finish(self) -> MOTCResult:
        bar, ticks = self._job.options.start_progress_bar(_PROGRESS_TICKS), 0
        digits = math.log(max(self._error(), 2))

        def watched() -> Course:
            nonlocal ticks
            for _ in self._course:
                share = 1 - math.log(max(self._error(), 1)) / digits
                for _ in range(ticks, int(share * _PROGRESS_TICKS)):
                    bar.update()
                    ticks += 1
                yield

        self.finished = self._search.advance(watched())
        bar.finished()
        return self._result()

    def _steps(self, cost: Cost | None) -> Course:
        job, search, aim = self._job, self._search, self._aims[-1]
        # The gap is the square of the distance, which is what counts between mixed states.
        whole_state = job.problem.objectives._sole_state is not None and job.problem.state.rank > 1
        gap_tol = max(job.options.tol**2, FINEST_GAP) if whole_state else job.options.tol
        request = Request(aim, gap_tol, local=job.evaluator.restricted)
        if len(self._aims) > 1:
            yield from by_priority(search, self._aims, request.local)
        elif job.options.method == "steepest":
            yield from climb(search, request)
        else:
            yield from search.pursue(request)
        if cost is not None and self._judge.succeeds(self._aims, search.record()):
            yield from economise(search, aim, cost)
        self._cost_is_due = False

    def _error(self) -> float:
        return self._judge.shortfall(self._aims, self._search.point.values) / self._job.options.tol

    def _result(self) -> MOTCResult:
        record = self._search.record()
        record.seconds = self._seconds = self._job.seconds
        self._job.journal.write()
        verdict = self._judge.verdict(self._aims, record, running=not self.finished)
        if verdict[0] and self._cost_is_due:
            verdict = False, self._judge.unfinished_cost()
        return make_result(self._job, self._rho0, self._aims[0], self._weights, record, verdict)
