"""The compiled kernel for any equation and any number of members: Taylor series in vector lanes."""

import math
from itertools import accumulate
from typing import Any, Self

import numpy as np

from ...compiled.arguments import Generators, InSlots, Places, Slots, read_only
from ...compiled.loader import in_threads, is_enabled, loops
from ...compiled.sizes import LANES, scratch
from ...core.arrays import Array
from .equation import Equation
from .kernel import Workload
from .lane_propagation import LARGEST_IN_LANES
from .taylor import series_plan
from .vectors import Sweep, VectorKernel

# For one entry or one row of a product, in all lanes.
_SECONDS = 4.5e-10
# Beyond these numbers of entries, the generators leave the cache and the path takes much memory.
_LARGEST_PATTERN = 2e5
_LONGEST_PATH = 2.5e8
_SMALL_TABLE = 400
_NO_COSTATES = np.empty((0,) * 4)
_NOTHING = InSlots(_NO_COSTATES, *np.empty((3, 0, 0, 0, 0, 0)))


def typical_terms(equation: Equation) -> int:
    """The products in one sweep."""
    return int(np.dot(*series_plan(equation.norms @ equation.coordinates.typical)))


def shared_pattern(equation: Equation) -> tuple[Array, Array, Array]:
    """The rows and columns of all generators together, and each entry's place among those."""
    keys = np.concatenate([g.rows * equation.size + g.columns for g in equation.generators])
    distinct, places = np.unique(keys, return_inverse=True)
    return *np.divmod(distinct, equation.size), places


class LaneKernel(VectorKernel):
    """Eight members or stretches of time run side by side, on one sparsity pattern."""

    compiled = "series"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload, with_propagators=True)
        equation = self.equation
        rows, columns, places = shared_pattern(self.equation)
        generators = equation.generators
        size = equation.size
        varied = equation.coordinates.varied
        turned = np.lexsort([rows, columns])
        counts = np.append(np.bincount(rows, minlength=size), np.bincount(columns, minlength=size))
        indices = np.array(
            [rows[places], columns[places], places, len(rows) + np.argsort(turned)[places]],
            np.uint32,
        )
        firsts = np.cumsum([0, *(len(g.rows) for g in generators)])
        entries = [np.broadcast_to(g.entries, (equation.members, len(g.rows))) for g in generators]
        self.generators = Generators(
            starts=np.cumsum([0, *counts], dtype=np.uint32),
            neighbours=np.append(columns, rows[turned]).astype(np.uint32),
            firsts=firsts,
            rows=indices[0],
            columns=indices[1],
            places=indices[2],
            transposed_places=indices[3],
            entries=np.ascontiguousarray(np.hstack(entries)),
        )
        # Shape (members, K, axes), with zeros in place of the varied ones.
        given = equation.coordinates.given
        self.given_angles = np.pad(given, [(0, 0), (varied, 0), (0, 0)]).swapaxes(1, 2).copy()
        self.given_reach = equation.norms[varied:] @ equation.coordinates.typical[varied:]
        self.product_seconds = _SECONDS * (len(rows) + 4 * size + 20)
        forward, back = (
            math.ceil(equation.members * n / LANES) for n in (workload.columns, workload.costates)
        )
        products = float(forward)
        if not self.offers_paths:
            products += back * (2.5 + 1.5 * firsts[varied] / len(rows))
        if self.offers_paths or (self.offers_residuals and workload.inputs[0].is_plain):
            products += equation.members * (size + workload.columns * (1 + 2 * varied)) / LANES
        self.seconds = typical_terms(equation) * products * self.product_seconds

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        equation = workload.equation
        alone = equation.is_unitary and equation.members == 1 and workload.inputs[0].is_plain
        if (
            alone
            and equation.levels <= LARGEST_IN_LANES
            and 0 < equation.table_nodes <= _SMALL_TABLE
        ):
            # A table is the faster, and this saves building the generators.
            return None
        if not is_enabled() or equation.jumps:
            return None
        equation = workload.reached
        path = equation.members * equation.slots * workload.columns * equation.size
        entries = sum(len(generator.rows) for generator in equation.complex_generators)
        return cls(workload) if 0 < entries <= _LARGEST_PATTERN and path <= _LONGEST_PATH else None

    def sweep(self, angles: Array) -> Sweep:
        return _LaneSweep(self, angles)


class _LaneSweep(Sweep):
    """The vectors of one pulse."""

    def __init__(self, kernel: LaneKernel, angles: Array) -> None:
        equation = kernel.equation
        self._kernel = kernel
        self._varied = varied = len(angles)
        self._members = equation.members
        self._slots = equation.slots
        self._size = equation.size
        whole = kernel.given_angles.copy()
        whole[:, :, :varied] = angles.T
        substeps, orders = series_plan(
            equation.norms[:varied] @ np.abs(angles) + kernel.given_reach
        )
        places, self._room = _places(
            kernel.generators, self._size, whole.shape[2], int(orders.max()), int(substeps.max())
        )
        self._shared = (
            read_only(kernel.generators),
            read_only(Slots(whole, varied, substeps, orders)),
            places,
        )
        self._seconds = float(substeps @ orders) * kernel.product_seconds
        self._path = np.empty((self._members, self._slots + 1, *kernel.start.shape))
        self._path[:, 0] = kernel.start
        self._run("sweep", len(kernel.start), 1, self._path)

    def path(self, places: Array | slice) -> Array:
        return self._path[:, :, places]

    def slopes(self, costates: Array, sources: Array, ends: Array) -> Array:
        found = np.zeros((self._members, len(sources), self._varied, self._slots))
        self._run(
            "slopes",
            len(sources),
            3,
            self._path,
            sources,
            ends,
            np.ascontiguousarray(costates),
            found,
        )
        return found

    def propagators(self) -> Array:
        columns = np.empty((self._members, self._slots, self._size, self._size))
        columns[:] = np.eye(self._size)
        self._in_slots(1, columns, _NO_COSTATES, _NOTHING._replace(moved=columns))
        return np.ascontiguousarray(columns.swapaxes(2, 3))

    def tangents(self, sources: Array) -> Array:
        right = np.empty((self._members, self._slots, self._varied, len(sources), self._size))
        vectors = self._path[:, :-1, sources]
        self._in_slots(1 + 2 * self._varied, vectors, _NO_COSTATES, _NOTHING._replace(right=right))
        return right

    def second_order(self, sources: Array, costates: Array) -> tuple[Array, Array, Array]:
        members = self._members
        slots = self._slots
        varied = self._varied
        right, left = np.empty((2, members, slots, varied, len(sources), self._size))
        bends = np.empty((members, slots, len(sources), varied, varied))
        wanted = _NOTHING._replace(right=right, left=left, bends=bends)
        self._in_slots(2 + 4 * varied, self._path[:, :-1, sources], costates, wanted)
        ordered = bends.sum(axis=(0, 2))
        return right, left, ordered + ordered.swapaxes(1, 2)

    def _in_slots(self, products: int, vectors: Array, costates: Array, wanted: InSlots) -> None:
        given = map(np.ascontiguousarray, (vectors, costates))
        items = self._slots * vectors.shape[2]
        self._run("in_slots", items, products / self._slots, *given, wanted)

    def _run(self, name: str, items: int, sweeps: float, *arguments: Any) -> None:
        """A loop over so many items of each member, each with the work of so many sweeps."""
        loop: Any = getattr(loops("series"), name)
        groups = math.ceil(self._members * items / LANES)

        def work(first: int, last: int) -> None:
            loop(*self._shared, scratch(self._room), *arguments, first, last)

        in_threads(work, groups, groups * sweeps * self._seconds)


def _places(
    generators: Generators, size: int, axes: int, order: int, substeps: int
) -> tuple[Places, int]:
    """Those in the scratch space, and its length."""
    lengths = Places(
        entries=len(generators.rows),
        angles=axes,
        zero=size,
        x=size,
        spare=2 * size,
        tangents=axes * size,
        rests=2 * axes * size,
        sums=axes**2,
        terms=(order + 1) * size,
        kept=substeps * size,
    )
    *starts, end = accumulate(lengths, initial=len(generators.neighbours))
    return Places(*starts), end
