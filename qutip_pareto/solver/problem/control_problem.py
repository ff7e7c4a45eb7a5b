"""Systems, states, objectives and a control map, joined and frozen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ...core.arrays import Array, dense
from ...core.memory import require_memory
from ...dynamics.batch import Batch, batches_of
from ...dynamics.controls.control_map import ControlMap
from ...dynamics.drive import Drive
from ...dynamics.kernels.kernel import Kernel
from ...dynamics.kernels.model import SlotModel
from ...kinematics.orbit.scaling import ScaledProblem
from ...objectives import ParetoObjective
from ...objectives.objective import Interval, Objective, ValueContext
from ...objectives.readouts import Pulse, PulseReadout, Readouts
from .amplitude import Amplitude
from .limit import Limit, limit_of
from .members import Members
from .rows import Mixer, Path, Rows

# A Hessian saves some twenty evaluations, and BLAS does about 3e10 operations in a second.
_HESSIAN_OPERATIONS = 20 * 3e10
_HESSIAN_ENTRIES = 4e7
# The kernels' estimates of their time can be too high by this factor.
_TIME_MARGIN = 3
# Of a pulse: what is left of it below this share is the error of a projection.
_LOST = 1e-4


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Each member reads out *columns*, the propagated ones first. Methods see scaled ``rows``.

    ``kinds`` are the groups of members that are alike to the limit, and ``readouts`` are theirs.
    The kernels propagate the control map's pulse itself, or else what a ``drive`` makes of it.
    """

    members: Members
    control_map: ControlMap
    objectives: ParetoObjective
    limit: Limit
    kinds: list[Array]
    readouts: list[Readouts]
    drive: Drive | None = None

    @classmethod
    def of(
        cls,
        members: Members,
        objectives: ParetoObjective,
        control_map: ControlMap,
        readouts: list[Readouts] | None = None,
        drive: Drive | None = None,
        intervals: Mapping[int, Interval] | None = None,
    ) -> "ControlProblem":
        """With the ``intervals`` of another problem, values are scaled as they are there."""
        kinds, model = members.kinds(objectives), members.models[0]
        settings = [members.settings[kind[0]] for kind in kinds]
        low, high = model.duration * np.array(control_map.stretches or (1, 1))
        context = ValueContext(
            settings[0], (low, high), cache(partial(typical_pulses, model, control_map))
        )
        mixing = np.array([members.mixing(objectives)[:, kind].sum(axis=1) for kind in kinds]).T
        limit = limit_of(
            objectives, settings, mixing, objectives._intervals(context, intervals or {})
        )
        readouts = readouts or [*map(objectives._readouts, settings)]
        problem = cls(members, control_map, objectives, limit, kinds, readouts, drive)
        problem.require_memory()
        return problem

    def with_cost(self, cost: Objective) -> "ControlProblem":
        """With one more objective. It shares our inputs, so that our residuals serve there too."""
        row = len(self.objectives)
        objectives = self.objectives._with_items([*self.objectives, cost])
        readouts = [own.plus(row, cost._readout(own.setting)) for own in self.readouts]
        return ControlProblem.of(
            self.members, objectives, self.control_map, readouts, self.drive, self.scaling.intervals
        )

    def with_substeps(self, substeps: int) -> "ControlProblem":
        assert self.drive is not None
        return replace(self, drive=self.drive.with_substeps(substeps))

    def with_guess(self, parameters: Array) -> "ControlProblem":
        return replace(self, control_map=self.control_map.with_guess(parameters))

    @property
    def scaling(self) -> ScaledProblem:
        return self.limit.scaling

    @property
    def model(self) -> SlotModel:
        """The first member, on the slots of the samples."""
        return self.members.models[0]

    @property
    def propagated(self) -> Sequence[SlotModel]:
        """The members as the kernels take them."""
        return self.members.models if self.drive is None else self.drive.models

    @property
    def pulse_readouts(self) -> dict[int, PulseReadout]:
        """The objectives that need no propagation."""
        return self.readouts[0].of_pulse

    @cached_property
    def batches(self) -> list[Batch]:
        has_free_duration, models = self.control_map.stretches is not None, self.propagated
        each = zip(self.kinds, self.readouts, strict=True)
        return [batch for kind in each for batch in batches_of(models, *kind, has_free_duration)]

    @property
    def seconds(self) -> float:
        """An estimate for one evaluation with its Jacobian."""
        return sum(batch.seconds for batch in self.batches)

    @cached_property
    def column_owners(self) -> Array:
        """The objective of each column, or −1 for one that none counts."""
        edges = None if self.drive is None else self.drive.steps.marked_edges
        owners = self.batches[0].owners_at(edges)
        return np.append(owners, np.array([*self.pulse_readouts], int))

    @cached_property
    def rows(self) -> Rows:
        apart = [
            self.members.worst_case and item.member is None and k not in self.pulse_readouts
            for k, item in enumerate(self.objectives)
        ]
        mixing = self.members.mixing(self.objectives)
        return Rows.of(self.objectives, self.column_owners, mixing, np.array(apart))

    @property
    def owners(self) -> Array:
        return self.rows.owners

    @cached_property
    def first_rows(self) -> Array:
        """Of each objective."""
        return np.searchsorted(self.owners, np.arange(len(self.objectives)))

    @cached_property
    def paths(self) -> list[Path]:
        """The rows of values at every edge, if their Jacobians are held as paths."""
        takes_paths = self.control_map.has_curvature or self.drive is not None
        if not (takes_paths and all(b.offers_paths for b in self.batches)):
            return []
        batch = self.batches[0]
        return [
            path
            for index, readout in enumerate(batch.final)
            if readout.inputs.at_edges
            for path in self.rows.paths(index, batch.columns[index])
        ]

    @cached_property
    def batch_roots(self) -> list[Array]:
        """The factor of each member's residuals: the root of its share within its kind."""
        shares = self.members.shares.copy()
        for kind in self.kinds:
            shares[kind] /= shares[kind].sum()
        return [np.sqrt(shares[batch.members, None]) for batch in self.batches]

    @cached_property
    def amplitude(self) -> Amplitude:
        return Amplitude(self.model, self.control_map)

    @property
    def radian(self) -> float:
        return self.control_map.radian

    @cached_property
    def column_scaling(self) -> tuple[Array, Array]:
        """The factors, and each member's shifts, that take what is read out to scaled values."""
        scaling, owners = self.scaling, self.column_owners
        offsets = np.zeros((len(self.members), len(owners)))
        for batch in self.batches:
            offsets[batch.members, : len(batch.owners)] = batch.offsets
        factors = (scaling.varies * scaling.signs / scaling.scales)[owners]
        shifts = factors * (offsets - scaling.centres[owners])
        # Where the trace is kept, an observable's offset is its centre, and only rounding is left.
        is_centred = scaling.is_linear[owners] & (not self.readouts[0].setting.decays)
        return factors, np.where(is_centred, 0.0, shifts)

    @cached_property
    def entry_places(self) -> Array:
        """Of each member's columns among the entries: batch after batch, and the pulse's last."""
        propagated = len(self.batches[0].owners)
        order = np.argsort(np.concatenate([batch.members for batch in self.batches]))
        places = np.empty((len(order), len(self.column_owners)), int)
        places[:, :propagated] = order[:, None] * propagated + np.arange(propagated)
        places[:, propagated:] = len(order) * propagated + np.arange(len(self.pulse_readouts))
        return places

    def mixer_for(self, entries: Array) -> Mixer:
        """It depends on the entries only where a row chooses its column."""
        if not self.rows.choosing:
            return self._mixer
        columns = self.rows.chosen(entries[self.entry_places])
        return self.rows.mixer(columns, self.entry_places, *self.column_scaling)

    @cached_property
    def beside_paths(self) -> tuple[Array, Any]:
        """The rows that lie on no path, and their matrix for the entries that lie on none."""
        if not self.paths:
            return np.arange(len(self.owners)), None
        rows = np.delete(np.arange(len(self.owners)), np.concatenate([p.rows for p in self.paths]))
        at_edges = self.entry_places[:, np.flatnonzero(self.batches[0].is_at_edges)]
        matrix = self._mixer.matrix
        return rows, dense(matrix[rows][:, np.delete(np.arange(matrix.shape[1]), at_edges.ravel())])

    @cached_property
    def _mixer(self) -> Mixer:
        return self.rows.mixer(self.rows.columns, self.entry_places, *self.column_scaling)

    @cached_property
    def has_residual(self) -> Array:
        """For each objective, whether a residual vanishes where it is at its limit."""
        found = self.scaling.is_linear & self.limit.has_gap_residual
        for row in self.readouts[0].single():
            item, each = self.objectives._items[row], (own.single()[row] for own in self.readouts)
            natural = item._direction == item._quantity._sense
            found[row] |= natural and all(readout.residual is not None for readout in each)
        return found & all(kernel.offers_residuals for kernel in self._kernels)

    @cached_property
    def propagates_hessians(self) -> bool:
        """Whether all kernels offer Hessians, and whether those are worth their time."""
        return self._are_hessians_worthwhile(self._kernels)

    @cached_property
    def has_hessian(self) -> Array:
        """For each objective."""
        found = np.zeros(len(self.objectives), bool)
        plain = self._are_hessians_worthwhile([batch.kernels[0] for batch in self.batches])
        for rows, readout in self.readouts[0].of_final:
            propagated = plain if readout.inputs.is_plain else self.propagates_hessians
            found[rows] = propagated and (readout.is_linear or readout.has_curvature)
        for row, own in self.pulse_readouts.items():
            found[row] = own.has_curvature and self.control_map.has_curvature
        return found

    @property
    def _kernels(self) -> list[Kernel]:
        return [kernel for batch in self.batches for kernel in batch.kernels]

    def _are_hessians_worthwhile(self, kernels: list[Kernel]) -> bool:
        ranks = [kernel.hessian_rank for kernel in kernels]
        if None in ranks or not self.control_map.has_curvature:
            return False
        rank = sum(filter(None, ranks))
        size = self.propagated[0].angle_per_value.size
        operations = size * min(10.0 * rank**2, 2.0 * rank * size + size**2)
        entries = rank * size
        if self.drive is not None:
            # The Hessian is taken along the tangent of each parameter, and is then a plain matrix.
            count = self.control_map.guess.size
            operations = size * count * (8.0 * rank + 2 * count) + count**3
            entries = max(rank, count) * size
        return operations <= _HESSIAN_OPERATIONS * self.seconds and entries <= _HESSIAN_ENTRIES

    def require_time(self, seconds: float) -> None:
        """Refuse a problem whose first step would take far longer, since a step is never cut."""
        if self.seconds <= _TIME_MARGIN * seconds:
            return
        model = self.model
        raise ValueError(
            f"One step of the search would take about {self.seconds:.2g} s, where "
            f"options['timeout'] allows {seconds:g} s. The system has {model.size:,} levels and "
            f"{len(model.widths):,} slots, its drift turns by {model.given_angle:.2g} rad, and the "
            f"pulse lasts {model.decay:.2g} lifetimes. Check the units of H and c_ops, use a "
            "rotating frame, or set a longer timeout."
        )

    def require_memory(self) -> None:
        for batch in self.batches:
            batch.require_room_for_jacobians()
        size = self.model.size
        values = self.propagated[0].angle_per_value.size
        rows = len(self.owners)
        if self.drive is None:
            rows -= sum(len(path.rows) for path in self.paths)
        if (self.has_residual & ~self.scaling.is_target).any():
            for batch in self.batches:
                columns = max(len(part.vectors) for load in batch.workloads for part in load.inputs)
                rows += 2 * len(batch.members) * columns * size
        require_memory(
            8.0 * (3 * rows * values + 3 * min(rows, values) ** 2),
            f"A Jacobian of {rows} residuals by {values} pulse values",
            "Use fewer slots, fewer levels, or a state of lower rank.",
        )


def typical_pulses(model: SlotModel, control_map: ControlMap) -> list[Pulse]:
    """Those that give a cost its unit."""
    return [control_map.pulse(own) for own in typical_parameters(model, control_map)]


def typical_parameters(model: SlotModel, control_map: ControlMap) -> list[Array]:
    """Of a random resonant pulse and of the guess. A shape's guess is the more typical."""
    # A constant seed, since the unit must not depend on the call.
    rng = np.random.default_rng(0)
    drawn = control_map.drawn(rng, 1.0, None)
    if drawn is not None:
        is_silent = not control_map.pulse(control_map.guess).controls.any()
        return [drawn if is_silent else control_map.guess]
    resonant = model.random_controls(rng)
    found = control_map.nearest(resonant)
    if np.abs(control_map.pulse(found).controls).max() < _LOST * np.abs(resonant).max():
        # Bounds on one side may leave nothing of a pulse in a basis, and then keep its opposite.
        found = control_map.nearest(-resonant)
    return [found, control_map.guess]
