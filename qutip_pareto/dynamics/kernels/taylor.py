"""Taylor's series for short slots: of whole exponentials, and of their derivatives on few kets."""

import math
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ...compiled.sizes import TAYLOR
from ...core.arrays import Array
from .exponentials import Diagonalised

# A longer series takes fewer products in all, but its largest term costs digits.
LONGEST_SERIES = 6.0
# For each order from 1 on, the norm up to which the last term is below 1e-16.
_REACHES = np.exp((gammaln(np.arange(2, 60)) + math.log(1e-16)) / np.arange(1, 59))


def series_plan(reach: Array) -> tuple[Array, Array]:
    """For exponents of at most these norms: the number of substeps, and the order in each."""
    substeps = (reach // LONGEST_SERIES).astype(int) + 1
    return substeps, _REACHES[1:].searchsorted(reach / substeps) + 2


def reach_of(coordinates: Array) -> float:
    """A bound on the norm of all slots' exponents, for generators of norm one."""
    return float(np.abs(coordinates).sum(axis=0).max())


def squarings_for(coordinates: Array) -> int:
    """So many halvings take that norm below a third."""
    return max(math.ceil(math.log2(3 * reach_of(coordinates) + 1e-300)), 0)


class Taylor:
    """As ``Diagonalised``, for slots within ``LONGEST_SERIES``. It is the faster for few kets."""

    def __init__(self, generators: Array, coordinates: Array) -> None:
        self._generators = generators
        self._coordinates = coordinates
        self._exponent = np.tensordot(-1j * coordinates.T, generators, 1)

    def propagators(self, out: Array | None = None) -> Array:
        """By Paterson and Stockmeyer's scheme, as a polynomial in X³, and then by squaring."""
        squarings = squarings_for(self._coordinates)
        powers = np.empty((3, *self._exponent.shape), complex)
        powers[0] = np.eye(powers.shape[-1])
        powers[1] = self._exponent / 2**squarings
        powers[2] = powers[1] @ powers[1]
        cube = powers[2] @ powers[1]
        parts = np.reshape(TAYLOR[:-1], (-1, 3)) @ powers.reshape(3, -1).view(float)
        *lower, total = parts.view(complex).reshape(-1, *cube.shape)
        total += TAYLOR[-1] * cube
        for part in reversed(lower):
            total = cube @ total
            total += part
        for _ in range(squarings):
            total = total @ total
        return total

    def moved(self, axes: int, kets: Array) -> Array:
        """What ``derivatives`` gives for the first axes, applied to each slot's rows of kets."""
        slots, count, size = kets.shape
        (order,) = series_plan(np.array([reach_of(self._coordinates)]))[1]
        pushes = np.concatenate(-1j * self._generators[:axes]).T
        # Horner's partial sums, each followed by its derivatives.
        sums = np.zeros((slots, count, 1 + axes, size), complex)
        sums[:, :, 0] = kets
        for power in range(order, 0, -1):
            pushed = sums[:, :, 0].reshape(-1, size) @ pushes
            sums = (sums.reshape(slots, -1, size) @ self._exponent.swapaxes(1, 2)).reshape(
                sums.shape
            )
            sums[:, :, 1:] += pushed.reshape(slots, count, axes, size)
            sums *= 1 / power
            sums[:, :, 0] += kets
        return (1 - 1j) * np.moveaxis(sums[:, :, 1:], 2, 0)

    def derivatives(self, axis: int, out: Array | None = None) -> Array:
        return self._diagonalised.derivatives(axis)

    def second_derivatives(self, axes: int, weights: Array) -> Array:
        return self._diagonalised.second_derivatives(axes, weights)

    @cached_property
    def _diagonalised(self) -> Diagonalised:
        return Diagonalised(self._generators, self._coordinates)


def are_few(columns: int, size: int) -> bool:
    """Whether series on so many kets take less time than diagonalising a matrix does."""
    return 16 * columns <= size
