"""The kernel for long vectors: Taylor series of sparse generators, on SciPy's products."""

import math
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ...core.arrays import Array, dagger
from ...core.memory import require_memory
from ...core.operators import SMALL
from .dense import LONGEST_DENSE
from .equation import Equation
from .kernel import Workload
from .vectors import Sweep, VectorKernel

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


class ActionKernel(VectorKernel):
    def __init__(self, workload: Workload) -> None:
        equation, columns = workload.equation, 2 * workload.columns + workload.costates
        require_memory(
            8.0 * equation.size * columns * (50 + equation.slots**0.5),
            f"A system of {equation.levels} levels",
            "Truncate it, or give a gate a smaller subspace.",
        )
        super().__init__(workload, with_propagators=False)
        rows, others, places = shared_pattern(equation)
        self.generators = [generator.first() for generator in equation.generators]
        self.pattern = sparse.csr_array((np.ones(len(rows)), (rows, others)), (equation.size,) * 2)
        axes = np.repeat(
            np.arange(len(self.generators)), [len(g.rows) for g in equation.generators]
        )
        self.entries = np.zeros((len(self.generators), len(rows)))
        self.entries[axes, places] = np.concatenate([g.entries[0] for g in equation.generators])
        self.seconds = typical_terms(equation) * (3e-5 + 6e-10 * columns * len(rows))

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        equation = workload.equation
        # A small system's whole propagator is cheap, and offers more.
        whole = equation.is_unitary and workload.inputs[0].is_plain and equation.levels <= SMALL
        return (
            cls(workload)
            if equation.members == 1 and equation.size > LONGEST_DENSE and not whole
            else None
        )

    def sweep(self, angles: Array) -> Sweep:
        return _ActionSweep(self, np.concatenate([angles, self.equation.coordinates.given[0]]))


class _ActionSweep(Sweep):
    """Vectors are columns here. The recurrences are those of ``compiled.series``."""

    def __init__(self, kernel: ActionKernel, angles: Array) -> None:
        self._kernel, self._equation, self._matrix = kernel, kernel.equation, kernel.pattern.copy()
        self._substeps, self._orders = series_plan(kernel.equation.norms @ np.abs(angles))
        self._angles, vectors, slots = (angles / self._substeps).T, kernel.start.T, angles.shape[1]
        # The vectors of every √K-th slot are kept, and those between them computed again.
        self._stride, self._kept = math.isqrt(slots) if slots * vectors.size > 2**24 else 1, []
        for slot in range(slots):
            if slot % self._stride == 0:
                self._kept.append(vectors)
            vectors = self._through(slot, vectors)[-1]
        self.final = vectors.T[None]

    def path(self) -> Array:
        starts = [start.T for part in range(len(self._kept)) for start in self._starts(part)]
        return np.array([[*starts, self.final[0]]])

    def slopes(self, costates: Array, sources: Array, ends: Array) -> Array:
        varied, back = self._equation.coordinates.varied, 0 * costates[0].T.copy()
        found = np.zeros((len(sources), varied, len(self._angles)))
        for part in reversed(range(len(self._kept))):
            for slot, start in reversed(list(enumerate(self._starts(part), part * self._stride))):
                back[:, ends == slot + 1] = costates[0, ends == slot + 1].T
                for vectors in reversed(self._through(slot, start, last=False)):
                    terms, costate = self._terms(slot, vectors), back
                    for power in range(len(terms) - 1, 0, -1):
                        back = back / power
                        for axis in range(varied):
                            moved = self._along(axis, terms[power - 1])[:, sources]
                            found[:, axis, slot] += np.einsum("nc,nc->c", back, moved)
                        back = costate + self._applied(slot, back, True)
        return (found / self._substeps)[None]

    def _starts(self, part: int) -> list[Array]:
        first, starts = part * self._stride, [self._kept[part]]
        for slot in range(first, min(first + self._stride, len(self._angles)) - 1):
            starts.append(self._through(slot, starts[-1])[-1])
        return starts

    def _through(self, slot: int, vectors: Array, last: bool = True) -> list[Array]:
        """The vectors before each substep of a slot, and after the last."""
        np.matmul(self._angles[slot], self._kernel.entries, out=self._matrix.data)
        self._transposed, found = self._matrix.T, [vectors]
        for _ in range(self._substeps[slot] - (not last)):
            found.append(np.sum(self._terms(slot, found[-1]), axis=0))
        return found

    def _terms(self, slot: int, vectors: Array) -> list[Array]:
        terms = [vectors]
        for power in range(1, self._orders[slot] + 1):
            terms.append(self._applied(slot, terms[-1]) / power)
        return terms

    def _applied(self, slot: int, vectors: Array, back: bool = False) -> Any:
        product = (self._transposed if back else self._matrix) @ vectors
        for axis, op in self._equation.jumps:
            jumped = self._equation.jump(dagger(op) if back else op, vectors.T)
            product += self._angles[slot, axis] * jumped.T
        return product

    def _along(self, axis: int, vectors: Array) -> Any:
        own = (self._equation.jump(op, vectors.T).T for a, op in self._equation.jumps if a == axis)
        return sum(own, self._kernel.generators[axis] @ vectors)
