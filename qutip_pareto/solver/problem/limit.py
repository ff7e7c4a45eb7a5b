"""The bound on all objectives together, and the residual whose squares sum to the gap to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array, from_flat_real
from ...core.state import pure_state
from ...kinematics.face import gap_coefficients
from ...kinematics.region import KinematicOptimum, LooseRegion, Region
from ...kinematics.scaling import ScaledProblem
from ...objectives import ParetoObjective
from ...objectives.objective import Interval
from ...objectives.readouts import Residual, Setting

_LARGEST_FOR_DUAL = 256


@dataclass(frozen=True, eq=False)
class Limit:
    """The most that any unitary gives or, under loss, any state. ``name`` tells which."""

    scaling: ScaledProblem
    name: str
    description: str
    has_gap_residual: bool

    @cached_property
    def region(self) -> Region:
        loose = len(self.scaling.state.basis) > _LARGEST_FOR_DUAL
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
    if not settings[0].lossy:
        scaling = ScaledProblem(objectives, [s.state for s in settings], mixing, intervals)
        return Limit(scaling, "unitary", "the limit over all unitaries", True)
    # Loss can lead to any state, and those are the mixtures of the pure ones.
    states = [pure_state(setting.state.dims) for setting in settings]
    scaling = ScaledProblem(objectives, states, mixing, intervals)
    return Limit(scaling, "eigenvalue", "the bound that the largest eigenvalue sets", False)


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
