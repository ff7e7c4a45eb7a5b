"""One call of a solver, or one task within it: its random numbers, budget and journal."""

import copy
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.threads import small_matrix_threads
from .amplitude import Amplitude
from .evaluator import Evaluator, Point
from .journal import Journal
from .options import Options
from .parallel import all_results, outcomes

# A member of an ensemble is worth sending to a worker from this time on.
_SECONDS_TO_SPREAD = 0.25


class Exhausted(Exception):
    """The budget allows no further evaluation."""


class Job:
    """Every propagation of a solve goes through here, so that each is counted."""

    def __init__(
        self, evaluator: Evaluator, options: Options, rng: np.random.Generator, journal: Journal
    ) -> None:
        self.evaluator, self.options, self.rng, self.journal = evaluator, options, rng, journal
        self.problem, self.space, self.model = evaluator.problem, evaluator.space, evaluator.model
        self.amplitude = Amplitude(self.model, self.space)
        self.evaluations, self.interrupted = 0, False
        self.failures: list[BaseException] = []
        self._key, self._keys, self._allowed = "", 0, options.max_evaluations
        # The wall clock, which workers share.
        self._started = time.time()

    @property
    def seconds(self) -> float:
        return time.time() - self._started

    def resume_clock(self, seconds: float) -> None:
        """Count on from ``seconds``, leaving out the time that the caller spent elsewhere."""
        self._started = time.time() - seconds

    @property
    def exhausted(self) -> str | None:
        """The option whose limit is used up, if any, or ``"interrupt"``."""
        if self.interrupted:
            return "interrupt"
        if self._allowed is not None and self.evaluations >= self._allowed:
            return "max_evaluations"
        timeout = self.options.timeout
        return "timeout" if timeout is not None and self.seconds >= timeout else None

    @property
    def parallel(self) -> bool:
        """Workers cannot share a count, so a limit on evaluations keeps the work here."""
        return self.options.map != "serial" and self._allowed is None

    def evaluate(self, parameters: Array) -> Point:
        if self.exhausted and self.evaluations:
            raise Exhausted
        self.evaluations += 1
        return self.recall(parameters)

    def recall(self, parameters: Array) -> Point:
        """Evaluate again, at no charge, what the journal has counted."""
        kernels = self.evaluator.kernels
        worth = self.parallel and len(kernels) > 1 and kernels[0].seconds > _SECONDS_TO_SPREAD
        return Point(
            self.evaluator, parameters, partial(all_results, self.options) if worth else None
        )

    def new_key(self) -> str:
        """A name in the journal. The same call gives the same names in the same order."""
        self._keys += 1
        return f"{self._key}{self._keys}."

    def branch(self, key: str, seed: int, journal: Journal) -> "Job":
        job = copy.copy(self)
        job.options, job.journal = replace(self.options, map="serial"), journal
        job.rng, job.evaluations, job._key, job._keys = np.random.default_rng(seed), 0, key, 0
        job._allowed = None if self._allowed is None else self._allowed - self.evaluations
        return job

    def run_tasks(
        self,
        function: Callable[..., Any],
        tasks: list[tuple[Any, ...]],
        tick: Callable[[], None] = lambda: None,
    ) -> list[Any]:
        """``function(job, tick, *task)`` for each task, with ``None`` for those that were lost.

        Each task has its own random numbers, so its result is the same wherever it runs.
        """
        named = [(self.new_key(), int(self.rng.integers(2**63))) for _ in tasks]
        results: list[Any] = [None] * len(tasks)
        if not self.parallel or len(tasks) < 2:
            for index, task in enumerate(tasks):
                if self.exhausted and self.evaluations:
                    break
                job = self.branch(*named[index], self.journal)
                try:
                    results[index] = function(job, tick, *task)
                except KeyboardInterrupt:
                    job.interrupted = True
                self.evaluations += job.evaluations
                self.interrupted |= job.interrupted
            return results

        def collect(index: int, outcome: Any) -> None:
            if isinstance(outcome, BaseException):
                self.failures.append(outcome)
                return
            results[index], evaluations, ticks, entries = outcome
            self.evaluations += evaluations
            self.journal.merge(entries)
            for _ in range(ticks):
                tick()

        jobs = [self.branch(key, seed, self.journal.branch(key)) for key, seed in named]
        try:
            outcomes(
                self.options,
                _remote,
                [(function, *pair) for pair in zip(jobs, tasks, strict=True)],
                collect,
            )
        except KeyboardInterrupt:
            self.interrupted = True
        return results


def _remote(function: Callable[..., Any], job: Job, task: tuple[Any, ...]) -> tuple[Any, ...]:
    ticks: list[None] = []
    with small_matrix_threads(0):
        result = function(job, lambda: ticks.append(None), *task)
    return result, job.evaluations, len(ticks), job.journal.entries
