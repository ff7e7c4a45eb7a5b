"""The kernel for closed systems of few levels, which carries the whole propagator."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpstrf

from ..core.arrays import Array, dagger, expectations, real_rows
from .model import SlotModel
from .probe import Evolution, Probe, Slopes
from .propagation import Propagation, unpack

# Up to this many numbers in a tangent, one matrix takes them to all derivatives at once.
_SMALL_TANGENT = 256
# Condensing must save this many operations in the Gramian for each that it costs.
_WORTH_CONDENSING = 4


@dataclass(frozen=True)
class Squares:
    """Residuals whose squares sum to a gap, and to weighted infidelities of the gates.

    The first are roots · (basis† frame)ᵀ at some ``entries`` of its last columns.
    """

    basis: Array
    entries: Array
    roots: Array
    gate_weights: Array


class UnitaryKernel:
    def __init__(self, model: SlotModel, probe: Probe) -> None:
        self.model, self.probe, state = model, probe, probe.state
        size = len(state.basis)
        self.start, self.columns = state.basis, state.rank
        if probe.gates:
            self.columns = size
        if len(probe.gates) == 1 and not len(probe.operators):
            # A lone gate needs derivatives only on its subspace.
            inputs = probe.gates[0][0]
            outside = np.eye(size)[:, ~inputs.any(axis=1)]
            self.start, self.columns = np.hstack([outside, inputs]), inputs.shape[1]
        # Each gate's subspace in the columns of the frame, and its images, as unit vectors.
        self.gates = [
            (dagger(self.start) @ inputs / inputs.shape[1] ** 0.5, images / inputs.shape[1] ** 0.5)
            for inputs, images in probe.gates
        ]
        self.seconds = model.angle_per_value.size * (2e-6 + 8e-10 * size**3)

    def propagator(self, angles: Array) -> Array:
        return self.model.propagate(angles, np.eye(len(self.start))).frame

    def __call__(self, angles: Array) -> "UnitaryEvolution":
        return UnitaryEvolution(self, self.model.propagate(angles, self.start), angles.size)


class UnitaryEvolution(Evolution):
    def __init__(self, kernel: UnitaryKernel, run: Propagation, size: int) -> None:
        self._kernel, self._run, self._size, probe = kernel, run, size, kernel.probe
        self.frame = run.frame
        self._latest: tuple[Squares | None, Array] = None, np.empty(0)
        self._overlaps = [np.vdot(images, self.frame @ inputs) for inputs, images in kernel.gates]
        observed = expectations(probe.operators, self.frame, probe.state.excess)
        self.values = np.append(observed, np.abs(self._overlaps) ** 2)

    def final(self) -> Array:
        return self.frame @ dagger(self._kernel.start) @ self._kernel.probe.state.basis

    def leakages(self) -> list[float]:
        pairs = zip(self._kernel.gates, self._kernel.probe.gates, strict=True)
        return [
            float(np.linalg.norm((self.frame @ inputs)[~subspace.any(axis=1)]) ** 2)
            for (inputs, _), (subspace, _) in pairs
        ]

    def residual(self, squares: Squares) -> Array:
        if self._latest[0] is not squares:
            self._latest = squares, self._residual(squares)
        return self._latest[1]

    def _residual(self, squares: Squares) -> Array:
        overlaps = dagger(squares.basis) @ self.frame
        parts = [overlaps.T.ravel()[squares.entries] * squares.roots]
        for index in np.flatnonzero(squares.gate_weights):
            inputs, images = self._kernel.gates[index]
            rest = self.frame @ inputs - self._overlaps[index] * images
            parts.append(squares.gate_weights[index] ** 0.5 * rest.T.ravel())
        return np.concatenate(parts).view(float)

    def jacobian(self) -> Array:
        return self.slopes(None, True).of_values

    def slopes(self, squares: Squares | None, of_values: bool, condense: bool = False) -> Slopes:
        """The Jacobians of the residual and of the values, in one pass over the slots.

        A residual may have more rows than a tangent has numbers. To ``condense`` it is to turn it
        and its Jacobian alike, so that the surplus rows vanish.
        """
        size, columns = len(self.frame), self._kernel.columns
        if squares is not None:
            columns = max(columns, size - squares.entries.min(initial=size**2) // size)
        columns = size if 2 * columns > size else columns
        pulled = self._pulled(columns) if of_values else np.empty((0, 2 * columns * size))

        def derivatives(tangents: Array) -> Array:
            parts = [] if squares is None else self._of_squares(squares, tangents)
            return np.hstack([*map(real_rows, parts), real_rows(tangents) @ pulled.T])

        small = size * min(size, 2 * columns) <= _SMALL_TANGENT
        linear = derivatives(
            _units(size, columns) if small else np.zeros((1, columns, size), complex)
        )
        residual = np.empty(0) if squares is None else self.residual(squares)
        rows, numbers = len(residual), len(linear)
        saving = self._size * (rows**2 - numbers**2)
        if condense and small and saving > _WORTH_CONDENSING * (numbers + 30) ** 3:
            shorter, residual = _condensed(linear[:, :rows], residual)
            linear = np.hstack([shorter, linear[:, rows:]])
        both, split = np.empty((self._size, linear.shape[1])), len(residual)
        for places, packed in self._run.tangents(columns):
            if small:
                np.matmul(packed, linear, out=both[places])
            else:
                both[places] = derivatives(unpack(packed, size, columns))
        return Slopes(residual, both.T[:split], both.T[split:])

    def _pulled(self, columns: int) -> Array:
        """The rows that take tangents to the derivatives of the values."""
        probe, last = self._kernel.probe, slice(-columns, None)
        costates = [probe.operators @ (self.frame[:, last] * probe.state.excess[last])]
        for overlap, (inputs, images) in zip(self._overlaps, self._kernel.gates, strict=True):
            costates.append(overlap * images[None] @ dagger(inputs[last]))
        return real_rows((2 * dagger(self.frame) @ np.concatenate(costates)).swapaxes(1, 2))

    def _of_squares(self, squares: Squares, tangents: Array) -> list[Array]:
        slots, columns, size = tangents.shape
        flat, parts = tangents.reshape(-1, size), []
        if len(squares.entries):
            turned = (flat @ (dagger(squares.basis) @ self.frame).T).reshape(slots, -1)
            parts.append(
                turned.take(squares.entries - (size - columns) * size, axis=1) * squares.roots
            )
        for index in np.flatnonzero(squares.gate_weights):
            inputs, images = self._kernel.gates[index]
            moved = inputs[-columns:].T @ (flat @ self.frame.T).reshape(tangents.shape)
            moved, wanted = moved.reshape(slots, -1), images.T.ravel()
            parts.append(
                squares.gate_weights[index] ** 0.5
                * (moved - np.outer(moved @ wanted.conj(), wanted))
            )
        return parts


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
