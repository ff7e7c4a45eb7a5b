"""The kernel that carries only the vectors that the values need, forward and then back."""

from typing import Any, Protocol

import numpy as np

from ..core.arrays import Array, dagger
from .probe import Evolution, Probe, Slopes


class Sweep(Protocol):
    """The vectors after all slots."""

    final: Array

    def backward(self, costates: Array, sources: Array) -> Array:
        """The derivatives of Re ⟨costates[:, c], final[:, sources[c]]⟩, shape (c, controls, K)."""


class Stepper(Protocol):
    seconds: float

    def __call__(self, angles: Array, vectors: Array) -> Sweep: ...


class VectorKernel:
    """The vectors are kets in a closed system, and flattened matrices in an open one.

    ``parts`` are the columns of the state, then those of each gate.
    """

    def __init__(self, stepper: Stepper, probe: Probe, is_open: bool) -> None:
        self._stepper, self.probe, self.is_open, state = stepper, probe, is_open, probe.state
        self.seconds = stepper.seconds
        self.gates = probe.gates
        if is_open:
            first = ((state.basis * state.populations) @ dagger(state.basis)).reshape(-1, 1)
            self.gates = [(np.kron(a, a.conj()), np.kron(b, b.conj())) for a, b in probe.gates]
        else:
            first = state.basis[:, -state.rank :]
        columns = [first, *(inputs for inputs, _ in self.gates)]
        self._vectors = np.hstack(columns).astype(complex)
        ends = np.cumsum([part.shape[1] for part in columns])
        self.parts = np.split(np.arange(ends[-1]), ends[:-1])

    def propagator(self, angles: Array) -> Array:
        return self._stepper(angles, np.eye(len(self._vectors), dtype=complex)).final

    def __call__(self, angles: Array) -> "VectorEvolution":
        return VectorEvolution(self, self._stepper(angles, self._vectors))


class VectorEvolution(Evolution):
    def __init__(self, kernel: VectorKernel, sweep: Sweep) -> None:
        self._kernel, self._sweep = kernel, sweep
        probe, (first, *others) = kernel.probe, kernel.parts
        # Each value's gradient by the final vectors, and which vectors those are.
        self._costates: list[tuple[Any, Array]] = []
        for operator in probe.operators:
            if kernel.is_open:
                self._costates.append((operator.reshape(-1, 1), first))
            else:
                kets = sweep.final[:, first] * probe.state.excess[-len(first) :]
                self._costates.append((2 * (operator @ kets), first))
        for (_, images), part in zip(kernel.gates, others, strict=True):
            overlap = np.vdot(images, sweep.final[:, part])
            factor = 1 / len(part) if kernel.is_open else 2 * overlap / len(part) ** 2
            self._costates.append((factor * images, part))
        # By Euler's theorem, for values that are linear or quadratic in the vectors.
        products = [np.vdot(costate, sweep.final[:, part]).real for costate, part in self._costates]
        self.values = np.array(products) / (1 if kernel.is_open else 2)

    def slopes(self, squares: None, of_values: bool, condense: bool = False) -> Slopes:
        jacobian = self.jacobian()
        return Slopes(np.empty(0), jacobian[:0], jacobian)

    def jacobian(self) -> Array:
        costates, parts = zip(*self._costates, strict=True)
        slopes = self._sweep.backward(np.hstack(costates), np.concatenate(parts))
        firsts = np.cumsum([0, *map(len, parts[:-1])])
        return np.add.reduceat(slopes, firsts).reshape(len(parts), -1)

    def final(self) -> Array:
        vectors = self._sweep.final[:, self._kernel.parts[0]]
        return (
            vectors.reshape(self._kernel.probe.state.basis.shape)
            if self._kernel.is_open
            else vectors
        )

    def leakages(self) -> list[float]:
        found = []
        for (inputs, _), part in zip(self._kernel.probe.gates, self._kernel.parts[1:], strict=True):
            (size, levels), vectors = inputs.shape, self._sweep.final[:, part]
            populations = (
                vectors[:: size + 1, :: levels + 1].real
                if self._kernel.is_open
                else np.abs(vectors) ** 2
            )
            found.append(float(populations[~inputs.any(axis=1)].sum() / levels))
        return found
