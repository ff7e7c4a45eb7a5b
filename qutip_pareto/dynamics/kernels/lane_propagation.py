"""The compiled propagation of a unitary frame. Each lane carries a stretch of the slots."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...compiled.loader import loops
from ...compiled.recursions import running_products
from ...compiled.sizes import LANES, scratch
from ...core.arrays import Array, real_rows
from .exponentials import Exponentials, Table
from .propagation import Propagation
from .taylor import LONGEST_SERIES, Taylor, are_few, reach_of, squarings_for

# Beyond so many levels BLAS is the faster, and beyond so many entries blocks save memory.
LARGEST_IN_LANES = 40
_MOST_ENTRIES = 2**24
# Beyond so many squarings of a series, diagonalising is the faster.
MOST_SQUARINGS = 8
_NONE = np.empty(0)


class _Source(NamedTuple):
    """The slots' exponentials, as ``through_slots`` takes them, and the space that they need."""

    arrays: tuple[Array, Array, Array, Array]
    order: int
    squarings: int
    room: int


def propagate(
    exponentials: Exponentials, angles: Array, start: Array, columns: int
) -> "Propagation | LanePropagation":
    """In the way that is the fastest with the tangents of so many columns."""
    table = exponentials.table(angles)
    coordinates = exponentials.coordinates(angles)
    if table is None and are_few(columns, len(start)) and reach_of(coordinates) < LONGEST_SERIES:
        return Propagation(exponentials, angles, start, Taylor)
    fits = len(start) <= LARGEST_IN_LANES and angles.size * start.size <= _MOST_ENTRIES
    if fits and (table or squarings_for(coordinates) <= MOST_SQUARINGS) and loops("frames"):
        return LanePropagation(exponentials, table, angles, start)
    return Propagation(exponentials, angles, start)


class LanePropagation:
    """It offers what a ``Propagation`` does."""

    def __init__(
        self, exponentials: Exponentials, table: Table | None, angles: Array, start: Array
    ) -> None:
        self._exponentials = exponentials
        self._table = table
        self._angles = angles
        size = len(start)
        self._coordinates = exponentials.coordinates(angles)
        self._source = self._by_series() if table is None else self._by_table(table)
        self._starts = np.broadcast_to(np.eye(size, dtype=complex), (LANES, size, size))
        in_lanes = self._run(0, size)[0][: 2 * LANES * size**2].reshape(-1, LANES).T
        stretches = np.ascontiguousarray(in_lanes).view(complex).reshape(LANES, size, size)
        frames = running_products(stretches.swapaxes(1, 2), start.T, transposed=True)
        self._starts = frames[:-1]
        self.frame = frames[-1].T.copy()

    def tangents(self, columns: int) -> Iterator[tuple[slice, Array]]:
        yield slice(None), self._run(len(self._angles), columns)[1]

    def second_order(self, costates: Array) -> tuple[Iterable[tuple[slice, Array]], Array]:
        if self._table is None:
            return Propagation(self._exponentials, self._angles, self._starts[0].T).second_order(
                costates
            )
        rows = real_rows(costates / (1 + 1j)).ravel()
        _, tangents, projected = self._run(len(self._angles), len(self.frame), rows)
        return [(slice(None), tangents)], self._table.second_derivatives(
            self._coordinates, projected
        )

    def _by_table(self, table: Table) -> _Source:
        tables, places = table.distinct
        axes, terms = table.degrees.shape
        arrays = table.points(self._coordinates).ravel(), table.degrees.T.ravel(), places, tables
        order = max(int(table.degrees.max()) + 1, 2)
        return _Source(arrays, order, 0, terms + axes * (order + 1))

    def _by_series(self) -> _Source:
        squarings = squarings_for(self._coordinates)
        generators = -1j * self._exponentials.generators / 2**squarings
        tables = real_rows(np.vstack([generators, (1 - 1j) * generators]))
        size = 2 * generators[0].size
        arrays = self._coordinates.ravel(), np.empty(0, int), np.arange(size + 1), tables.ravel()
        return _Source(arrays, 0, squarings, len(generators) + (13 + squarings) * size)

    def _run(self, axes: int, columns: int, costates: Array = _NONE) -> tuple[Array, Array, Array]:
        """The compiled loop's work space, its tangents, and those projected on the costates."""
        size = self._starts.shape[1]
        slots = self._angles.shape[1]
        arrays, order, squarings, room = self._source
        space = scratch(10 * size**2 + room)
        space[: 2 * LANES * size**2] = real_rows(self._starts).T.ravel()
        tangents = np.empty((axes * slots, size * (size if columns == size else 2 * columns)))
        projected = np.empty(
            (slots * bool(costates.size), axes, len(arrays[1]) // len(self._coordinates))
        )
        numbers = size, slots, order, squarings, axes, columns
        loops("frames").through_slots(
            *arrays, space, *numbers, costates, tangents.ravel(), projected.ravel()
        )
        return space, tangents, projected
