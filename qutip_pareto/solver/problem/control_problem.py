"""Systems, states, objectives and a control map, joined and frozen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from ...core.arrays import Array
from ...core.memory import require_memory
from ...core.state import State
from ...dynamics import ControlSystem, Ensemble
from ...dynamics.controls.control_map import ControlMap
from ...dynamics.kernels.model import SlotModel
from ...dynamics.member import Member
from ...kinematics.scaling import ScaledProblem
from ...objectives import ParetoObjective
from ...objectives.readouts import Pulse, PulseReadout
from .amplitude import Amplitude
from .limit import Limit, limit_of

# A Hessian saves some twenty evaluations, and BLAS does about 3e10 operations in a second.
_HESSIAN_OPERATIONS, _OVERHEAD = 20 * 3e10, 2e-4
_HESSIAN_ENTRIES = 4e7


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Methods see scaled values in *rows*: one for each objective or, in the worst case of an
    ensemble, one for each of its members.

    Attributes
    ----------
    propagated
        The objective of each value that a member reads out.
    pulse_readouts
        The objectives that need no propagation.
    owners, mixing
        The objective of each row, and the share of each member in it.
    """

    systems: tuple[ControlSystem, ...]
    ensemble: Ensemble | None
    control_map: ControlMap
    objectives: ParetoObjective
    limit: Limit
    members: tuple[Member, ...]
    propagated: Array
    pulse_readouts: dict[int, PulseReadout]
    owners: Array
    mixing: Array

    @classmethod
    def of(
        cls,
        systems: Sequence[ControlSystem],
        states: Sequence[State],
        objectives: ParetoObjective,
        control_map: ControlMap,
        ensemble: Ensemble | None = None,
    ) -> "ControlProblem":
        lossy = any(system._terms.losses for system in systems)
        typical = cache(partial(typical_pulses, systems[0]._model, control_map))
        intervals = objectives._intervals(lossy, typical)
        shares = None if ensemble is None else ensemble.weights
        limit = limit_of(objectives, states, shares, intervals, lossy)
        members = []
        for system, state in zip(systems, states, strict=True):
            readouts = objectives._readouts(state, lossy, intervals)
            members.append(Member(system._model, system._terms, readouts))
        owners, mixing = [], []
        for k, item in enumerate(objectives):
            apart = ensemble and ensemble.worst_case and item.member is None
            shared = not apart or k in readouts.of_pulse
            rows = limit.scaling.mixing[[k]] if shared else np.eye(len(systems))
            owners += [k] * len(rows)
            mixing += list(rows)
        problem = cls(
            *(tuple(systems), ensemble, control_map, objectives, limit, tuple(members)),
            *(readouts.propagated, readouts.of_pulse, np.array(owners), np.array(mixing)),
        )
        problem._require_memory()
        return problem

    @property
    def scaling(self) -> ScaledProblem:
        return self.limit.scaling

    @property
    def model(self) -> SlotModel:
        return self.members[0].model

    @cached_property
    def amplitude(self) -> Amplitude:
        return Amplitude(self.model, self.control_map)

    @cached_property
    def radian(self) -> float:
        """The length of a change of the parameters that can turn the state by one radian."""
        return float(self.model.angle_per_value.size**-0.5)

    @cached_property
    def value_scaling(self) -> tuple[Array, Array]:
        """The factors and shifts that take what is read out to scaled values."""
        scaling = self.scaling
        offsets = np.zeros(len(self.objectives))
        offsets[self.propagated] = self.members[0].offsets
        factors = scaling.varies * scaling.signs / scaling.scales
        return factors, np.where(scaling.is_linear, 0.0, factors * (offsets - scaling.centres))

    @cached_property
    def has_residual(self) -> Array:
        """For each objective, whether a residual vanishes where it is at its limit."""
        found = self.scaling.is_linear & self.limit.has_gap_residual
        for row, readout in self.members[0].readouts.single().items():
            found[row] |= readout.residual(1.0) is not None
        return found & all(member.kernel.offers_residuals for member in self.members)

    @cached_property
    def propagates_hessians(self) -> bool:
        """Whether the kernels offer Hessians, and whether those are worth their time."""
        ranks = [member.kernel.hessian_rank for member in self.members]
        if None in ranks or not self.control_map.has_curvature:
            return False
        rank, size = sum(filter(None, ranks)), self.model.angle_per_value.size
        operations = size * min(10.0 * rank**2, 2.0 * rank * size + size**2)
        seconds = sum(member.kernel.seconds + _OVERHEAD for member in self.members)
        return operations <= _HESSIAN_OPERATIONS * seconds and rank * size <= _HESSIAN_ENTRIES

    @cached_property
    def has_hessian(self) -> Array:
        """For each objective."""
        found = np.zeros(len(self.objectives), bool)
        for rows, readout in self.members[0].readouts.of_final:
            found[rows] = self.propagates_hessians and (readout.is_linear or readout.has_curvature)
        for row, own in self.pulse_readouts.items():
            found[row] = own.has_curvature and self.control_map.has_curvature
        return found

    def _require_memory(self) -> None:
        rows, values = len(self.owners), self.model.angle_per_value.size
        if (self.has_residual & ~self.scaling.is_target).any():
            for member in self.members:
                size = self.model.size
                rows += sum(min(2 * len(part.vectors), 2 * size) * size for part in member.inputs)
        require_memory(
            8.0 * (3 * rows * values + 3 * min(rows, values) ** 2),
            f"A Jacobian of {rows} residuals by {values} pulse values",
            "Use fewer slots, fewer levels, or a state of lower rank.",
        )


def typical_pulses(model: SlotModel, control_map: ControlMap) -> list[Pulse]:
    """A random resonant pulse and the guess, which give a cost its unit."""
    # A constant seed, since the unit must not depend on the call.
    resonant = model.random_angles(np.random.default_rng(0)) / model.angle_per_value
    return [control_map.pulse(part) for part in (control_map.nearest(resonant), control_map.guess)]
