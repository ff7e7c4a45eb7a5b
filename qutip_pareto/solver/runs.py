"""The two kinds of run, from a checked problem to its result."""

import math
from typing import Any

import numpy as np
from qutip import Qobj

from .._arrays import frozen
from ..kinematics.plan import ExactFront, read_choice
from ..kinematics.region import Region
from ..kinematics.verdicts import NO_COMPETITION
from .diagnosis import Judge
from .front import ParetoFront
from .job import Job
from .result import MOTCResult, make_result
from .search import Request, Search
from .sweep import Sweep, requests_for, without_dominated

_PROGRESS_TICKS = 10


class PulseRun:
    """The search for the pulse that meets the targets and optimises the weighted rest."""

    def __init__(self, job: Job, rho0: Qobj) -> None:
        self._job, self._rho0 = job, rho0
        problem, tol = job.problem, job.options.tol
        self._weights = problem.objectives._weights
        if not (self._weights.any() or problem.is_target.any()):
            raise ValueError("objectives all have weight 0. Give at least one a positive weight.")
        region = Region.of(problem)
        self._aim = region.optimum(problem.scaled_weights(self._weights))
        self._judge = Judge(job, region)
        # The gap is the square of the distance, which is what counts between mixed states.
        whole_state = problem.objectives._sole_state is not None and problem.state.rank > 1
        request = Request(self._aim, max(tol**2, 1e-22) if whole_state else tol)
        self._search = Search(job, request, job.guess)
        self._seconds = job.seconds

    @property
    def finished(self) -> bool:
        return self._search.finished

    def advance(self, steps: int) -> MOTCResult:
        self._job.resume_clock(self._seconds)
        for _ in range(steps):
            if self.finished:
                break
            self._search.step()
        return self._result()

    def finish(self) -> MOTCResult:
        bar = self._job.options.start_progress_bar(_PROGRESS_TICKS)
        digits, ticks = math.log(max(self._search.error, 2)), 0
        # The search limits its starts, and the steps of each.
        while not self.finished:
            self._search.step()
            share = 1 - math.log(max(self._search.error, 1)) / digits
            for _ in range(ticks, int(share * _PROGRESS_TICKS)):
                bar.update()
                ticks += 1
        bar.finished()
        return self._result()

    def _result(self) -> MOTCResult:
        record = self._search.record()
        record.seconds = self._seconds = self._job.seconds
        verdict = self._judge.verdict(self._aim, record, running=not self.finished)
        return make_result(self._job, self._rho0, self._aim, self._weights, record, verdict)


def solve_front(job: Job, rho0: Qobj, points: Any, weights: Any) -> ParetoFront:
    """Pulses for the points that ``points`` or ``weights`` choose on the exact front."""
    choice = read_choice(job.problem, points, weights)
    exact = ExactFront(job.problem)
    plan = exact.plan(*choice)
    sweep = Sweep(job, requests_for(job, plan, evenly=weights is None))
    sweep.run()
    judge, results = Judge(job, exact.region), []
    for index, record in without_dominated(job, sweep.records, weights is not None).items():
        aim = plan.points[index].aim
        verdict = judge.verdict(aim, record)
        results.append(make_result(job, rho0, aim, plan.weights[index], record, verdict))

    failed = [result for result in results if not result.success]
    reached, asked = len(results) - len(failed), len(plan.points)
    if reached == asked:
        message = "Every point is on the exact front." if exact.compete else NO_COMPETITION
    else:
        cause = failed[0].message if failed else judge.missing_points()
        message = f"{reached} of {asked} points reached the exact front. {cause}"
    return ParetoFront(
        reached == asked,
        message,
        frozen([result.values for result in results]),
        frozen([result.gap for result in results]),
        frozen(np.array([result.weights for result in results])),
        job.problem.objectives,
        rho0,
        {
            "evaluations": job.evaluations,
            "restarts": sum(result.stats["restarts"] for result in results),
            "run time": job.seconds,
        },
        tuple(results),
    )
