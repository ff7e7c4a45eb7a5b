"""The compiled kernel for any equation and any number of members: Taylor series in vector lanes."""

import math
from typing import Any, Self

import numpy as np
from scipy.special import gammaln

from ...compiled.loader import in_threads, is_enabled, loops
from ...compiled.sizes import LANES, scratch
from ...core.arrays import Array
from .equation import Equation
from .kernel import Workload
from .lane_propagation import LARGEST_IN_LANES
from .vectors import Sweep, VectorKernel

# For one entry or one row of a product, in all lanes.
_SECONDS = 4.5e-10
# Beyond these numbers of entries, the generators leave the cache and the path takes much memory.
_LARGEST_PATTERN, _LONGEST_PATH = 2e5, 2.5e8
_SMALL_TABLE = 400
_NONE = np.empty(0)
# A longer series takes fewer products in all, but its largest term costs digits.
_LONGEST_SUBSTEP = 6.0
# For each order from 1 on, the norm up to which the last term is below 1e-16.
_REACHES = np.exp((gammaln(np.arange(2, 60)) + math.log(1e-16)) / np.arange(1, 59))


def series_plan(reach: Array) -> tuple[Array, Array]:
    """For exponents of at most these norms: the number of substeps, and the order in each."""
    substeps = (reach // _LONGEST_SUBSTEP).astype(int) + 1
    return substeps, _REACHES[1:].searchsorted(reach / substeps) + 2


def typical_terms(equation: Equation) -> int:
    """The products in one sweep."""
    return int(np.dot(*series_plan(equation.norms @ equation.coordinates.typical)))


def shared_pattern(equation: Equation) -> tuple[Array, Array, Array]:
    """The rows and columns of all generators together, and each entry's place among those."""
    keys = np.concatenate([g.rows * equation.size + g.columns for g in equation.generators])
    distinct, places = np.unique(keys, return_inverse=True)
    return *np.divmod(distinct, equation.size), places


class LaneKernel(VectorKernel):
    compiled = "series"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload, with_propagators=True)
        equation, (rows, columns, places) = self.equation, shared_pattern(self.equation)
        generators, size, varied = equation.generators, equation.size, equation.coordinates.varied
        turned = np.lexsort([rows, columns])
        counts = np.append(np.bincount(rows, minlength=size), np.bincount(columns, minlength=size))
        table = [rows[places], columns[places], places, len(rows) + np.argsort(turned)[places]]
        firsts = np.cumsum([0, *(len(g.rows) for g in generators)])
        entries = [np.broadcast_to(g.entries, (equation.members, len(g.rows))) for g in generators]
        self.tables = (
            np.cumsum([0, *counts], dtype=np.uint32),
            np.append(columns, rows[turned]).astype(np.uint32),
            firsts,
            np.array(table, np.uint32).T.ravel(),
            np.hstack(entries).ravel(),
        )
        # The scratch vectors for the exponents and the lanes' entries.
        self.room = 2 * len(rows) + int(firsts[-1])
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
        plan = np.array([substeps, orders])
        most_substeps, order = plan.max(axis=1).tolist()
        axes = whole.shape[2]
        sizes = np.array([self._size, self._slots, axes, varied, order, most_substeps])
        self._shared = sizes, *kernel.tables, whole.ravel(), plan.T.ravel()
        vectors = 6 + 3 * axes + order + most_substeps
        self._room = kernel.room + axes * (axes + 2) + vectors * self._size
        self._seconds = float(substeps @ orders) * kernel.product_seconds
        self._path = np.empty((self._members, self._slots + 1, *kernel.start.shape))
        self._path[:, 0] = kernel.start
        self._run("sweep", len(kernel.start), 1, len(kernel.start), self._path)

    def path(self, places: Array | slice) -> Array:
        return self._path[:, :, places]

    def slopes(self, costates: Array, sources: Array, ends: Array) -> Array:
        found = np.zeros((self._members, len(sources), self._varied, self._slots))
        arguments = self._path, sources, ends, costates, found
        self._run("slopes", len(sources), 3, self._path.shape[2], *arguments)
        return found

    def propagators(self) -> Array:
        columns = np.empty((self._members, self._slots, self._size, self._size))
        columns[:] = np.eye(self._size)
        self._in_slots(1, columns, _NONE, columns, _NONE, _NONE, _NONE)
        return np.ascontiguousarray(columns.swapaxes(2, 3))

    def tangents(self, sources: Array) -> Array:
        right = np.empty((self._members, self._slots, self._varied, len(sources), self._size))
        self._in_slots(
            1 + 2 * self._varied, self._path[:, :-1, sources], _NONE, _NONE, right, _NONE, _NONE
        )
        return right

    def second_order(self, sources: Array, costates: Array) -> tuple[Array, Array, Array]:
        members, slots, varied = self._members, self._slots, self._varied
        right, left = np.empty((2, members, slots, varied, len(sources), self._size))
        bends = np.empty((members, slots, len(sources), varied, varied))
        vectors = self._path[:, :-1, sources]
        self._in_slots(2 + 4 * varied, vectors, costates, _NONE, right, left, bends)
        ordered = bends.sum(axis=(0, 2))
        return right, left, ordered + ordered.swapaxes(1, 2)

    def _in_slots(self, products: int, vectors: Array, *arrays: Array) -> None:
        count = vectors.shape[2]
        self._run("in_slots", self._slots * count, products / self._slots, count, vectors, *arrays)

    def _run(self, name: str, items: int, sweeps: float, count: int, *arrays: Array) -> None:
        """A loop over so many items of each member, each with the work of so many sweeps."""
        loop: Any = getattr(loops("series"), name)
        flat, groups = [array.ravel() for array in arrays], math.ceil(self._members * items / LANES)

        def work(first: int, last: int) -> None:
            loop(*self._shared, scratch(self._room), count, *flat, first, last)

        in_threads(work, groups, groups * sweeps * self._seconds)
