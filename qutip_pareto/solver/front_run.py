"""The run for a front: to the exact one if pulses reach it, and otherwise to a local one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array, frozen
from ..kinematics.plan import ExactFront, independent_axes, require_trade
from ..kinematics.region import Aim
from ..kinematics.verdicts import NO_COMPETITION
from ..objectives import Cost
from .courses import economise
from .diagnosis import Judge
from .front import ParetoFront
from .job import Job
from .local import LocalFront
from .record import Record
from .result import MOTCResult, make_result
from .search import Search
from .sweep import requests_for, sweep, without_dominated


class FrontRun:
    """``records`` are numbered by their place on the front. ``spent`` are searches left behind."""

    def __init__(self, job: Job, rho0: Any, points: int, weights: Array | None) -> None:
        require_trade(job.problem)
        self._job, self._rho0, self._points, self._weights = job, rho0, points, weights
        self._region = job.evaluator.region()
        self._judge = Judge(job, self._region, local=True)
        self._records: dict[int, Record] = {}
        self._spent: list[Record] = []
        self._aims: dict[int, Aim] = {}
        self._asked, self._compete = points, True

    def solve(self, cost: Cost | None) -> ParetoFront:
        self._cost = cost
        job, evaluator, evenly = self._job, self._job.evaluator, self._weights is None
        bar = job.options.start_progress_bar(
            self._points if self._weights is None else len(self._weights)
        )
        try:
            if not evenly or (evaluator.has_squares and not len(evaluator.costs)):
                self._exact(bar.update)
            reached = sum(record.met for record in self._records.values())
            stopped = self._records and (job.exhausted or job.failures or self._judge.obstacle)
            if evenly and reached < self._asked and not stopped:
                self._local((lambda: None) if self._records else bar.update, reached)
            if cost is not None:
                self._economise(cost)
        except KeyboardInterrupt:
            job.interrupted = True
        bar.finished()
        job.journal.write()
        if not self._records:
            raise job.failures[0] if job.failures else KeyboardInterrupt
        return self._front()

    def _exact(self, tick: Callable[[], None]) -> None:
        job, exact = self._job, ExactFront(self._job.problem)
        plan = exact.plan(self._points, self._weights)
        requests = requests_for(job, plan, evenly=self._weights is None)
        self._aims = {index: point.aim for index, point in enumerate(plan.points)}
        self._asked, self._compete = len(requests), exact.compete or self._weights is not None
        give_up = self._weights is None and job.evaluator.restricted
        self._records = sweep(job, requests, tick, give_up)

    def _local(self, tick: Callable[[], None], reached: int) -> None:
        job = self._job
        axes = independent_axes(job.problem)
        local = LocalFront(
            job,
            axes if len(axes) else np.flatnonzero(~job.problem.is_target)[:1],
            self._points,
            tick,
        )
        local.run(list(self._records.values()))
        self._spent += local.spent
        optimal = sum(self._judge.is_optimal(record) for record in local.records.values())
        # Pulses that ran away are no front, and the exact points that were reached stay.
        if not local.records or (reached and optimal < len(local.records) and optimal <= reached):
            self._spent += local.records.values()
            return
        self._spent += self._records.values()
        ordered = sorted(local.records.values(), key=lambda record: tuple(-record.values[axes]))
        self._records, self._aims = dict(enumerate(ordered)), {}
        self._asked, self._compete = local.asked, local.asked > 1 or self._points == 1

    def _economise(self, cost: Cost) -> None:
        done = [
            k for k, record in self._records.items() if self._judge.succeeds([self._aim(k)], record)
        ]
        tasks = [(self._records[k], self._aim(k), cost) for k in done]
        for index, record in zip(done, self._job.run_tasks(_economised, tasks), strict=True):
            if record is not None:
                self._records[index] = record

    def _aim(self, index: int) -> Aim:
        if index in self._aims:
            return self._aims[index]
        weights, free = self._records[index].weights, ~self._job.problem.is_target
        return self._region.optimum(free / free.sum() if weights is None else weights)

    def _front(self) -> ParetoFront:
        job, found = self._job, len(self._records)
        kept = without_dominated(job, self._records, keep_all=self._weights is not None)
        for record in self._spent:
            next(iter(kept.values())).absorb(record)
        results, at_limit = [], True
        for index, record in kept.items():
            aim = self._aim(index)
            weights = (
                job.problem.user_weights(aim.weights)
                if self._weights is None
                else self._weights[index]
            )
            at_limit &= self._judge.shortfall([aim], record.values) <= job.options.tol
            verdict = self._judge.verdict([aim], record)
            results.append(make_result(job, self._rho0, aim, weights, record, verdict))
        # A local front may have breaks, and the rays through those find the same points.
        success, message = self._verdict(results, len(kept) if self._aims else found, at_limit)
        return ParetoFront(
            success,
            message,
            frozen([result.values for result in results]),
            frozen([result.gap for result in results]),
            frozen(np.array([result.weights for result in results])),
            job.problem.objectives,
            self._rho0,
            {
                "evaluations": job.evaluations,
                "restarts": sum(result.stats["restarts"] for result in results),
                "run time": job.seconds,
            },
            tuple(results),
        )

    def _verdict(self, results: list[MOTCResult], found: int, at_limit: bool) -> tuple[bool, str]:
        failed = [result for result in results if not result.success]
        unfinished = self._job.exhausted and (self._cost is not None or not self._aims)
        if failed or found < self._asked or unfinished:
            cause = failed[0].message if failed else self._judge.missing_points()
            return (
                False,
                f"{len(results) - len(failed)} of {self._asked} points reached the front. {cause}",
            )
        if not self._compete:
            return True, NO_COMPETITION
        if at_limit:
            return True, "Every point is on the exact front."
        message = f"Every point is locally optimal. The gaps are to {self._judge.bound}."
        if len(results) < self._asked:
            message += (
                f" The front has breaks, so {self._asked} searches gave {len(results)} points that "
                "no other dominates. More slots may close the breaks."
            )
        return True, message


def _economised(job: Job, tick: Any, record: Record, aim: Aim, cost: Cost) -> Record:
    search = Search(job, record.parameters)
    search.met, search.slope, search.weights = record.met, record.slope, record.weights
    better = search.run(economise(search, aim, cost))
    later = [
        entry | {"evaluations": entry["evaluations"] + record.evaluations}
        for entry in better.history
    ]
    better.history = record.history + later
    better.absorb(record)
    return better
