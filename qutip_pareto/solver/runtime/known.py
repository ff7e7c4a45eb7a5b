"""Pulses from elsewhere, which a search starts from if they serve it better than its own start."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...objectives.readouts import PulseReadout
from ..problem.convergence import ConvergenceTest
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from .checkpoint import Checkpoint

_INHERITED = "inherited pulses"
# A constraint's miss counts this many times as much as the merit.
_PRICE_OF_MISSES = 10.0


class KnownPulses:
    def __init__(
        self,
        test: ConvergenceTest,
        parameters: Sequence[Array] = (),
        cost: PulseReadout | None = None,
    ) -> None:
        self._test, self._parameters = test, parameters
        self._values, self._costs = [], []
        for evaluation in (Evaluation(test.problem, each) for each in parameters):
            self._values.append(evaluation.values)
            self._costs.append(evaluation.read(cost)[0] if cost else 0.0)

    def __len__(self) -> int:
        return len(self._values)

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


def inherited_pulses(checkpoint: Checkpoint, size: int) -> list[Array]:
    """Format 1 numbered its stages by the order of calls, so only their pulses are of use.

    They replace its entries, and stay in the file from then on.
    """
    if checkpoint.version == 1:
        stages = [entry for entry in checkpoint.entries.values() if isinstance(entry, dict)]
        pulses = np.unique(
            np.reshape([stage["point"][:size] for stage in stages], (-1, size)), axis=0
        )
        checkpoint.entries = {_INHERITED: pulses}
    return list(checkpoint.entries.get(_INHERITED, ()))
