"""Propagating a few density matrices by tabulated superoperators, with two derivatives."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...optimize.slots import SlotMatrix
from .exponentials import Exponentials, Series
from .propagation import KEPT_ENTRIES, blocks, running_products


class TableStepper:
    def __init__(self, generators: Array, given: Array) -> None:
        # A commutator is up to twice as large as its operator, and tables assume a norm of one.
        self.exponentials = Exponentials(generators / 2, 2 * given, Series)
        self.seconds = given.shape[1] * (5e-6 + 1e-8 * generators[0].size)

    def __call__(self, angles: Array, vectors: Array) -> "_TableSweep":
        return _TableSweep(self.exponentials.at(2 * angles), angles.shape, vectors)


class _TableSweep:
    def __init__(self, read: Any, shape: tuple[int, ...], vectors: Array) -> None:
        self._read, self._shape, self._size = read, shape, len(vectors)
        self._path = np.empty((shape[1] + 1, *vectors.shape), complex)
        self._path[0], self._kept = vectors, {}
        for part in blocks(shape[1], self._size):
            _, steps = block = self._block(part)
            if shape[1] * self._size**2 <= KEPT_ENTRIES:
                self._kept[part.start] = block
            self._path[part.start : part.stop + 1] = running_products(steps, self._path[part.start])
        self.final = self._path[-1]

    def _block(self, part: slice) -> tuple[Any, Array]:
        exponentials = self._read(part)
        out = np.empty((part.stop - part.start, self._size, self._size), complex)
        return exponentials, exponentials.propagators(out)

    def backward(self, costates: Array, sources: Array) -> Array:
        slopes = np.empty((len(sources), *self._shape))
        for part, exponentials, steps, path in self._adjoint_paths(costates):
            scratch = np.empty_like(steps)
            for control in range(self._shape[0]):
                moved = exponentials.derivatives(control, scratch) @ self._path[part]
                slopes[:, control, part] = np.einsum("knc,knc->ck", path, moved[:, :, sources]).real
        return 2 * slopes

    def hessian(
        self, costates: Array, sources: Array, curvature: Callable[[Array], Array] | None
    ) -> list[SlotMatrix]:
        """What couples the slots is the change of the Hermitian matrices, as real numbers."""
        (controls, slots), size = self._shape, self._size
        own, transitions = np.empty((slots, controls, controls)), np.empty((slots, size, size))
        left, right = np.empty((2, slots, controls, len(sources), size))
        transposed = np.arange(size).reshape(math.isqrt(size), -1).T.ravel()
        hermitian = (costates + costates[transposed].conj()) / 2
        for part, exponentials, steps, path in self._adjoint_paths(hermitian):
            before, after = self._path[part][:, :, sources].swapaxes(1, 2), path.swapaxes(1, 2)
            weights = (path @ before).conj()
            own[part] = 4 * exponentials.second_derivatives(controls, weights)
            transitions[part], scratch = (
                steps.real + steps.imag[:, :, transposed],
                np.empty_like(steps),
            )
            for control in range(controls):
                slopes = 2 * exponentials.derivatives(control, scratch)
                left[part, control] = _packed((after @ slopes).conj())
                right[part, control] = _packed(before @ slopes.swapaxes(1, 2))
        flat = slots, controls, -1
        terms = [SlotMatrix(own, left.reshape(flat), right.reshape(flat), transitions)]
        if curvature is not None:
            onwards = running_products(transitions[:0:-1].swapaxes(1, 2), np.eye(size))[::-1]
            final = (right @ onwards[:, None]).reshape(-1, len(sources), size)
            bent = _packed(curvature((0.5 + 0.5j) * final + (0.5 - 0.5j) * final[:, :, transposed]))
            terms.append(SlotMatrix.of_product(bent.reshape(flat), final.reshape(flat)))
        return terms

    def _adjoint_paths(self, costates: Array) -> Iterator[tuple[slice, Any, Array, Array]]:
        """From the last block on: its exponentials, and the conjugate costates after each slot."""
        rows = costates.conj()
        for part in reversed(blocks(self._shape[1], self._size)):
            exponentials, steps = self._kept.get(part.start) or self._block(part)
            path = running_products(steps[::-1].swapaxes(1, 2), rows)[::-1]
            rows = path[0]
            yield part, exponentials, steps, path[1:]


def _packed(matrices: Array) -> Array:
    """The sum of a Hermitian matrix's two parts holds all of it, and keeps inner products."""
    return matrices.real + matrices.imag
