"""Sparse matrices on a shared pattern, one for each member of an ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ...core.arrays import Array


@dataclass(frozen=True)
class SparseStack:
    """``entries`` has a row for each member, or one for all. Entries in the same place add up."""

    size: int
    rows: Array
    columns: Array
    entries: Array

    @classmethod
    def of(cls, matrices: Sequence[Any]) -> "SparseStack":
        if not any(map(sparse.issparse, matrices)):
            stack = np.array(matrices)
            rows, columns = np.nonzero(stack.any(axis=0))
            return cls(stack.shape[1], rows, columns, stack[:, rows, columns])
        each = [sparse.csr_array(matrix) for matrix in matrices]
        if len(each) == 1:
            only = each[0].tocoo()
            return cls(only.shape[0], only.row.astype(int), only.col.astype(int), only.data[None])
        rows, columns = np.array(sum(map(abs, each[1:]), abs(each[0])).nonzero(), int)
        entries: list[Any] = [matrix[rows, columns] if len(rows) else [] for matrix in each]
        return cls(each[0].shape[0], rows, columns, np.array(entries))

    @classmethod
    def identity(cls, size: int) -> "SparseStack":
        return cls(size, np.arange(size), np.arange(size), np.ones((1, size)))

    def __add__(self, other: "SparseStack") -> "SparseStack":
        count = max(len(self.entries), len(other.entries))
        both = (self, other)
        return SparseStack(
            max(self.size, other.size),
            np.append(self.rows, other.rows),
            np.append(self.columns, other.columns),
            np.hstack([np.broadcast_to(part.entries, (count, len(part.rows))) for part in both]),
        )

    def __mul__(self, factors: complex | Array) -> "SparseStack":
        """By one number, or by one for each member."""
        return replace(self, entries=self.entries * np.reshape(factors, (-1, 1)))

    def conj(self) -> "SparseStack":
        return replace(self, entries=self.entries.conj())

    def kron(self, other: "SparseStack") -> "SparseStack":
        entries = self.entries[:, :, None] * other.entries[:, None]
        return SparseStack(
            self.size * other.size,
            np.add.outer(self.rows * other.size, other.rows).ravel(),
            np.add.outer(self.columns * other.size, other.columns).ravel(),
            entries.reshape(len(entries), len(self.rows) * len(other.rows)),
        )

    def parts(self) -> tuple["SparseStack", "SparseStack"]:
        """The real and the imaginary one."""
        return replace(self, entries=self.entries.real), replace(self, entries=self.entries.imag)

    def summed(self) -> "SparseStack":
        """With each place once, in the order of the rows, and without zeros."""
        places = self.rows * self.size + self.columns
        order = np.argsort(places, kind="stable")
        firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
        entries = np.add.reduceat(self.entries[:, order], firsts, 1) if len(order) else self.entries
        kept = entries.any(axis=0)
        rows, columns = np.divmod(places[order[firsts[kept]]], self.size)
        return SparseStack(self.size, rows, columns, entries[:, kept])

    def within(self, kept: Array) -> "SparseStack":
        """Its block of some ascending rows and columns."""
        places = np.full(self.size, -1)
        places[kept] = np.arange(len(kept))
        rows = places[self.rows]
        columns = places[self.columns]
        inside = (rows >= 0) & (columns >= 0)
        return SparseStack(len(kept), rows[inside], columns[inside], self.entries[:, inside])

    def first(self) -> Any:
        """The first member's, for SciPy."""
        return sparse.csr_array((self.entries[0], (self.rows, self.columns)), (self.size,) * 2)

    def norm_bound(self) -> float:
        """An upper bound on the spectral norms."""
        sizes = np.abs(self.entries).max(axis=0)
        sums = (np.bincount(side, sizes, 1).max() for side in (self.rows, self.columns))
        return float(np.sqrt(np.prod(list(sums))))


def reachable(stacks: Sequence[SparseStack], is_start: Array) -> Array:
    """The places that products of these matrices can fill, for a vector with only some entries."""
    size = len(is_start)
    starts = np.flatnonzero(is_start)
    # One further node leads to all the starts.
    sources = np.concatenate([np.full(len(starts), size), *(own.columns for own in stacks)])
    ends = np.concatenate([starts, *(own.rows for own in stacks)])
    graph = sparse.csr_array((np.ones(len(ends)), (sources, ends)), (size + 1, size + 1))
    return np.sort(breadth_first_order(graph, size, return_predecessors=False))[:-1]


def norm_of(operator: Any) -> float:
    """That of a dense Hermitian matrix, or an upper bound on that of a sparse one."""
    if sparse.issparse(operator):
        return float(abs(operator).sum(axis=0).max())
    return float(np.abs(np.linalg.eigvalsh(operator)).max())
