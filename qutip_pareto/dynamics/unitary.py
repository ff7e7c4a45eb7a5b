"""The kernel for closed systems of few levels, which carries the whole propagator."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, dagger, expectations, real_rows
from .model import SlotModel
from .probe import Probe
from .propagation import Propagation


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


class UnitaryEvolution:
    def __init__(self, kernel: UnitaryKernel, run: Propagation, size: int) -> None:
        self._kernel, self._run, self._size, probe = kernel, run, size, kernel.probe
        self.frame = run.frame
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
        overlaps = dagger(squares.basis) @ self.frame
        parts = [overlaps.T.ravel()[squares.entries] * squares.roots]
        for index in np.flatnonzero(squares.gate_weights):
            inputs, images = self._kernel.gates[index]
            rest = self.frame @ inputs - self._overlaps[index] * images
            parts.append(squares.gate_weights[index] ** 0.5 * rest.T.ravel())
        return np.concatenate(parts).view(float)

    def jacobian(self) -> Array:
        return self.jacobians(None, True)[1]

    def jacobians(self, squares: Squares | None, of_values: bool) -> tuple[Array, Array]:
        """Those of the residual and of the values, in one pass over the slots."""
        size, columns = len(self.frame), self._kernel.columns
        count = 0 if squares is None else len(self.residual(squares))
        if squares is not None:
            columns = max(columns, size - squares.entries.min(initial=size**2) // size)
        pulled = self._pulled(columns) if of_values else np.empty((0, 2 * columns * size))
        first, second = (
            np.empty((self._size, count // 2), complex),
            np.empty((self._size, len(pulled))),
        )
        for places, tangents in self._run.tangents(columns):
            np.matmul(real_rows(tangents), pulled.T, out=second[places])
            if squares is not None and count:
                self._fill(squares, tangents, first[places])
        return first.view(float).T, second.T

    def _pulled(self, columns: int) -> Array:
        """The rows that take tangents to the derivatives of the values."""
        probe, last = self._kernel.probe, slice(-columns, None)
        costates = [probe.operators @ (self.frame[:, last] * probe.state.excess[last])]
        for overlap, (inputs, images) in zip(self._overlaps, self._kernel.gates, strict=True):
            costates.append(overlap * images[None] @ dagger(inputs[last]))
        return real_rows((2 * dagger(self.frame) @ np.concatenate(costates)).swapaxes(1, 2))

    def _fill(self, squares: Squares, tangents: Array, out: Array) -> None:
        slots, columns, size = tangents.shape
        flat, done = tangents.reshape(-1, size), len(squares.entries)
        if done:
            turned = self._run.workspace.take("moved", slots * columns, size)
            np.matmul(flat, (dagger(squares.basis) @ self.frame).T, out=turned)
            entries = squares.entries - (size - columns) * size
            np.multiply(
                turned.reshape(slots, -1).take(entries, axis=1), squares.roots, out=out[:, :done]
            )
        for index in np.flatnonzero(squares.gate_weights):
            inputs, images = self._kernel.gates[index]
            moved = inputs[-columns:].T @ (flat @ self.frame.T).reshape(tangents.shape)
            moved = moved.reshape(slots, -1)
            wanted = images.T.ravel()
            moved -= np.outer(moved @ wanted.conj(), wanted)
            out[:, done : done + wanted.size] = squares.gate_weights[index] ** 0.5 * moved
            done += wanted.size
