"""The bound on all objectives together, and the residual whose squares sum to the gap to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, flat_real, from_flat_real
from ...core.operators import LARGE, top_levels
from ...kinematics.orbit.face import gap_coefficients
from ...kinematics.orbit.reduced import ReducedProblem, ReducedRegion
from ...kinematics.orbit.region import KinematicOptimum, LooseRegion, Region
from ...kinematics.orbit.scaling import ScaledProblem
from ...objectives import ParetoObjective
from ...objectives.objective import Interval
from ...objectives.readouts import Residual, Setting

# The eigenvectors in the residual of a large system. With the rest, they fill a vector of lanes.
_EXTREME_LEVELS = 4


@dataclass(frozen=True, eq=False)
class Limit:
    """The most that any unitary gives or, under loss, any state. ``name`` tells which."""

    scaling: ScaledProblem
    name: str
    description: str
    has_gap_residual: bool

    @cached_property
    def region(self) -> Region:
        if isinstance(self.scaling, ReducedProblem):
            return ReducedRegion.of(self.scaling)
        loose = len(self.scaling.state.basis) > LARGE
        return (LooseRegion if loose else Region).of(self.scaling)

    def lexicographic_optima(self, stages: Sequence[Array]) -> list[KinematicOptimum]:
        """For each set of weights, its optimum among the optima of the earlier ones."""
        optima = [self.region.optimum(stages[0])]
        for weights in stages[1:]:
            optima.append(self.region.within(optima[-1].face).optimum(weights))
        return optima


def limit_of(
    objectives: ParetoObjective,
    settings: Sequence[Setting],
    mixing: Array,
    intervals: Mapping[int, Interval],
) -> Limit:
    states = [own.extreme_state for own in settings]
    thin = all(state.is_thin for state in states)
    scaling = (ReducedProblem if thin else ScaledProblem)(objectives, states, mixing, intervals)
    if settings[0].is_unitary:
        return Limit(scaling, "unitary", "the best that any unitary gives", not thin)
    source = "unitary" if states[0].is_deviation else "state"
    return Limit(scaling, "eigenvalue", f"the best that any {source} gives", False)


class GapResidual(Residual):
    """√c ∘ S†UR, for the eigenvectors R of the state and S of a weighted sum of observables.

    The columns of ``axes`` are S, and ``steps`` are the rises between the sum's levels.
    """

    def __init__(self, setting: Setting, axes: Array, steps: Array) -> None:
        if setting.state.rank == 1:
            # The gap of a pure state needs its ket alone.
            self.inputs = setting.state_inputs
            coefficients = np.cumsum([0, *steps[::-1]])[::-1]
        else:
            self.inputs = setting.eigenvectors
            coefficients = gap_coefficients(setting.state.excess, steps).T
        self.axes, self.entries = axes, np.flatnonzero(coefficients)
        self._roots = np.sqrt(coefficients.ravel()[self.entries])

    def linear(self, final: Array, changes: Array) -> Array:
        picked = changes.reshape(*changes.shape[:-2], -1).take(self.entries, axis=-1)
        return (self.root * self._roots * picked).view(float)

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        stack = np.zeros((*multipliers.shape[:-1], self.inputs.vectors.size), complex)
        stack[..., self.entries] = self.root * self._roots * from_flat_real(multipliers, (-1,))
        return stack.reshape(*stack.shape[:-1], *self.inputs.vectors.shape)


class ExtremeResidual(Residual):
    """The gap of a ket to the top of a large operator, without all of its eigenvectors.

    The levels just below the top have their amplitudes as rows, and all others share one length.
    """

    def __init__(self, setting: Setting, operator: Any) -> None:
        levels, vectors = top_levels(operator, _EXTREME_LEVELS)
        self.inputs, self._operator, self._top = setting.state_inputs, operator, levels[0]
        near = vectors.T[1:] * np.sqrt((levels[0] - levels[1:, None]).clip(0))
        self._near = np.vstack([near, 1j * near])

    def linear(self, final: Array, changes: Array) -> Array:
        return flat_real(changes) @ self._rows(final).swapaxes(1, 2)

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return from_flat_real(multipliers @ self._rows(final), final.shape[1:])

    def _rows(self, final: Array) -> Array:
        """The gradients. The rows are homogeneous, so ``linear`` gives their values too."""
        kets, near = final[:, 0], self._near
        rest = self._top * kets - (self._operator @ kets.T).T - (kets @ near.conj().T).real @ near
        length = np.sqrt(
            np.sum(kets.conj() * rest, axis=1).real.clip(1e-15 * abs(self._top) + 1e-300)
        )
        rows = np.hstack(
            [np.broadcast_to(near, (len(kets), *near.shape)), (rest / length[:, None])[:, None]]
        )
        return self.root * flat_real(rows[:, :, None])
