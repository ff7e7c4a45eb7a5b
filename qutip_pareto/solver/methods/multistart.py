"""The one loop over starts: the given pulse first, and then random ones, drawn as needed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .. import settings as tuning
from ..problem.convergence import Standing
from ..problem.evaluation import Evaluation
from ..runtime.context import RunContext
from ..settings import Regime
from .method import SearchState, Steps, prefetch, showing_best, to_the_end

# Its multiples fill the unit interval evenly, however many there are.
_GOLDEN = (5**0.5 - 1) / 2


class Verdict(NamedTuple):
    """On the end of one start.

    Attributes
    ----------
    standing
        Higher is better.
    succeeded
        Whether it could be the answer.
    is_final
        Whether no other start needs to be tried.
    resolution
        Merits that are closer than this agree.
    """

    standing: Standing
    succeeded: bool
    is_final: bool
    resolution: float = 0.0

    def agrees_with(self, leader: "Verdict") -> bool:
        is_near = self.standing.merit >= leader.standing.merit - leader.resolution
        return self.succeeded and is_near


class LocalSearch(ABC):
    """What is done with each start. It may be sent to a worker."""

    def stretch(self, run: RunContext, index: int) -> float | None:
        """That of a free duration, for the random start of this number.

        It is in turn spread evenly in its logarithm, and the longest, at which most can be reached.
        """
        if (stretches := run.problem.chain.parameters.stretches) is None:
            return None
        shortest, longest = stretches
        ratio = max(shortest / longest, tuning.SEARCH.shortest_start)
        return longest * ratio ** ((index + 1) / 2 * _GOLDEN % 1) if index % 2 else longest

    def start(self, run: RunContext, rng: np.random.Generator, index: int) -> Array:
        """A random pulse. A restricted search has stalled near the guess, so it leaves that out."""
        sizes = tuning.SEARCH.sizes
        size = sizes[(index - 1) % len(sizes)]
        stretch = self.stretch(run, index)
        return run.problem.amplitude.fresh_start(rng, size, stretch, not run.test.restricted)

    @abstractmethod
    def steps(self, run: RunContext, state: SearchState, index: int) -> Steps:
        """From the start of this number. The given pulse has the number 0."""

    @abstractmethod
    def standing(self, run: RunContext, point: Evaluation) -> Standing:
        """Of any pulse that was tried."""

    @abstractmethod
    def verdict(self, run: RunContext, end: SearchState, index: int) -> Verdict: ...

    @abstractmethod
    def finish(self, run: RunContext, leader: SearchState, best: SearchState) -> Steps:
        """From the best of the ends. ``best`` has the best pulse that was seen on any way."""


def multistart(
    run: RunContext,
    state: SearchState,
    search: LocalSearch,
    starts: int | None = None,
    regime: Regime | None = None,
) -> Steps:
    """Exactly so many ``starts`` or, by default, more while they are cheap and disagree.

    The ``regime`` says how cheap. By default it is the problem's.
    """
    regime = regime or run.test.regime
    seed = int(run.rng.integers(2**63))
    standing = partial(search.standing, run)
    begun_at = run.budget.evaluations
    best = state
    ends: list[tuple[Verdict, SearchState]] = []
    leading: Verdict | None = None
    for index in range(starts or tuning.SEARCH.persistence * regime.starts):
        if index == 1 and starts:
            fresh = partial(_from_fresh_start, search=search, seed=seed)
            prefetch(run, {f"start {k}": partial(fresh, index=k) for k in range(1, starts)})
        own = run.at(f"start {index}")
        if index:
            best = replace(best, restarts=best.restarts + 1)
            steps = _from_fresh_start(own, search, seed, index)
        else:
            steps = search.steps(own, state, index)
        if not starts and leading and leading.succeeded:
            last = begun_at + regime.evaluations
            steps = _cut_off(run, steps, last, standing, leading.standing)
        best, end = yield from showing_best(steps, best, standing)
        verdict = search.verdict(run, end, index)
        ends.append((verdict, end))
        leading, leader = max(ends, key=lambda pair: (pair[0].is_final, pair[0].standing))
        agreeing = sum(other.agrees_with(leading) for other, _ in ends)
        # The next start is expected to cost as much as the earlier ones did.
        expected = (run.budget.evaluations - begun_at) * (1 + 1 / len(ends))
        if leading.is_final or (not starts and _is_enough(regime, len(ends), agreeing, expected)):
            break
    leader = replace(
        leader,
        restarts=best.restarts,
        agreement=_agreement(agreeing, len(ends)),
        note=state.note,
        describe=state.describe,
    )
    return (yield from search.finish(run.at("finish"), leader, best))


def _cut_off(
    run: RunContext,
    steps: Steps,
    last: float,
    standing: Callable[[Evaluation], Standing],
    rival: Standing,
) -> Steps:
    """Past the ``last`` evaluation, a start goes on only if it is ahead of its ``rival``."""
    for state in to_the_end(steps):
        yield state
        if run.budget.evaluations > last and standing(state.evaluation) < rival:
            break
    return state


def _is_enough(regime: Regime, starts: int, agreeing: int, evaluations: float) -> bool:
    """For so many ``evaluations`` by the end of one more start. None agree if none succeeded."""
    factor = 1 if agreeing else tuning.SEARCH.persistence
    if starts >= factor * regime.starts or evaluations > factor * regime.evaluations:
        return True
    is_agreed = agreeing >= regime.agreeing or agreeing == starts >= tuning.SEARCH.unanimous
    return is_agreed and evaluations >= regime.least_evaluations


def _agreement(agreeing: int, tried: int) -> str:
    if tried == 1:
        return " Only one start was tried: options['starts'] sets how many." * agreeing
    if agreeing > 1:
        return f" {agreeing} of {tried} starts agreed."
    return f" It is the best of {tried} starts, and no other agreed: options['starts'] tries more."


def _from_fresh_start(run: RunContext, search: LocalSearch, seed: int, index: int) -> Steps:
    start = search.start(run, np.random.default_rng([seed, index]), index)
    return (yield from search.steps(run, SearchState(run.evaluate(start)), index))
