"""The kernel for closed systems of few levels, which carries the whole propagator."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.linalg.lapack import dpstrf

from ...compiled.loader import is_enabled
from ...core.arrays import Array, dagger, real_rows, times_matrix
from ...core.memory import require_memory
from ...objectives.readouts import Inputs, Residual
from ...optimize.slots import Quadratic, SlotMatrix
from .equation import Equation
from .kernel import Costates, Evolution, Expansion, Jacobians, Kernel, Workload
from .lane_propagation import (
    LARGEST_IN_LANES,
    MOST_SQUARINGS,
    LanePropagation,
    propagate,
)
from .propagation import Propagation, pack, unpack
from .taylor import LONGEST_SERIES, are_few, reach_of, squarings_for

# Up to this many numbers in a tangent, one matrix takes them to all derivatives at once.
_SMALL_TANGENT = 256
# Condensing must save this many operations in the Gramian for each that it costs.
_WORTH_CONDENSING = 4


class UnitaryKernel(Kernel):
    """It propagates a basis ``start`` whose last columns are the first inputs.

    Derivatives are taken only of as many last columns as the vectors in question need.
    """

    offers_residuals = True

    def __init__(self, workload: Workload) -> None:
        self._equation, self._first = equation, first = workload.equation, workload.inputs[0]
        size = equation.levels
        read = workload.inputs[: workload.read or 1]
        self._columns = max(len(own.vectors) if own is first else size for own in read)
        self.seconds = _seconds(equation, self._columns)
        self.hessian_rank = size * min(size, 2 * self._columns)

    @cached_property
    def start(self) -> Array:
        size = self._equation.levels
        first = self._first
        require_memory(
            16.0 * 24 * size**2, f"The propagator of {size} levels", "Truncate the space."
        )
        return _completed(first.vectors) if first.basis is None else first.basis

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        equation = workload.equation
        plain = workload.inputs[0].is_plain
        return cls(workload) if equation.is_unitary and equation.members == 1 and plain else None

    def __call__(self, angles: Array) -> "UnitaryEvolution":
        run = propagate(self._equation.exponentials, angles, self.start, self._columns)
        return UnitaryEvolution(self, run, angles.size)

    def columns(self, inputs: Inputs) -> int:
        return len(inputs.vectors) if self._are_last(inputs) else len(self.start)

    def picked(self, inputs: Inputs, rows: Array) -> Array:
        """From what becomes of the last columns of the start, to what becomes of the inputs."""
        if self._are_last(inputs):
            return rows[..., -len(inputs.vectors) :, :]
        return inputs.vectors @ self.start.conj() @ rows

    def spread(self, inputs: Inputs, rows: Array, columns: int) -> Array:
        """The adjoint of ``picked``."""
        if not self._are_last(inputs):
            return self.start.T @ dagger(inputs.vectors) @ rows
        if rows.shape[1] == columns:
            return rows
        padded = np.zeros((len(rows), columns, rows.shape[2]), complex)
        padded[:, -rows.shape[1] :] = rows
        return padded

    def _are_last(self, inputs: Inputs) -> bool:
        return inputs is self._first or inputs.basis is self.start


class UnitaryEvolution(Evolution):
    """Any input's final vectors and their derivatives, from the propagator."""

    def __init__(
        self, kernel: UnitaryKernel, run: Propagation | LanePropagation, size: int
    ) -> None:
        self._kernel = kernel
        self._run = run
        self._size = size
        self._frame = run.frame
        # Whole tangents, if a Hessian has left them for the Jacobian.
        self._tangents: list[tuple[slice, Array]] = []

    def final(self, inputs: Inputs) -> Array:
        return self._kernel.picked(inputs, self._frame.T)[None]

    def propagator(self) -> Array:
        return self._frame @ dagger(self._kernel.start)

    def jacobians(
        self, costates: Sequence[Costates], residuals: Sequence[Residual], condense: bool
    ) -> Jacobians:
        """All in one pass over the slots.

        A residual may have more rows than a tangent has numbers. It is condensed by turning it
        and its Jacobian alike, so that the surplus rows vanish.
        """
        kernel = self._kernel
        size = len(self._frame)
        columns = max(
            map(kernel.columns, [c.inputs for c in costates] + [r.inputs for r in residuals])
        )
        columns = size if 2 * columns > size else columns
        pulled = [self._pulled(part, columns) for part in costates]

        def derivatives(tangents: Array) -> Array:
            parts = [self._of_residual(residual, tangents) for residual in residuals]
            return np.hstack([*parts, *(real_rows(tangents) @ rows.T for rows in pulled)])

        small = size * min(size, 2 * columns) <= _SMALL_TANGENT
        if small and columns == size and not residuals:
            linear = pack(np.vstack(pulled).view(complex).reshape(-1, size, size)).T
        else:
            linear = derivatives(
                _units(size, columns) if small else np.zeros((1, columns, size), complex)
            )
        residual = np.concatenate([[], *(part(self.final(part.inputs))[0] for part in residuals)])
        rows = len(residual)
        numbers = len(linear)
        saving = self._size * (rows**2 - numbers**2)
        if condense and small and saving > _WORTH_CONDENSING * (numbers + 30) ** 3:
            shorter, residual = _condensed(linear[:, :rows], residual)
            linear = np.hstack([shorter, linear[:, rows:]])
        both = np.empty((self._size, linear.shape[1]))
        split = len(residual)
        kept = self._tangents * (columns == size)
        self._tangents = []
        for places, packed in kept or self._run.tangents(columns):
            if small:
                np.matmul(packed, linear, out=both[places])
            else:
                both[places] = derivatives(unpack(packed, size, columns))
        return Jacobians(residual[None], both.T[None, :split], both.T[None, split:])

    def hessian(self, expansions: Sequence[Expansion]) -> Quadratic:
        """With tangents A and a costate Λ, slots k > l have Re ⟨A_k† Λ + curvature(A_k), A_l⟩."""
        kernel = self._kernel
        size = len(self._frame)
        columns = max(kernel.columns(part.inputs) for part in expansions)
        columns = size if 2 * columns > size else columns
        pulled = sum(self._pulled(Costates(i, c[:, None]), columns) for i, c, _ in expansions)
        costates = np.reshape(pulled, -1).view(complex).reshape(columns, size)
        rows = pack if columns == size else real_rows

        def generators(tangents: Array) -> list[Array]:
            bent = np.zeros((len(tangents), columns, size), complex)
            for inputs, _, curvature in expansions:
                if curvature is not None:
                    changes = curvature(
                        times_matrix(kernel.picked(inputs, tangents), self._frame.T)[None]
                    )[0]
                    bent += kernel.spread(
                        inputs, times_matrix(changes, self._frame.conj()), columns
                    )
            return [*map(rows, (bent, bent - costates @ tangents, tangents[:, -columns:]))]

        maps = generators(_units(size, size)) if size**2 <= _SMALL_TANGENT else None
        found = np.empty((3, self._size, size * min(size, 2 * columns)))
        tangents, own = self._run.second_order(costates)
        for places, packed in tangents:
            if maps is None:
                found[:, places] = generators(unpack(packed, size, size))
                continue
            for linear, out in zip(maps[: 2 if columns == size else 3], found, strict=False):
                np.matmul(packed, linear, out=out[places])
            if columns == size:
                found[2, places] = packed
        self._tangents = [(slice(None), found[2])] * (maps is not None and columns == size)
        bent, left, right = found.reshape(3, own.shape[1], len(own), -1).swapaxes(1, 2)
        own = own + np.einsum("kan,kbn->kab", bent, right)
        return Quadratic(right @ rows(costates[None])[0], [SlotMatrix(own, left, right)])

    def _pulled(self, costates: Costates, columns: int) -> Array:
        """The rows that take tangents to the derivatives of some values."""
        inputs, gradients = costates
        return real_rows(
            self._kernel.spread(inputs, times_matrix(gradients[0], self._frame.conj()), columns)
        )

    def _of_residual(self, residual: Residual, tangents: Array) -> Array:
        frame = self._frame if residual.axes is None else dagger(residual.axes) @ self._frame
        changes = times_matrix(self._kernel.picked(residual.inputs, tangents), frame.T)
        return residual.linear(self.final(residual.inputs), changes[None])[0]


def _seconds(equation: Equation, columns: int) -> float:
    """An estimate for one evaluation, by the way in which its exponentials will be formed."""
    size = equation.levels
    axes = equation.coordinates.varied
    nodes = equation.table_nodes
    product = 1e-8 + 1.5e-10 * size**3
    squarings = squarings_for(equation.coordinates.typical)
    slot = 15 * product + 2e-7 * size**2 * (1 + axes / 4) + 3e-6
    if nodes:
        # Dropping the high degrees leaves about a simplex of each table.
        slot = 8e-11 * size**2 * (2 + axes) * nodes / math.factorial(min(axes, 3)) + product * (
            2 + 2 * axes
        )
    elif are_few(columns, size) and reach_of(equation.coordinates.typical) < LONGEST_SERIES:
        slot = product * (8 + squarings) + 1e-8 * size**2 * columns * (1 + axes)
    elif is_enabled() and size <= LARGEST_IN_LANES and squarings <= MOST_SQUARINGS:
        slot = product * (2 * (6 + squarings) + axes * (12 + 2 * squarings))
    return equation.slots * slot + 3e-4


def _completed(kets: Array) -> Array:
    others = np.linalg.qr(kets.T, mode="complete").Q[:, len(kets) :]
    return np.hstack([others, kets.T])


def _condensed(linear: Array, residual: Array) -> tuple[Array, Array]:
    """The fewest columns with the same |residual + t · linear| for every tangent t.

    A pivoted Cholesky factor is as accurate as the Gramian that follows, and faster than QR.
    """
    unit = (np.abs(linear).max() or 1) / (np.linalg.norm(residual) or 1)
    joined = np.vstack([linear, unit * residual])
    factor, order, rank, _ = dpstrf(joined @ joined.T, lower=True)
    shorter = np.tril(factor)[np.argsort(order), : max(rank, 1)]
    return shorter[:-1], shorter[-1] / unit


@lru_cache(16)
def _units(size: int, columns: int) -> Array:
    return unpack(np.eye(size * min(size, 2 * columns)), size, columns)
