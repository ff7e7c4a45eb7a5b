"""Slot exponentials of large sparse generators, as Taylor series that act on a few vectors."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import beta

from ...core.arrays import Array

# A longer series takes fewer products in all, but its largest term costs digits.
_LONGEST_SUBSTEP = 4.0
_SERIES_ERROR = 1e-16


class ActionStepper:
    """exp(Σ_a x_a G_a) on vectors, where the first coordinates x are the controls' angles.

    ``extra`` is a further linear map that goes with the last coordinate, given with a bound on
    its norm. It is called as ``extra(vectors, adjoint)``.
    """

    def __init__(
        self,
        generators: list[Any],
        given: Array,
        columns: int,
        extra: tuple[Callable[[Array, bool], Array], float] | None = None,
    ) -> None:
        self.generators, self.given, self.extra = generators, given, extra
        self.norms = np.array([norm_bound(generator) for generator in generators])
        self.norms[-1] += extra[1] if extra else 0
        self.sums = _Sum(generators), _Sum([generator.conj().T for generator in generators])
        terms = 15 * given.shape[1] + 8 * self.norms[-len(given) :] @ np.abs(given).sum(axis=1)
        self.seconds = terms * (2e-5 + 2e-9 * columns * len(self.sums[0].pattern.data))

    def __call__(self, angles: Array, vectors: Array) -> "ActionSweep":
        return ActionSweep(self, np.concatenate([angles, self.given]), vectors)


class _Sum:
    """Combinations of sparse matrices, on the pattern that they share."""

    def __init__(self, matrices: list[Any]) -> None:
        self.pattern = sparse.csr_array(sum(abs(matrix) for matrix in matrices), dtype=complex)
        self.pattern.sum_duplicates()
        self._entries = np.zeros((len(matrices), self.pattern.nnz), complex)
        for entries, matrix in zip(
            self._entries, matrices if self.pattern.nnz else [], strict=False
        ):
            entries[:] = sparse.csr_array(matrix)[*self.pattern.tocoo().coords]

    def at(self, coordinates: Array, matrix: Any) -> Any:
        np.matmul(coordinates, self._entries.view(float), out=matrix.data.view(float))
        return matrix


class ActionSweep:
    def __init__(self, stepper: ActionStepper, coordinates: Array, vectors: Array) -> None:
        self._stepper = stepper
        reach = stepper.norms @ np.abs(coordinates)
        self._substeps = np.ceil(reach / _LONGEST_SUBSTEP).clip(1).astype(int)
        self._coordinates = (coordinates / self._substeps).T
        self._orders = [_order(math.ceil(8 * size)) for size in reach / self._substeps]
        self._matrices = [part.pattern.copy() for part in stepper.sums]
        # The vectors of every √K-th slot are kept, and those between them computed again.
        self._stride = math.isqrt(len(reach)) if reach.size * vectors.size > 2**22 else 1
        self._kept = []
        for slot in range(len(reach)):
            if slot % self._stride == 0:
                self._kept.append(vectors)
            vectors = self._through(slot, vectors)[-1]
        self.final = vectors

    def backward(self, costates: Array, sources: Array) -> Array:
        slots, axes = self._coordinates.shape
        controls = self._stepper.generators[: axes - len(self._stepper.given)]
        slopes = np.zeros((len(sources), len(controls), slots))
        for first in reversed(range(0, slots, self._stride)):
            starts = [self._kept[first // self._stride]]
            for slot in range(first, min(first + self._stride, slots) - 1):
                starts.append(self._through(slot, starts[-1])[-1])
            for slot, start in reversed(list(enumerate(starts, first))):
                for vectors in reversed(self._through(slot, start, last=False)):
                    ahead, back = self._series(slot, vectors), self._series(slot, costates, True)
                    costates = back.sum(axis=0)
                    # The exact derivative is Σ B(p + 1, q + 1) ⟨back_p| G |ahead_q⟩.
                    mixed = _betas(len(ahead)) @ ahead.reshape(len(ahead), -1).view(float)
                    mixed = mixed.view(complex).reshape(ahead.shape).swapaxes(0, 1)
                    np.conjugate(back, out=back)
                    for control, generator in enumerate(controls):
                        moved = (generator @ mixed.reshape(len(mixed), -1)).reshape(mixed.shape)
                        products = moved.swapaxes(0, 1).reshape(
                            -1, vectors.shape[1]
                        ).T @ back.reshape(-1, len(sources))
                        slopes[:, control, slot] += products[sources, np.arange(len(sources))].real
        return slopes / self._substeps

    def _through(self, slot: int, vectors: Array, last: bool = True) -> list[Array]:
        """The vectors before each substep of a slot, and after the last."""
        found = [vectors]
        for _ in range(self._substeps[slot] - (not last)):
            found.append(self._series(slot, found[-1]).sum(axis=0))
        return found

    def _series(self, slot: int, vectors: Array, adjoint: bool = False) -> Array:
        coordinates, extra = self._coordinates[slot], self._stepper.extra
        matrix = self._stepper.sums[adjoint].at(coordinates, self._matrices[adjoint])
        terms = np.empty((self._orders[slot], *vectors.shape), complex)
        terms[0] = vectors
        for power in range(1, len(terms)):
            product = matrix @ terms[power - 1]
            if extra:
                product += coordinates[-1] * extra[0](terms[power - 1], adjoint)
            np.multiply(product, 1 / power, out=terms[power])
        return terms


def norm_bound(matrix: Any) -> float:
    """An upper bound on the spectral norm of a sparse matrix."""
    sizes = abs(matrix)
    return float(np.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max()))


@cache
def _order(eighths: int) -> int:
    """The number of terms for a norm of so many eighths, with one more for the derivative."""
    return next(
        n + 1 for n in range(1, 99) if (eighths / 8) ** n / math.factorial(n) < _SERIES_ERROR
    )


@cache
def _betas(order: int) -> Array:
    return beta(*np.ogrid[1 : order + 1, 1 : order + 1])
