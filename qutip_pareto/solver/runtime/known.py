"""Pulses from elsewhere, which a search starts from if they serve it better than its own start."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...optimize.slots import Layout
from ...storage import archive
from ..problem.convergence import ConvergenceTest
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from ..problem.solution import Grid
from ..problem.subproblem import Subproblem
from .checkpoint import Checkpoint

_INHERITED = "inherited pulses"
_ON_TICKS = "inherited pulses on ticks"
_FRAMES = "basis frames"
# A constraint's miss counts this many times as much as the merit.
_PRICE_OF_MISSES = 10.0


class KnownPulse(NamedTuple):
    """With its scaled values."""

    parameters: Array
    values: Array


class KnownPulses:
    def __init__(self, test: ConvergenceTest, parameters: Sequence[Array] = ()) -> None:
        self._test = test
        self._parameters = parameters
        problem = test.problem
        count = len(problem.objectives)
        if problem.cost is not None and parameters:
            problem = problem.extended
        scaled = [Evaluation(problem, each).values for each in parameters]
        self._values = [values[:count] for values in scaled]
        self._costs = [-values[count:].sum() for values in scaled]

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[KnownPulse]:
        return map(KnownPulse, self._parameters, self._values)

    def better_than(self, values: Array, subproblem: Subproblem) -> Array | None:
        """The best one, and among equals the cheapest, if it is as good as some values."""
        if not self._values:
            return None
        own, *others = (self._deficit(each, subproblem) for each in (values, *self._values))
        equals = np.flatnonzero(np.array(others) <= min(others) + self._test.tol).tolist()
        best = min(equals, key=self._costs.__getitem__)
        return self._parameters[best] if others[best] <= own + self._test.tol else None

    def _deficit(self, values: Array, subproblem: Subproblem) -> float:
        misses = subproblem.constraints.misses(values, np.arange(len(values)))
        excess = max(np.abs(misses).max(initial=0) - self._test.tol, 0)
        if subproblem.optimum is not None:
            off = self._test.problem.scaling.without_slack(values) - subproblem.optimum.values
            excess += max(np.abs(off).max() - subproblem.position_tol, 0)
        return _PRICE_OF_MISSES * excess - subproblem.merit(values)


def inherited_pulses(checkpoint: Checkpoint, layout: Layout) -> list[Array]:
    """The pulses of a checkpoint whose stages cannot go on as they are.

    An earlier format has the stages of another search. And on another processor, rounding may turn
    the orthonormal functions of a basis among themselves. The pulses then replace the entries, and
    stay in the file from then on.
    """
    if not checkpoint.active:
        return []
    entries = checkpoint.entries
    size = layout.size
    frames = _frames(layout)
    pairs = list(zip(entries.get(_FRAMES, frames), frames, strict=True))
    is_turned = not all(np.allclose(old, new, rtol=0, atol=1e-11) for old, new in pairs)
    if checkpoint.version < archive.VERSION or is_turned:
        # A scan of format 6 goes on as it is. Its pulses are those of other durations.
        scanned = {key: own for key, own in entries.items() if key.startswith("scan/")}
        stages = [
            own for key, own in entries.items() if isinstance(own, dict) and key not in scanned
        ]
        if checkpoint.version == 1:
            found = [own["point"][:size] for own in stages]
        else:
            # The others are those of a coarse model.
            found = [own["position"] for own in stages if len(own["position"]) == size]
        pulses = np.unique(np.reshape([*found, *entries.get(_INHERITED, ())], (-1, size)), axis=0)
        for part, (old, new) in zip(layout.parts, pairs, strict=True):
            if is_turned and new.size:
                pulses[:, part] = pulses[:, part] @ old @ np.linalg.inv(new)
        on_ticks = [
            own["position"]
            for key, own in entries.items()
            if key.startswith("finishing/tick") and isinstance(own, dict)
        ]
        checkpoint.entries = ({} if is_turned else scanned) | {
            _INHERITED: pulses,
            _ON_TICKS: [*on_ticks, *entries.get(_ON_TICKS, ())],
        }
    checkpoint.entries[_FRAMES] = frames
    return list(checkpoint.entries.get(_INHERITED, ()))


def inherited_on_ticks(checkpoint: Checkpoint, first: Problem) -> Iterator[tuple[Problem, Array]]:
    """The points that an earlier format had finished on a clock, each with its problem.

    The last parameter is the duration that was held, and so tells the number of ticks.
    """
    positions = checkpoint.entries.get(_ON_TICKS)
    if not positions or first.request is None:
        return
    least, most = first.request.tick_range
    for problem in (first.on(Grid(ticks)) for ticks in range(least, most + 1)):
        guess = problem.region.guess
        for own in positions:
            if own.shape == guess.shape and np.isclose(own[-1], guess[-1]):
                yield problem, own


def _frames(layout: Layout) -> list[Array]:
    """For each variable, the overlaps of its functions with as many fixed ones."""
    # This generator's stream is the same in every version of NumPy.
    return [
        np.empty((0, 0)) if f is None else f.T @ np.random.RandomState(0).normal(size=f.shape)
        for f in layout.functions
    ]
