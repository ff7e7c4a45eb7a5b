"""What a method runs in: the problem, and the services that are shared by a whole solve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ...core.arrays import Array
from ..options import Options
from ..problem.convergence import ConvergenceTest
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from ..problem.solution import Grid
from .budget import Budget
from .checkpoint import Checkpoint
from .known import KnownPulses
from .maps import Workers

Answer = TypeVar("Answer")
Tick: TypeAlias = Callable[[], None]

# A batch of an ensemble is worth sending to a worker from this time on.
_SECONDS_TO_SPREAD = 0.25


def silent() -> None:
    """The tick of a run that nobody watches."""


@dataclass(frozen=True, eq=False)
class RunContext:
    """``key`` names the present part of the run in the checkpoint. ``tick`` tells of progress.

    ``has_start`` says that the guess is the pulse of an earlier result.
    """

    problem: Problem
    test: ConvergenceTest
    options: Options
    rng: np.random.Generator
    budget: Budget
    checkpoint: Checkpoint
    workers: Workers
    known: KnownPulses
    key: str = ""
    tick: Tick = silent
    has_start: bool = False

    @classmethod
    def of(
        cls, problem: Problem, options: Options, rng: np.random.Generator, is_front: bool = False
    ) -> "RunContext":
        test = ConvergenceTest(problem, options.tol, is_front)
        # Workers share neither a count nor a callback, so either keeps the work here.
        serial = options.max_evaluations is not None or options.callback is not None
        workers = Workers() if serial else Workers(options.map, options.num_cpus)
        return cls(
            problem, test, options, rng, Budget(options), Checkpoint(), workers, KnownPulses(test)
        )

    def on(self, problem: Problem, tol: float | None = None) -> "RunContext":
        """The same run for another problem, and perhaps with another tolerance."""
        if problem is self.problem and tol is None:
            return self
        test = replace(self.test, problem=problem, tol=tol or self.test.tol)
        return replace(self, problem=problem, test=test)

    def on_grid(self, grid: Grid) -> "RunContext":
        return self.on(self.problem.on(grid))

    def at(self, name: str) -> "RunContext":
        return replace(self, key=f"{self.key}{name}/")

    def evaluate(self, parameters: Array) -> Evaluation:
        """Every propagation of a search goes through here, so that each is counted."""
        self.budget.spend()
        return self.recall(parameters)

    def recall(self, parameters: Array) -> Evaluation:
        """Evaluate again, at no charge, what has been counted."""
        batches = self.problem.batches
        worth = len(batches) > 1 and batches[0].seconds > _SECONDS_TO_SPREAD
        # A worker would not know the angles that depend on the other batches.
        worth = worth and not any(own.calibration for own in batches[0].final)
        spread = self.workers.results if worth and self.workers.available else None
        return Evaluation(self.problem, parameters, spread)

    def for_worker(self, active: bool = False) -> "RunContext":
        """A copy that shares nothing that changes, and that can be pickled."""
        options = replace(self.options, map="serial")
        checkpoint = self.checkpoint.part(self.key)
        checkpoint.active |= active
        return replace(
            self,
            options=options,
            budget=Budget(options, self.budget.seconds),
            checkpoint=checkpoint,
            workers=Workers(),
            tick=silent,
        )

    def run_tasks(
        self, tasks: Mapping[str, Callable[["RunContext"], Answer]]
    ) -> list[Answer | None]:
        """The answer of each named task, or None if the budget ran out before it.

        Each task has its own random numbers, so its answer is the same wherever it runs.
        """
        seeds = [int(self.rng.integers(2**63)) for _ in tasks]
        answers: list[Answer | None] = [None] * len(tasks)
        names = list(tasks)
        functions = list(tasks.values())

        def own(index: int) -> RunContext:
            return replace(self.at(names[index]), rng=np.random.default_rng(seeds[index]))

        def collect(index: int, returned: tuple[Answer, int, int, dict[str, Any]]) -> None:
            answers[index], evaluations, ticks, entries = returned
            self.budget.evaluations += evaluations
            self.checkpoint.merge(entries)
            for _ in range(ticks):
                self.tick()

        left = list(range(len(tasks)))
        try:
            if self.workers.available and len(tasks) > 1:
                sent = [partial(_remote, functions[k], own(k).for_worker()) for k in left]
                left = self.workers.run(sent, collect)
            for index in left:
                if not (self.budget.exhausted and self.budget.evaluations):
                    answers[index] = functions[index](replace(own(index), workers=Workers()))
        except KeyboardInterrupt:
            self.budget.interrupted = True
        return answers


def _remote(function: Callable[[RunContext], Any], run: RunContext) -> tuple[Any, ...]:
    ticks: list[None] = []
    answer = function(replace(run, tick=lambda: ticks.append(None)))
    return answer, run.budget.evaluations, len(ticks), run.checkpoint.entries
