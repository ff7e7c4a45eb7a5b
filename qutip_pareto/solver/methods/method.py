"""The protocol of a method, and its stages under the checkpoint."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from ...core.arrays import Array
from ...optimize import WarmStart
from ..problem.convergence import Standing
from ..problem.evaluation import Evaluation
from ..runtime.budget import Exhausted
from ..runtime.context import RunContext


@dataclass(frozen=True)
class SearchState:
    """The best pulse so far, and what is known about it.

    Attributes
    ----------
    slope
        How much an allowed change still gains, per radian, if that was measured.
    weights
        Those of the objectives for which a pulse on a ray is stationary.
    warm, unit
        What the interior-point method knew when it ended at this pulse, and its unit of the merit.
    estimate
        If it ended early, the merit that it would have with the constraints met exactly.
    radius
        The trust radius with which tracking ended.
    agreement, note
        Additions to the result's message. The first is for one short of the limit.
    describe
        Further entries of the history.
    """

    evaluation: Evaluation
    slope: float = np.inf
    weights: Array | None = None
    warm: WarmStart | None = None
    unit: float | None = None
    estimate: float | None = None
    radius: float = 1.0
    restarts: int = 0
    agreement: str = ""
    note: str = ""
    describe: Callable[[Evaluation], dict[str, Any]] | None = None

    def moved_to(self, evaluation: Evaluation) -> "SearchState":
        """With another pulse, of which nothing is known yet."""
        return SearchState(
            evaluation,
            radius=self.radius,
            restarts=self.restarts,
            agreement=self.agreement,
            note=self.note,
            describe=self.describe,
        )


# Yields the state after every step, so that a search can be watched and stopped at any time.
Steps: TypeAlias = Generator[SearchState, None, SearchState]


State = TypeVar("State")


class Method(Protocol):
    def __call__(self, run: RunContext, state: SearchState) -> Steps: ...


def to_the_end(steps: Generator[Any, None, State]) -> Iterator[State]:
    """The states that they yield, and then the one that they return."""
    yield (yield from steps)


def showing_best(
    steps: Steps, best: SearchState, standing: Callable[[Evaluation], Standing]
) -> Generator[SearchState, None, tuple[SearchState, SearchState]]:
    """Yields the ``best`` state so far while steps are taken. Returns that, and their end."""
    highest = standing(best.evaluation)
    for state in to_the_end(steps):
        own = standing(state.evaluation)
        if own > highest:
            best = best.moved_to(state.evaluation)
            highest = own
        yield best
    return best, state


class Iteration(Protocol):
    """An algorithm that goes step by step, and whose state can be saved."""

    def step(self) -> None: ...

    def snapshot(self, final: bool) -> dict[str, Any]: ...

    def restore(self, snapshot: dict[str, Any]) -> None: ...


Algorithm = TypeVar("Algorithm", bound=Iteration)


def stage(
    run: RunContext,
    begin: Callable[[Array | None], Algorithm],
    position: Callable[[Algorithm], Array],
    done: Callable[[Algorithm, int], bool],
    most_steps: int,
) -> Iterator[Algorithm]:
    """Yields an algorithm as it begins, and after each of its steps.

    It begins afresh with ``begin(None)``, or at the ``position`` that the checkpoint holds.
    """
    before = run.budget.evaluations
    saved = run.checkpoint.entries.get(run.key)
    algorithm = begin(saved and saved["position"])
    first = 0
    if saved:
        first = saved["steps"]
        algorithm.restore(saved["algorithm"])
        run.budget.evaluations = before + saved["evaluations"]
    for steps in range(first, max(first, most_steps) + 1):
        over = steps >= most_steps or bool(saved and saved["over"]) or done(algorithm, steps)
        yield algorithm
        if run.checkpoint.active and not (saved and steps == first):
            entry = {
                "steps": steps,
                "over": over,
                "evaluations": run.budget.evaluations - before,
                "position": position(algorithm),
                "algorithm": algorithm.snapshot(over),
            }
            run.checkpoint.merge({run.key: entry})
        if over:
            return
        algorithm.step()


def prefetch(run: RunContext, parts: Mapping[str, Callable[[RunContext], Iterable[Any]]]) -> None:
    """Have workers run named parts of a search. Their stages then replay from the checkpoint."""
    if run.workers.available and len(parts) > 1:
        tasks = [(run.at(name).for_worker(active=True), part) for name, part in parts.items()]
        for entries in run.workers.results(_entries_of, tasks):
            run.checkpoint.merge(entries)


def _entries_of(run: RunContext, part: Callable[[RunContext], Iterable[Any]]) -> dict[str, Any]:
    with suppress(Exhausted):
        for _ in part(run):
            pass
    return run.checkpoint.entries
