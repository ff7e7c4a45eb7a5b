"""The kernel for short vectors that forms each slot's propagator, in NumPy.

Its time grows only with the logarithm of the angles, so it also serves where those are large.
"""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ...compiled.recursions import running_products
from ...core.arrays import Array
from ...core.operators import SMALL
from .exponentials import Exponentials, Series, table_nodes
from .kernel import Workload
from .propagation import KEPT_ENTRIES, blocks
from .vectors import Sweep, VectorKernel

LONGEST_DENSE = 65


class DenseKernel(VectorKernel):
    """Its cost grows only with the logarithm of a slot's angle, so it serves stiff slots."""

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload, with_propagators=True)
        equation = self.equation
        coordinates = self.equation.coordinates
        # Tables assume a norm of one.
        norms = np.where(equation.norms > 0, equation.norms, 1)[:, None]
        generators = np.array([g.first().toarray() for g in equation.generators]) / norms[:, None]
        self._norms = norms[: coordinates.varied]
        given = coordinates.given[0]
        self._exponentials = Exponentials(generators, norms[coordinates.varied :] * given, Series)
        size = equation.size
        axes = coordinates.varied
        nodes = table_nodes(self._norms * coordinates.typical[:axes], norms[axes:] * given, size)
        series = 20 * (1 + 2 * axes) * (1.5e-7 + 6e-11 * size**3 + 1e-9 * size**2)
        table = (1 + axes) * (4e-6 + size**2 * (8e-9 + 5e-11 * nodes))
        # The table takes a series for each node, once for some tens of evaluations.
        self.seconds = (
            equation.slots * table + nodes * series / 30 if nodes else equation.slots * series
        )

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        equation = workload.equation
        has_better = equation.is_unitary and workload.inputs[0].is_plain
        if equation.members > 1 or (has_better and equation.levels <= SMALL):
            return None
        return cls(workload) if workload.reached.size <= LONGEST_DENSE else None

    def sweep(self, angles: Array) -> Sweep:
        return _DenseSweep(
            self._exponentials.at(self._norms * angles), self._norms, angles.shape[1], self.start
        )


class _DenseSweep(Sweep):
    """It keeps the vectors at every edge."""

    def __init__(self, read: Any, norms: Array, slots: int, start: Array) -> None:
        self._read = read
        self._norms = norms[:, 0]
        self._slots = slots
        self._size = start.shape[1]
        self._path = np.empty((slots + 1, *start.shape))
        self._kept = {}
        self._path[0] = start
        for part in blocks(slots, self._size):
            _, steps = block = self._block(part)
            if slots * self._size**2 <= KEPT_ENTRIES:
                self._kept[part.start] = block
            self._path[part.start : part.stop + 1] = running_products(
                steps, self._path[part.start], True
            )

    def path(self, places: Array | slice) -> Array:
        return self._path[None, :, places]

    def slopes(self, costates: Array, sources: Array, ends: Array) -> Array:
        found = np.empty((len(sources), len(self._norms), self._slots))
        rows = 0 * costates[0]
        for part, exponentials, steps in self._blocks(backwards=True):
            after = np.empty((len(steps), *rows.shape))
            for k in reversed(range(len(steps))):
                arriving = ends == part.start + k + 1
                rows[arriving] = costates[0, arriving]
                after[k] = rows
                rows = rows @ steps[k]
            for axis, slope in enumerate(self._derivatives(exponentials, steps)):
                moved = (self._path[part] @ slope.swapaxes(1, 2))[:, sources]
                found[:, axis, part] = np.einsum("kcn,kcn->ck", after, moved)
        return found[None]

    def propagators(self) -> Array:
        return np.concatenate([steps for *_, steps in self._blocks()])[None]

    def tangents(self, sources: Array) -> Array:
        return self._first_order(sources, np.empty((self._slots, 0, self._size)))[0]

    def second_order(self, sources: Array, costates: Array) -> tuple[Array, Array, Array]:
        weights = costates[0].swapaxes(1, 2) @ self._path[:-1, sources]
        own = [
            e.second_derivatives(len(self._norms), weights[part]) for part, e, _ in self._blocks()
        ]
        scales = np.outer(self._norms, self._norms)
        return *self._first_order(sources, costates[0]), scales * np.concatenate(own)

    def _first_order(self, sources: Array, costates: Array) -> tuple[Array, Array]:
        right = []
        left = []
        for part, exponentials, steps in self._blocks():
            slopes = np.stack(list(self._derivatives(exponentials, steps)), axis=1)
            right.append(self._path[part][:, None, sources] @ slopes.swapaxes(2, 3))
            left.append(costates[part, None] @ slopes)
        return np.concatenate(right)[None], np.concatenate(left)[None]

    def _derivatives(self, exponentials: Any, steps: Array) -> Iterator[Array]:
        for axis, norm in enumerate(self._norms):
            yield norm * exponentials.derivatives(axis, np.empty_like(steps))

    def _blocks(self, backwards: bool = False) -> Iterator[tuple[slice, Any, Array]]:
        for part in blocks(self._slots, self._size)[:: -1 if backwards else 1]:
            yield part, *(self._kept.get(part.start) or self._block(part))

    def _block(self, part: slice) -> tuple[Any, Array]:
        exponentials = self._read(part)
        out = np.empty((part.stop - part.start, self._size, self._size))
        return exponentials, exponentials.propagators(out)
