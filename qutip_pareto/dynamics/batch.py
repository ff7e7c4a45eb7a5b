"""Systems that are propagated as one: with the same initial state, readouts and kinds of terms."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array, side_by_side
from ..core.memory import require_memory
from ..core.operators import SMALL
from ..core.ties import Scaled, Tie
from ..objectives.readouts import Coupling, FinalReadout, Inputs, Readouts, Residual, Samples
from ..objectives.turns import Frame
from ..optimize.jacobians import PathRows
from ..optimize.slots import Quadratic
from .kernels.choice import choose_kernel
from .kernels.equation import Equation
from .kernels.kernel import Costates, Expansion, Jacobians, Workload
from .kernels.model import SlotModel
from .turned import Turn, Turned

# What one more batch costs in Python, for each evaluation.
_SECONDS_FOR_A_BATCH = 2e-4
# From whether the kets need their phase, and a coupling.
Equations: TypeAlias = Callable[[bool, Coupling | None], Equation]


class Batch:
    """Each member reads out the same *columns*, and ``owners`` has the objective of each.

    All plain inputs share a kernel, and any others have their own.
    """

    def __init__(
        self,
        equations: Equations,
        readouts: Readouts,
        slots: int,
        members: Array,
        has_gap: bool = False,
    ) -> None:
        self.readouts = readouts
        self.members = members
        self._has_gap = has_gap
        self.final = [readout for _, readout in readouts.of_final]
        repeats = [slots + 1 if readout.inputs.at_edges else 1 for readout in self.final]
        owners = [np.tile(rows, n) for (rows, _), n in zip(readouts.of_final, repeats, strict=True)]
        self.columns = np.split(np.arange(sum(map(len, owners))), np.cumsum([*map(len, owners)]))[
            :-1
        ]
        self.owners = np.concatenate([np.empty(0, int), *owners])
        offsets = (r.offsets + 0.0 * own for r, own in zip(self.final, owners, strict=True))
        self.offsets = np.concatenate([[], *offsets])
        plain = [readout for readout in self.final if readout.inputs.is_plain]
        groups = [plain, *([readout] for readout in self.final[len(plain) :])]
        self.workloads = [self._workload(equations, group, group is plain) for group in groups]
        self.kernels: list[Any] = [*map(choose_kernel, self.workloads)]
        self._kernel_of = {own: k for k, load in enumerate(self.workloads) for own in load.inputs}
        # For each column, whether it is one of a value at every edge.
        at_edges = [readout.inputs.at_edges for readout in self.final]
        self.is_at_edges = np.repeat(at_edges, [*map(len, owners)]).astype(bool)
        self._slots = slots
        self.turned = [own for own in plain if own.frame or own.calibration]
        self.coordinates = [load.equation.coordinates for load in self.workloads]
        if self.turned:
            widths = self.workloads[0].equation.model.widths
            self.coordinates[0] = self.coordinates[0].timed(widths)

    def require_room_for_jacobians(self) -> None:
        rows = len(self.members) * int((~(self.is_at_edges & self.offers_paths)).sum())
        size = self.workloads[0].equation.coordinates.varied * self._slots
        require_memory(
            24.0 * rows * size,
            f"The Jacobian of {rows} values by {size} pulse values",
            "Use fewer slots or fewer observables.",
        )

    def owners_at(self, edges: Array | None) -> Array:
        """The ``owners``, with −1 for the values along the way at any but these edges."""
        owners = self.owners.copy()
        for readout, columns in zip(self.final, self.columns, strict=True):
            if edges is not None and readout.inputs.at_edges:
                owners[np.delete(columns, edges)] = -1
        return owners

    @classmethod
    def of(
        cls,
        models: Sequence[SlotModel],
        members: Array,
        readouts: Readouts,
        has_free_duration: bool = False,
    ) -> "Batch":
        own = [models[k] for k in members]
        equations = partial(Equation.shared, own, readouts.setting.lossy, has_free_duration)
        return cls(equations, readouts, len(own[0].widths), members, readouts.setting.is_unitary)

    @property
    def seconds(self) -> float:
        return sum(np.inf if k is None else k.seconds + _SECONDS_FOR_A_BATCH for k in self.kernels)

    @property
    def offers_paths(self) -> bool:
        """Whether all values at every edge have their Jacobians as paths."""
        each = zip(self.kernels, self.workloads, strict=True)
        kernels = [kernel for kernel, workload in each if workload.inputs[0].at_edges]
        return all(kernel is None or kernel.offers_paths for kernel in kernels)

    @property
    def keeps_phase(self) -> bool:
        return self.workloads[0].equation.keep_phase

    def kernel_of(self, inputs: Inputs) -> int:
        """The index of the kernel that propagates them."""
        return self._kernel_of.get(inputs, 0)

    def evolve(self, pulse: Samples, units: Array | None = None) -> "BatchEvolution":
        """Derivatives will be by the pulse in these units."""
        return BatchEvolution(self, pulse, units)

    def _workload(
        self, equations: Equations, readouts: list[FinalReadout], plain: bool
    ) -> Workload:
        """What a kernel must propagate for these readouts, and how many costates go back."""
        setting = self.readouts.setting
        inputs = [readout.inputs for readout in readouts]
        read = len(set(inputs))
        if plain:
            # The gap of a mixed state needs all its eigenvectors.
            mixed = self._has_gap and setting.state.rank > 1 and setting.state_inputs in inputs
            small = len(setting.state.basis) <= SMALL
            inputs += [setting.state_inputs, *([setting.eigenvectors] if mixed and small else [])]
        each = zip(self.final, self.columns, strict=True)
        costates = sum(len(own) * len(r.inputs.vectors) for r, own in each if r in readouts)
        equation = equations(any(r.needs_phase for r in readouts), inputs[0].coupling)
        return Workload(equation, tuple(dict.fromkeys(inputs)), costates, read)


def batches_of(
    models: Sequence[SlotModel], members: Array, readouts: Readouts, has_free_duration: bool
) -> Iterator[Batch]:
    """Members that are alike go together, if that is the faster."""
    alike: dict[Hashable, list[int]] = {}
    for k in members:
        alike.setdefault(_structure(models[k], has_free_duration), []).append(k)
    for group in map(np.array, alike.values()):
        first = Batch.of(models, group[:1], readouts, has_free_duration)
        whole = Batch.of(models, group, readouts, has_free_duration) if len(group) > 1 else first
        if whole.seconds <= len(group) * first.seconds:
            yield whole
        else:
            yield first
            yield from (
                Batch.of(models, own, readouts, has_free_duration) for own in group[1:, None]
            )


def _structure(model: SlotModel, has_free_duration: bool) -> Hashable:
    """What members must share, since all have the same varied angles."""
    terms = model.terms
    given = [c for c in model.coefficients if isinstance(c, np.ndarray)]
    given += [loss.rates for loss in terms.rated]
    ties = [Scaled.of(c.function) for c in model.coefficients if isinstance(c, Tie)]
    return (
        (
            len(terms.tied),
            len(terms.fixed),
            np.array(given).tobytes() if has_free_duration else None,
        ),
        tuple((id(tie.function), tie.factor, tie.control) for tie in ties),
        tuple(op.issuper for op in terms.losses),
        tuple(loss.op.issuper for loss in terms.rated),
    )


class BatchEvolution:
    """One pulse, propagated. Arrays begin with the members, and derivatives are by the pulse."""

    def __init__(self, batch: Batch, pulse: Samples, units: Array | None) -> None:
        self._batch = batch
        self._size = math.prod(pulse.shape)
        self._angles = [own.at(pulse, units) for own in batch.coordinates]
        self._evolutions = [
            kernel(angles.values[: own.varied])
            for kernel, angles, own in zip(
                batch.kernels, self._angles, batch.coordinates, strict=True
            )
        ]
        self._turns = {own.inputs: self._into_frame(own) for own in batch.turned}
        if self._turns:
            self._evolutions[0] = Turned(self._evolutions[0], self._turns, pulse.shape[1])
        self._calibrated: dict[FinalReadout, dict[str, Array]] = {}
        self._finals: dict[Inputs, Array] = {}
        self._costates: dict[FinalReadout, Costates] = {}
        self._residuals: dict[Residual, Array] = {}

    def _into_frame(self, readout: FinalReadout) -> Turn:
        setting = self._batch.readouts.setting
        frame = readout.frame or Frame(np.zeros((len(setting.state.basis),) * 2))
        time = self._angles[0].values[-1].sum()
        return Turn(frame.undoing(time)[None], frame.generator[None], setting.lossy)

    def calibrate(self, readout: FinalReadout, angles: Array) -> None:
        """Take a gate's free rotations by each member's angles out of its final vectors."""
        assert readout.calibration is not None
        turn = self._turns[readout.inputs]
        self._turns[readout.inputs] = turn.then(readout.calibration.undoing(angles))
        self._calibrated[readout] = {"angles": angles}
        del self._finals[readout.inputs]

    def final(self, inputs: Inputs) -> Array:
        if inputs not in self._finals:
            self._finals[inputs] = self._evolutions[self._batch.kernel_of(inputs)].final(inputs)
        return self._finals[inputs]

    def path(self, inputs: Inputs, factors: Array) -> Array:
        return self._evolutions[self._batch.kernel_of(inputs)].path(factors)

    def propagator(self) -> Array | None:
        return self._evolutions[0].propagator()

    def values(self) -> Array:
        """All columns, less their ``offsets``."""
        return self._joined([r.values(self.final(r.inputs)) for r in self._batch.final])

    def residual(self, residuals: Sequence[Residual]) -> Array:
        return self._joined([self._residual(part) for part in self._ordered(residuals)])

    def rows_of(self, chosen: Sequence[Residual], residuals: Sequence[Residual]) -> Array:
        """Which entries of the ``residual`` belong to some of them."""
        each = self._ordered(residuals)
        return self._joined([np.full(self._residual(p).shape, p in chosen) for p in each]) > 0

    def jacobians(
        self,
        residuals: Sequence[Residual] = (),
        of_values: bool = True,
        condense: bool = False,
        at_edges: bool = True,
    ) -> Jacobians:
        """Without ``at_edges``, the columns of values at every edge are left out."""
        readouts = self._batch.final if of_values else []
        costates = [self._costates_of(r) for r in readouts if at_edges or not r.inputs.at_edges]
        found = []
        for index, evolution in enumerate(self._evolutions):
            own = self._of_kernel(index, costates), self._of_kernel(index, residuals)
            if any(own):
                residual, *rows = evolution.jacobians(*own, condense)
                found.append(Jacobians(residual, *map(self._angles[index].pullback, rows)))
        if len(found) == 1:
            return found[0]
        empty = np.empty((len(self._batch.members), 0, self._size))
        each = zip((empty[:, :, 0], empty, empty), *found, strict=True)
        return Jacobians(*(np.concatenate(parts, axis=1) for parts in each))

    def path_rows(self, index: int, shares: Array) -> PathRows:
        """The Jacobian of the readout with this index, at every edge, mixed over the members."""
        readout = self._batch.final[index]
        kernel = self._batch.kernel_of(readout.inputs)
        rows = self._evolutions[kernel].path_rows(self._costates_of(readout), shares)
        return self._angles[kernel].pull_path(rows)

    def quadratic(
        self, weights: Array, residuals: Sequence[Residual], multipliers: Array
    ) -> list[Quadratic]:
        """The parts of weights · columns + multipliers · residuals, summed over the members."""
        expansions = []
        first = 0
        for part in self._ordered(residuals) if multipliers.any() else ():
            final = self.final(part.inputs)
            own = multipliers[:, first : first + self._residual(part).shape[1]]
            first += own.shape[1]
            curvature = None if part.is_affine else partial(part.curvature, final, own)
            expansions.append(Expansion(part.inputs, part.costate(final, own), curvature))
        for readout, columns in zip(self._batch.final, self._batch.columns, strict=True):
            if (own := weights[:, columns]).any():
                final = self.final(readout.inputs)
                own = own.reshape(*final.shape[:-2], -1)
                gradients = self._costates_of(readout).gradients
                costate = (own[..., None, None] * gradients).sum(axis=-3)
                curvature = None if readout.is_linear else partial(readout.curvature, final, own)
                expansions.append(Expansion(readout.inputs, costate, curvature))
        return [
            self._angles[index].pull_quadratic(evolution.hessian(parts))
            for index, evolution in enumerate(self._evolutions)
            if (parts := self._of_kernel(index, expansions))
        ]

    def remarks(self) -> dict[int, dict[str, Array]]:
        single = self._batch.readouts.single().items()
        return {
            row: readout.remarks(self.final(readout.inputs)) | self._calibrated.get(readout, {})
            for row, readout in single
        }

    def _residual(self, part: Residual) -> Array:
        if part not in self._residuals:
            self._residuals[part] = part(self.final(part.inputs))
        return self._residuals[part]

    def _costates_of(self, readout: FinalReadout) -> Costates:
        if readout not in self._costates:
            gradients = readout.costates(self.final(readout.inputs))
            self._costates[readout] = Costates(readout.inputs, gradients)
        return self._costates[readout]

    def _ordered(self, residuals: Sequence[Residual]) -> Sequence[Residual]:
        if len(self._evolutions) == 1:
            return residuals
        return sorted(residuals, key=lambda part: self._batch.kernel_of(part.inputs))

    def _of_kernel(self, index: int, items: Sequence[Any]) -> Sequence[Any]:
        if len(self._evolutions) == 1:
            return items
        return [item for item in items if self._batch.kernel_of(item.inputs) == index]

    def _joined(self, parts: list[Array]) -> Array:
        count = len(self._batch.members)
        return side_by_side([part.reshape(count, -1) for part in parts], np.empty((count, 0)))
