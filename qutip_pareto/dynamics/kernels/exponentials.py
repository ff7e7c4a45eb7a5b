"""The propagators of single slots, exp(−i Σ_a x_a G_a), and their exact derivatives."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial, reduce
from typing import Any, Self

import numpy as np

from ...core.arrays import Array, dagger, real_rows

_TABLE_ERROR = 1e-15
# Beyond this many coefficients, reading a table costs more than diagonalising each slot.
_LARGEST_TABLE = 4000
# A table must also pay for its construction within a few propagations.
_NODES_PER_SLOT = 4
_TABLE_ENTRIES = 2**21
_TABLES_KEPT = 4
# Enough for 1e-16 at a norm of one half.
_SERIES_ORDER = 14
# Two levels closer than this take their divided differences from derivatives.
_EQUAL_LEVELS = 3e-5
_SMALLEST_RADIUS = 2.0**-8


class Diagonalised:
    """Exponentials by diagonalising every slot: the general way, and the tables' source."""

    def __init__(self, generators: Array, coordinates: Array) -> None:
        self._generators = generators
        self._levels, self._vectors = np.linalg.eigh(np.tensordot(coordinates.T, generators, 1))

    @property
    def widest_spectrum(self) -> float:
        return float(np.ptp(self._levels, axis=1).max())

    def partway(self, shares: Array) -> Self:
        """For each slot in turn, those of its coordinates times these positive shares."""
        twin = object.__new__(type(self))
        twin._generators = self._generators
        twin._levels = np.concatenate(self._levels[:, None] * shares[:, None])
        twin._vectors = np.repeat(self._vectors, len(shares), axis=0)
        return twin

    def propagators(self, out: Array | None = None) -> Array:
        phases = np.exp(-1j * self._levels)
        return self._vectors * phases[:, None, :] @ dagger(self._vectors)

    def derivatives(self, axis: int, out: Array | None = None) -> Array:
        """Times 1 − i, which makes the real part of a tangent the sum of its two parts."""
        inverse = dagger(self._vectors)
        return self._vectors @ (self._differences * self._rotated(axis)) @ inverse

    def second_derivatives(self, axes: int, weights: Array) -> Array:
        """Re ⟨weights, ∂_a ∂_b of what ``derivatives`` differentiates⟩, shape (K, axes, axes).

        In the eigenbasis, that is Σ W*_ij A_im B_mj f[i, m, j] plus the same with A and B
        exchanged. The divided difference f[i, m, j] is (f[i, m] − f[m, j]) / (λ_i − λ_j) or, for
        equal levels, f[i, m, i]. Either makes the sum a matrix product, with no array of N³.
        """
        spacing = self._levels[:, :, None] - self._levels[:, None, :]
        is_equal = np.abs(spacing) < _EQUAL_LEVELS
        divisors = np.where(is_equal, 1.0, spacing)
        first = self._differences
        own_slopes = np.einsum("kii->ki", first)[:, :, None]
        bends = (0.5j - 0.5) * np.exp(-1j * (self._levels[:, :, None] - spacing / 3))
        confluent = np.where(is_equal, bends, (own_slopes - first) / divisors)

        turned = (dagger(self._vectors) @ weights @ self._vectors).conj().swapaxes(1, 2)
        apart = -turned * ~is_equal / divisors
        equal = turned * is_equal / 2
        rotated = [self._rotated(axis) for axis in range(axes)]
        # For each A, the matrix whose trace with B is the sum.
        partners = [
            apart @ (own * first)
            - (apart @ own) * first
            + equal @ (own * confluent)
            + (equal @ own) * confluent
            for own in rotated
        ]
        ordered = np.einsum("akjm,bkmj->kab", partners, rotated).real
        return ordered + ordered.swapaxes(1, 2)

    @cached_property
    def _differences(self) -> Array:
        """The divided differences of (1 − i) exp(−ix), in a form that holds for equal levels."""
        half = np.exp(-0.5j * self._levels)
        spacing = self._levels[:, :, None] - self._levels[:, None, :]
        return (-1 - 1j) * half[:, :, None] * half[:, None, :] * np.sinc(spacing / (2 * np.pi))

    def _rotated(self, axis: int) -> Array:
        return dagger(self._vectors) @ (self._generators[axis] @ self._vectors)


class Series:
    """The same for exp(Σ_a x_a G_a) with real generators, by a scaled and squared series."""

    def __init__(self, generators: Array, coordinates: Array) -> None:
        reach = np.abs(coordinates).sum(axis=0).max()
        self._squarings = max(math.ceil(math.log2(2 * reach + 1e-300)), 0)
        self._generators = generators / 2**self._squarings
        self._exponent = np.tensordot(coordinates.T, self._generators, 1)
        # Horner's partial sums, then the squares. The derivatives need them all again.
        one = np.eye(generators.shape[-1])
        self._stages = [one + 0 * self._exponent]
        for order in range(_SERIES_ORDER, 0, -1):
            self._stages.append(one + self._exponent @ self._stages[-1] / order)
        for _ in range(self._squarings):
            self._stages.append(self._stages[-1] @ self._stages[-1])

    def propagators(self, out: Array | None = None) -> Array:
        return self._stages[-1]

    def derivatives(self, axis: int, out: Array | None = None) -> Array:
        return deque(self._slopes(self._generators[axis]), maxlen=1)[0]

    def second_derivatives(self, axes: int, weights: Array) -> Array:
        """A trace is cyclic, so the weights can be one of the directions, for all b at once."""
        other = dagger(weights)
        others = list(self._slopes(other))
        found = []
        for generator in self._generators[:axes]:
            mixed = np.zeros_like(other)
            steps = zip(self._stages[:-1], others, self._slopes(generator), strict=False)
            for k, (stage, first, second) in enumerate(steps):
                if k < _SERIES_ORDER:
                    mixed = other @ second + generator @ first + self._exponent @ mixed
                    mixed /= _SERIES_ORDER - k
                else:
                    mixed = stage @ mixed + mixed @ stage + first @ second + second @ first
            found.append(np.einsum("kij,aji->ka", mixed, self._generators[:axes]))
        return np.stack(found, axis=1)

    def _slopes(self, direction: Array) -> Iterator[Array]:
        """The derivative of each stage along a change of the exponent."""
        slope = np.zeros_like(self._exponent)
        yield slope
        for k, stage in enumerate(self._stages[:-1]):
            if k < _SERIES_ORDER:
                slope = (direction @ stage + self._exponent @ slope) / (_SERIES_ORDER - k)
            else:
                slope = stage @ slope + slope @ stage
            yield slope


class Table:
    """Chebyshev coefficients of the exponential and its derivatives, over a box."""

    def __init__(
        self, method: Callable[[Array], Any], centres: Array, radii: Array, controls: int
    ) -> None:
        self._centres = centres
        self._radii = np.where(radii > 0, radii, 1.0)
        self._orders = [chebyshev_order(radius) for radius in radii]
        angles = [np.pi * (np.arange(order) + 0.5) / order for order in self._orders]
        grid = np.array(np.meshgrid(*map(np.cos, angles), indexing="ij")).reshape(len(radii), -1)
        exact = method(centres[:, None] + radii[:, None] * grid)

        def coefficients(samples: Array) -> Array:
            rows = _rows(samples)
            for axis, nodes in enumerate(angles):
                before = math.prod(self._orders[:axis])
                rows = _cosine_transform(nodes) @ rows.reshape(before, len(nodes), -1)
            return rows.reshape(len(samples), -1)

        exponentials = [exact.propagators(), *map(exact.derivatives, range(controls))]
        whole = np.array([*map(coefficients, exponentials)])
        # With several axes, most products of high degrees are lost in rounding.
        kept = np.flatnonzero(np.abs(whole).max(axis=(0, 2)) > _TABLE_ERROR)
        self.degrees = np.array(np.unravel_index(kept, self._orders))
        self.propagators, *self.derivatives = self._coefficients = whole.take(kept, axis=1)

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """For complex matrices: the columns that differ, and each number's place among those.

        A last place holds their count. A real Hamiltonian has a symmetric exponential.
        """
        count = self._coefficients.shape[2]
        own = np.arange(count).reshape(-1, math.isqrt(count // 2), 2)
        mirrored = own.swapaxes(0, 1).ravel()
        asymmetry = np.abs(self._coefficients - self._coefficients.take(mirrored, axis=2)).max()
        sources = (
            np.minimum(own.ravel(), mirrored) if asymmetry <= 4 * _TABLE_ERROR else own.ravel()
        )
        kept = sources == own.ravel()
        places = np.cumsum(kept) - 1
        return self._coefficients.compress(kept, axis=2).ravel(), np.append(
            places[sources], kept.sum()
        )

    def points(self, coordinates: Array) -> Array:
        """In the unit box."""
        return (coordinates - self._centres[:, None]) / self._radii[:, None]

    def polynomials(self, coordinates: Array, along: int | None = None) -> Array:
        """The product polynomials in each slot, or their derivatives ``along`` one axis."""
        scaled = self.points(coordinates)
        factors = []
        for axis, (x, degrees) in enumerate(zip(scaled, self.degrees, strict=True)):
            if (order := int(degrees.max()) + 1) > 1:
                factor = _chebyshev(x, order)
                if axis == along:
                    factor = _differentiation(order) @ factor[:-1] / self._radii[axis]
                factors.append(factor[degrees])
            elif axis == along:
                factors.append(np.zeros(1))
        shape = len(self.propagators), coordinates.shape[1]
        return np.broadcast_to(reduce(np.multiply, factors or [np.ones(1)]), shape).T

    def second_derivatives(self, coordinates: Array, projected: Array) -> Array:
        """From each slot's weights, projected on the coefficients of the derivatives."""
        slopes = [self.polynomials(coordinates, axis) for axis in range(projected.shape[1])]
        found = np.einsum("kat,bkt->kab", projected, slopes)
        return (found + found.swapaxes(1, 2)) / 2


class Tabulated:
    """Exponentials read from a table: one real matrix product for all slots."""

    def __init__(self, table: Table, coordinates: Array) -> None:
        self._table = table
        self._coordinates = coordinates
        self._polynomials = table.polynomials(coordinates)

    def propagators(self, out: Array) -> Array:
        np.matmul(self._polynomials, self._table.propagators, out=_rows(out))
        return out

    def derivatives(self, axis: int, out: Array) -> Array:
        np.matmul(self._polynomials, self._table.derivatives[axis], out=_rows(out))
        return out

    def second_derivatives(self, axes: int, weights: Array) -> Array:
        projected = np.stack([_rows(weights) @ rows.T for rows in self._table.derivatives], 1)
        return self._table.second_derivatives(self._coordinates, projected)


class Exponentials:
    """Chooses between tables and a direct ``method``, for generators of norm at most one.

    The first ``controls`` axes change from call to call. ``given`` holds the other
    coordinates (drift and fixed terms) of each slot.
    """

    def __init__(self, generators: Array, given: Array, method: type) -> None:
        self._method = partial(method, generators)
        self._size = generators.shape[-1]
        self.generators = generators
        self._given = given
        self._controls = len(generators) - len(given)
        low = given.min(axis=1)
        high = given.max(axis=1)
        self._centres = np.concatenate([np.zeros(self._controls), (low + high) / 2])
        self._tables: dict[bytes, Table] = {}

    def at(self, angles: Array, method: type | None = None) -> Callable[[slice], Any]:
        """Gives the exponentials of any block of slots. Another ``method`` may stand in."""
        coordinates = self.coordinates(angles)
        table = self.table(angles)
        if table is None:
            direct = self._method if method is None else partial(method, self.generators)
            return lambda part: direct(coordinates[:, part])
        return lambda part: Tabulated(table, coordinates[:, part])

    def coordinates(self, angles: Array) -> Array:
        return np.concatenate([angles, self._given])

    def table(self, angles: Array) -> Table | None:
        """The box depends on these angles alone, so no result depends on earlier calls."""
        table = self._tables.get(key := _reaches(angles).tobytes())
        if table is None and table_nodes(angles, self._given, self._size):
            radii = _radii(angles, self._given)
            table = Table(self._method, self._centres, radii, self._controls)
            self._tables = dict([*self._tables.items(), (key, table)][-_TABLES_KEPT:])
        return table


def table_nodes(angles: Array, given: Array, size: int) -> int:
    """How many exponentials a table for these angles takes, or zero if it would not pay."""
    nodes = math.prod(map(chebyshev_order, _radii(angles, given)))
    affordable = min(_LARGEST_TABLE, _NODES_PER_SLOT * angles.shape[1], _TABLE_ENTRIES / size**2)
    return nodes * (nodes <= affordable)


def _radii(angles: Array, given: Array) -> Array:
    return np.append(_reaches(angles), np.ptp(given, axis=1) / 2)


def _reaches(angles: Array) -> Array:
    reach = np.abs(angles).max(axis=1, initial=_SMALLEST_RADIUS)
    return 1.5 ** np.ceil(np.log(reach) / math.log(1.5))


def _rows(matrices: Array) -> Array:
    return real_rows(matrices) if matrices.dtype == complex else matrices.reshape(len(matrices), -1)


def _chebyshev(x: Array, order: int) -> Array:
    """T_0 … T_(order − 1), doubling their number each time by T_(m+k) = 2 T_m T_k − T_(m−k)."""
    rows = np.empty((order, len(x)))
    rows[0] = 1
    rows[1] = x
    for power in range((order - 2).bit_length()):
        m = 2**power
        new = rows[m + 1 : 2 * m + 1]
        np.multiply(rows[1 : len(new) + 1], 2 * rows[m], out=new)
        new -= rows[m - len(new) : m][::-1]
    return rows


@lru_cache(256)
def chebyshev_order(radius: float) -> int:
    """How many Chebyshev polynomials an axis of this half-width needs.

    On the Bernstein ellipse ρ the exponential is at most exp(radius (ρ − 1/ρ) / 2), so
    coefficient n is at most 2 (e · radius / 2n)ⁿ, by the choice ρ = 2n / radius.
    """
    if radius == 0:
        return 1
    for order in range(1, _LARGEST_TABLE + 1):
        if order * math.log(math.e * radius / (2 * order)) < math.log(_TABLE_ERROR / 2):
            return order
    return _LARGEST_TABLE + 1


@lru_cache(64)
def _differentiation(order: int) -> Array:
    """The derivatives of T_0 … T_(order − 1), as combinations of the lower ones."""
    return np.polynomial.chebyshev.chebder(np.eye(order)).T


def _cosine_transform(angles: Array) -> Array:
    """From values at the nodes cos(angles) to Chebyshev coefficients."""
    transform = 2 / len(angles) * np.cos(np.outer(np.arange(len(angles)), angles))
    transform[0] /= 2
    return transform
