"""Which constraints and limits bind at a pulse that has failed.

Tracking ends where the misses can be lowered no further. There they are the multipliers of the
constraints, so those that are missed are those that bind, together with the active limits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...optimize.jacobians import as_array
from .convergence import ConvergenceTest
from .evaluation import Evaluation

# A limit is active where its slack is below this share of the largest one.
_ACTIVE = 1e-4
# A miss below this share of the largest one has a multiplier that is not worth naming.
_MINOR = 1e-3
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Binding:
    test: ConvergenceTest
    parameters: Array

    @property
    def missed(self) -> list[int]:
        """The constraints that do not hold, the worst first."""
        misses = self._misses
        least = max(self.test.tol, _MINOR * misses.max(initial=0))
        return [int(row) for row in np.argsort(-misses) if misses[row] > least][:_MOST_NAMED]

    def describe(self, row: int) -> str:
        """Such as: objectives['leak'] (Peak <= 0.01) is at 0.3."""
        problem = self.test.problem
        item = problem.objectives[row]
        kind = type(item._quantity).__name__
        value = problem.scaling.user_values(self._point.values)[row]
        return f"{problem.objectives._names[row]} ({kind} {item._goal()}) is at {value:.6g}"

    def is_beyond_control(self, row: int) -> bool:
        """Whether no change of the pulse moves a constraint's worst value, as that of rho0."""
        rows = np.flatnonzero(self.test.problem.owners == row)
        if len(rows) == 1:
            return False
        worst = rows[self._point.rows[rows].argmin()]
        return not as_array(self._point.jacobian[np.array([worst])]).any()

    @property
    def at_longest(self) -> bool:
        stretches = self.test.problem.chain.parameters.stretches
        stretch = self._point.pulse.stretch
        return stretches is not None and (stretch or 0) >= (1 - _ACTIVE) * stretches[1]

    @property
    def at_bounds(self) -> bool:
        """Whether the user's bounds hold the pulse back."""
        region = self.test.problem.region
        if "the bounds" not in region.restrictions:
            return False
        pulse = self._point.pulse
        stretch = pulse.stretch
        if region.chain.parameters.stretches and stretch:
            # The limits on T are not the user's bounds.
            shortest, longest = region.chain.parameters.stretches
            margin = 10 * _ACTIVE * (longest - shortest)
            stretch = min(max(stretch, shortest + margin), longest - margin)
        slacks = region.limits.at(region.fitted(pulse.controls, stretch)).values
        return not len(slacks) or slacks.min() <= _ACTIVE * slacks.max()

    @cached_property
    def _point(self) -> Evaluation:
        return Evaluation(self.test.problem, self.parameters)

    @cached_property
    def _misses(self) -> Array:
        scaling = self.test.problem.scaling
        misses = np.zeros(len(scaling.scales))
        values = scaling.without_slack(self._point.values)
        misses[scaling.is_target] = np.abs(values[scaling.is_target] - scaling.targets)
        return misses
