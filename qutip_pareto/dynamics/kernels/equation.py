"""The equations of motion of a batch of systems, as generators and their angles.

In each slot, the vectors are multiplied by exp(Σ_a angle_a G_a).
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, dense
from ...core.operators import SMALL, finite_matrix
from ...objectives.readouts import Coupling
from .coordinates import Axis, Coordinates
from .exponentials import Diagonalised, Exponentials, table_nodes
from .model import SlotModel
from .packing import Packing
from .sparse_stacks import SparseStack, reachable

# Beyond this many entries in its superoperator, a dense collapse operator acts by matrix products.
_LARGEST_JUMP = 2e5


class Equation:
    """For members with the same size and the same kinds of terms.

    Its axes are the terms of H, the rates that depend on time, and those of a ``coupling``.
    Constant losses go with the drift. The kets have their phase only with ``keep_phase``.
    """

    def __init__(
        self,
        models: Sequence[SlotModel],
        lossy: bool,
        has_free_duration: bool = False,
        keep_phase: bool = False,
        coupling: Coupling | None = None,
    ) -> None:
        first = models[0]
        lossy = lossy if coupling is None else coupling.of_matrices
        self._models = models
        self._reached: dict[bytes, Equation | None] = {}
        self.lossy = lossy
        self.coupling = coupling
        # The response of kets to an error is that of the closed system.
        self.decays = (lossy or coupling is None) and any(model.decay_rate for model in models)
        self.members = len(models)
        self.levels = first.size
        self.slots = len(first.widths)
        self.keep_phase = keep_phase and not lossy
        self._own = self.levels**2 if lossy else self.levels
        whole = self._own + (0 if coupling is None else 1 if lossy else self._own)
        square = np.arange(self._own if lossy else 0).reshape(self.levels, -1)
        self._transposed = np.append(square.T, np.arange(self._own, whole))
        self.packing = Packing(whole, self._transposed if lossy else None)
        self._means = np.array([model.mean_levels for model in models]) * self.keep_phase
        sizes = (np.array([model.norms for model in models]) + np.abs(self._means)).max(axis=0)
        self._sizes = sizes.tolist()
        each = zip(*(m.coefficients for m in models), strict=True)
        coefficients = [np.array(c) if isinstance(c[0], np.ndarray) else c[0] for c in each]
        self._jumps: list[tuple[int, Array]] = []
        self._losses = self._dissipators(coefficients) if lossy else {}
        if self.decays:
            self._add_decay()
        self._sources = self._coupled(coefficients)
        self._scales = [size or 1 / first.duration for size in self._sizes]
        is_steady = coupling and coupling.averaged and first.averaging is None
        steady = len(coefficients) - 1 if is_steady else None
        axes = [Axis(c, self._scales[k], k != steady) for k, c in enumerate(coefficients)]
        self.coordinates = Coordinates(
            axes, first.widths, self.members, has_free_duration, first.stretching
        )

    @classmethod
    def shared(
        cls,
        models: Sequence[SlotModel],
        lossy: bool,
        has_free_duration: bool,
        keep_phase: bool,
        coupling: Coupling | None,
    ) -> "Equation":
        """A small system keeps its equations, which take longer to build than a short search."""
        if len(models) > 1 or coupling is not None or models[0].size > SMALL:
            return cls(models, lossy, has_free_duration, keep_phase, coupling)
        key = lossy, has_free_duration, keep_phase
        known = models[0].equations
        if key not in known:
            known[key] = cls(models, *key)
        return known[key]

    @property
    def size(self) -> int:
        """The length of a real vector."""
        return self.packing.size

    @property
    def is_unitary(self) -> bool:
        return not (self.lossy or self.decays) and self.coupling is None

    @property
    def has_tones(self) -> bool:
        return self.coupling is not None and self.coupling.tones is not None

    @property
    def model(self) -> SlotModel:
        """That of the first member."""
        return self._models[0]

    @cached_property
    def table_nodes(self) -> int:
        """Those of a table of the slots' unitaries for typical angles, if that would pay."""
        coordinates = self.coordinates
        angles = coordinates.typical[: coordinates.varied]
        given = coordinates.given[0]
        return table_nodes(angles, given, self.levels)

    @cached_property
    def exponentials(self) -> Exponentials:
        """Of the Hamiltonian of the first member."""
        return Exponentials(self.hamiltonians, self.coordinates.given[0], Diagonalised)

    @cached_property
    def hamiltonians(self) -> Array:
        """The first member's dense matrix on each axis, in the order of the coordinates."""
        one = np.eye(self.levels)
        pairs = zip(self._models[0].parts, self._means[0], strict=True)
        return self._by_axis({k: dense(part) + mean * one for k, (part, mean) in enumerate(pairs)})

    @cached_property
    def perturbations(self) -> Array:
        """The same for the operators of the coupling."""
        stacks = {k: replace(own, size=self.levels) for k, own in self._sources.items()}
        return self._by_axis({k: own.first().toarray() for k, own in stacks.items()})

    @cached_property
    def complex_generators(self) -> list[SparseStack]:
        """On the entries that are held, in the order of the coordinates."""
        each = (self._generator(k) * (1 / self._scales[k]) for k in self.coordinates.order)
        return [replace(own, size=self.packing.length).summed() for own in each]

    @cached_property
    def generators(self) -> list[SparseStack]:
        """The same on real vectors."""
        return [*map(self.packing.real_form, self.complex_generators)]

    @cached_property
    def norms(self) -> Array:
        """Upper bounds on those of the generators. A commutator is up to twice its operator."""
        order = self.coordinates.order
        exact = (1 + self.lossy) * np.array(self._sizes)[order] / np.array(self._scales)[order]
        bounds = [generator.norm_bound() for generator in self.complex_generators]
        return exact if self._jumps else np.minimum(exact, bounds)

    def reached_from(self, vectors: Array) -> "Equation":
        """For only those entries to which the generators can lead from some inputs."""
        is_reached = np.zeros(self.packing.length, bool)
        is_reached[: vectors.shape[1]] = vectors.any(axis=0)
        if self._jumps or is_reached.all():
            return self
        key = is_reached.tobytes()
        if key not in self._reached:
            self._reached[key] = self._restricted_to(is_reached)
        return self._reached[key] or self

    def _restricted_to(self, is_start: Array) -> "Equation | None":
        """None if all entries are reached."""
        kept = reachable(self.complex_generators, is_start)
        if self.lossy:
            # Rounding may leave an entry of an input without its transpose.
            kept = np.union1d(kept, self._transposed[kept])
        if len(kept) == self.packing.length:
            return None
        twin = copy.copy(self)
        twin._reached = {}
        for cached in ("generators", "norms"):
            vars(twin).pop(cached, None)
        twin.packing = self.packing.keeping(kept)
        twin.complex_generators = [own.within(kept) for own in self.complex_generators]
        return twin

    @cached_property
    def jumps(self) -> list[tuple[int, Array]]:
        """Dense collapse operators, with their axes, whose part cρc† the generators leave out."""
        place = self.coordinates.order.index
        return [(place(k), op / np.sqrt(self._scales[k])) for k, op in self._jumps]

    def _by_axis(self, matrices: dict[int, Array]) -> Array:
        stack = np.zeros((len(self._scales), self.levels, self.levels), complex)
        for axis, matrix in matrices.items():
            stack[axis] = matrix / self._scales[axis]
        return stack[self.coordinates.order]

    def _hamiltonian(self, term: int) -> SparseStack:
        parts = SparseStack.of([model.parts[term] for model in self._models])
        return parts + SparseStack.identity(self.levels) * self._means[:, term]

    def _generator(self, axis: int) -> SparseStack:
        """On complex vectors."""
        total = SparseStack.identity(0)
        one = SparseStack.identity(self.levels)
        if axis < self._means.shape[1]:
            total = turn = self._hamiltonian(axis) * -1j
            if self.lossy:
                total = turn.kron(one) + one.kron(turn.conj())
            elif self.coupling is not None:
                total = SparseStack.identity(2).kron(turn)
        if axis in self._losses:
            total += self._losses[axis]
        if axis in self._sources:
            _, rows, columns, entries = vars(self._sources[axis]).values()
            if self.lossy:
                total += SparseStack(0, 0 * rows + self._own, columns * self.levels + rows, entries)
            else:
                total += SparseStack(0, rows + self._own, columns, -1j * entries)
        return total

    def _dissipators(self, coefficients: list[Any]) -> dict[int, SparseStack]:
        """For each axis that has one. It adds those of the rates that depend on time."""
        terms = [model.terms for model in self._models]
        drift = self._models[0].drift_index
        found = {drift: SparseStack.identity(0)}
        for ops in zip(*(own.losses for own in terms), strict=True):
            found[drift] += self._dissipator(ops, drift)
        for losses in zip(*(own.rated for own in terms), strict=True):
            coefficients.append(np.array([loss.rates for loss in losses]))
            self._sizes.append(0.0)
            axis = len(coefficients) - 1
            found[axis] = self._dissipator([loss.op for loss in losses], axis)
        for axis, dissipator in found.items():
            self._sizes[axis] += dissipator.summed().norm_bound() / 2
        return found

    def _add_decay(self) -> None:
        """−Γψ/2 for a ket, and −(Γρ + ρΓ)/2 for a density matrix, on the drift's axis."""
        drift = self._models[0].drift_index
        each = [
            0 * m.parts[drift] if m.terms.decay is None else m.terms.decay for m in self._models
        ]
        damping = SparseStack.of(each) * -0.5
        if self.lossy:
            one = SparseStack.identity(self.levels)
            damping = damping.kron(one) + one.kron(damping.conj()) + self._losses[drift]
        self._losses[drift] = damping
        self._sizes[drift] += max(model.decay_rate for model in self._models) / 2

    def _dissipator(self, ops: Sequence[Qobj], axis: int) -> SparseStack:
        """L ρ L† − ½ {L† L, ρ} for each member. A dense L ⊗ L* is kept apart, as a jump."""
        matrices = [finite_matrix(op, "c_ops", keep_sparse=True) for op in ops]
        jump = SparseStack.of(matrices)
        one = SparseStack.identity(self.levels)
        if ops[0].issuper:
            # QuTiP stacks columns.
            rows = self._transposed[jump.rows]
            columns = self._transposed[jump.columns]
            return replace(jump, rows=rows, columns=columns)
        decay = SparseStack.of([matrix.conj().T @ matrix for matrix in matrices]) * -0.5
        total = decay.kron(one) + one.kron(decay.conj())
        if len(jump.rows) ** 2 <= max(_LARGEST_JUMP, self.levels**3):
            return total + jump.kron(jump.conj())
        self._jumps.append((axis, dense(matrices[0])))
        self._sizes[axis] += np.linalg.norm(self._jumps[-1][1], 2) ** 2 / 2
        return total

    def _coupled(self, coefficients: list[Any]) -> dict[int, SparseStack]:
        """The operator of the perturbation on each axis that it adds."""
        if self.coupling is None:
            return {}
        operator, controls, averaged, _, tied, tones = self.coupling
        first = self._models[0]
        found = {}
        for term, coefficient in first.error_terms(controls) if controls else ():
            found[len(coefficients)] = self._hamiltonian(term)
            coefficients.append(coefficient)
            self._sizes.append(self._sizes[term])
        ones = np.ones((1, self.slots))
        if operator is not None:
            found[len(coefficients)] = stack = SparseStack.of([operator]) * (1 / first.duration)
            if tied is not None:
                coefficients.append(first.tie("op", tied.times(first.terms.drive_factor)))
            else:
                has_row = averaged and first.averaging is not None
                coefficients.append(first.averaging if has_row else ones)
            self._sizes.append(np.linalg.norm(stack.entries) if self.lossy else 1 / first.duration)
        if tones is not None and coefficients[-1] is not ones:
            # Tones need a clock: a last axis whose angles are the slots' shares of the grid.
            coefficients.append(ones)
            self._sizes.append(1 / first.duration)
        return found
