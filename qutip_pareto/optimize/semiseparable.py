"""Semiseparable matrices in blocks of slots, and their Cholesky factors in linear time.

The factorisation is the Riccati recursion of optimal control. Blocks let BLAS do the work.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ..compiled.loader import loops
from ..compiled.recursions import couple_slots
from ..compiled.sizes import LANES, scratch
from ..core.arrays import Array, block_diagonal
from .slots import SlotMatrix

# The largest block that the compiled factor takes.
COMPILED_BLOCK = 32


@dataclass(frozen=True)
class Blocks:
    """As a ``SlotMatrix``, with a block of slots in place of each slot. The last is padded."""

    diagonal: Array
    left: Array
    right: Array
    transitions: Array | None = None

    @classmethod
    def of(cls, matrix: SlotMatrix, length: int) -> "Blocks":
        """``length`` is the number of slots in a block."""
        own = grouped(matrix.diagonal, length)
        count, _, width, _ = own.shape
        size = length * width
        if matrix.left is None or matrix.right is None:
            blocks = cls(np.zeros((count, size, size)), *np.empty((2, count, size, 0)))
        elif matrix.transitions is None:
            left, right = (
                grouped(part, length).reshape(count, size, -1)
                for part in (matrix.left, matrix.right)
            )
            lower = left @ right.swapaxes(1, 2) * _below(length, width)
            blocks = cls(lower + lower.swapaxes(1, 2), left, right)
        else:
            parts = (matrix.left, matrix.right, matrix.transitions)
            blocks = _by_recursion(*(grouped(part, length) for part in parts))
        slots = blocks.diagonal.reshape(count, length, width, length, width)
        np.einsum("jiaib->jiab", slots)[:] = own
        # A single block couples to nothing.
        return blocks if count > 1 else cls(blocks.diagonal, *np.empty((2, 1, size, 0)))

    @classmethod
    def of_product(cls, left: Array, right: Array, size: int) -> "Blocks":
        """left · rightᵀ, for blocks of ``size`` rows."""
        left, right = grouped(left, size), grouped(right, size)
        kept = slice(None if len(left) > 1 else 0)
        return cls(left @ right.swapaxes(1, 2), left[:, :, kept], right[:, :, kept])

    @classmethod
    def sum(cls, terms: Sequence["Blocks"]) -> "Blocks":
        diagonal = sum((term.diagonal for term in terms[1:]), terms[0].diagonal)
        coupled = [term for term in terms if term.left.size] or terms[:1]
        if len(coupled) == 1:
            return cls(diagonal, coupled[0].left, coupled[0].right, coupled[0].transitions)
        transitions = None
        if any(term.transitions is not None for term in coupled):
            transitions = block_diagonal([term._explicit_transitions() for term in coupled])
        left = np.concatenate([term.left for term in coupled], axis=2)
        right = np.concatenate([term.right for term in coupled], axis=2)
        return cls(diagonal, left, right, transitions)

    def times(self, columns: Array) -> Array:
        # Vectors are rows here, for which NumPy's products of stacks are the faster.
        parts = grouped(columns, self.diagonal.shape[1]).swapaxes(1, 2)
        product = parts @ self.diagonal
        if self.left.size:
            steps = self.transitions
            ahead = _carried(parts @ self.right, None if steps is None else steps.swapaxes(1, 2))
            behind = _carried((parts @ self.left)[::-1], None if steps is None else steps[::-1])
            product += ahead @ self.left.swapaxes(1, 2) + behind[::-1] @ self.right.swapaxes(1, 2)
        return product.swapaxes(1, 2).reshape(-1, columns.shape[1])[: len(columns)]

    def cholesky(self, shifts: Array) -> "Cholesky | CompiledCholesky | None":
        """Of the matrix plus a diagonal one. None if that is not positive."""
        size, rank = self.left.shape[1:]
        if (
            self.transitions is None
            and size % 4 == 0
            and size <= COMPILED_BLOCK
            and loops("riccati")
        ):
            return CompiledCholesky.of(self, grouped(shifts, size, 1.0))
        shifts, state = grouped(shifts, size, 1.0), np.zeros((rank, rank))
        inverses, rights = np.empty_like(self.diagonal), np.empty_like(self.right)
        for j, (left, right) in enumerate(zip(self.left, self.right, strict=True)):
            mixed = left @ state
            pivot = self.diagonal[j] - mixed @ left.T
            pivot.flat[:: size + 1] += shifts[j]
            factor, failed = dpotrf(pivot.T, lower=True, overwrite_a=True)
            if failed:
                return None
            inverses[j] = dtrtri(factor, lower=True, overwrite_c=True)[0]
            if self.transitions is not None:
                step = self.transitions[j]
                mixed, state = mixed @ step.T, step @ state @ step.T
            np.matmul(inverses[j], right - mixed, out=rights[j])
            state += rights[j].T @ rights[j]
        return Cholesky(inverses, self.left, rights, self.transitions)

    def _explicit_transitions(self) -> Array:
        count, _, rank = self.left.shape
        identity = np.broadcast_to(np.eye(rank), (count, rank, rank))
        return identity if self.transitions is None else self.transitions


@dataclass(frozen=True)
class Cholesky:
    """A lower factor of the same form, with the inverses of its diagonal blocks."""

    inverses: Array
    left: Array
    right: Array
    transitions: Array | None

    def forward(self, columns: Array) -> Array:
        parts, state = grouped(columns, self.left.shape[1]).copy(), self._no_state(columns)
        for j, inverse in enumerate(self.inverses):
            parts[j] = inverse @ (parts[j] - self.left[j] @ state)
            state = state if self.transitions is None else self.transitions[j] @ state
            state += self.right[j].T @ parts[j]
        return parts.reshape(-1, columns.shape[1])[: len(columns)]

    def backward(self, columns: Array) -> Array:
        parts, state = grouped(columns, self.left.shape[1]).copy(), self._no_state(columns)
        for j in reversed(range(len(parts))):
            parts[j] = self.inverses[j].T @ (parts[j] - self.right[j] @ state)
            state = state if self.transitions is None else self.transitions[j].T @ state
            state += self.left[j].T @ parts[j]
        return parts.reshape(-1, columns.shape[1])[: len(columns)]

    def _no_state(self, columns: Array) -> Array:
        return np.zeros((self.left.shape[2], columns.shape[1]))


@dataclass(frozen=True)
class CompiledCholesky:
    """That of small blocks without transitions. ``sizes`` are those that the loops take."""

    lower: Array
    left: Array
    right: Array
    sizes: tuple[int, int, int]

    @classmethod
    def of(cls, matrix: Blocks, shifts: Array) -> "CompiledCholesky | None":
        _, size, rank = matrix.left.shape
        width, left = LANES * math.ceil(rank / LANES), matrix.left.ravel()
        lower, right, done = (
            np.empty(shifts.size * size),
            np.empty(shifts.size * width),
            np.zeros(1),
        )
        spaces = scratch(width**2 // LANES), scratch(size * width // LANES)
        given = matrix.diagonal.ravel(), left, matrix.right.ravel(), shifts.ravel()
        loops("riccati").factor(*given, size, rank, width, *spaces, lower, right, done)
        return cls(lower, left, right, (size, rank, width)) if done[0] else None

    def forward(self, columns: Array, backward: bool = False) -> Array:
        found = np.zeros((columns.shape[1], len(self.lower) // self.sizes[0]))
        found[:, : len(columns)] = columns.T
        for row in found:
            state = np.zeros(self.sizes[1])
            loops("riccati").substitute(
                self.lower, self.left, self.right, *self.sizes, backward, state, row
            )
        return found.T[: len(columns)]

    def backward(self, columns: Array) -> Array:
        return self.forward(columns, backward=True)


def grouped(array: Array, length: int, padding: float = 0.0) -> Array:
    """With its first axis cut into groups."""
    if missing := -len(array) % length:
        array = np.concatenate([array, np.full((missing, *array.shape[1:]), padding)])
    return array.reshape(len(array) // length, length, *array.shape[1:])


def _by_recursion(left: Array, right: Array, steps: Array) -> Blocks:
    """No transition is inverted: loss makes them singular."""
    count, length, width, rank = left.shape
    size, groups, levels = length * width, *steps.shape[2:4]
    # Block, group, slot, and then the vectors of each variable as rows.
    outputs, states = (
        part.reshape(count, length, width, groups, -1, levels).transpose(0, 3, 1, 2, 4, 5).copy()
        for part in (left, right)
    )
    lower, passages = couple_slots(outputs, states, np.ascontiguousarray(steps.swapaxes(1, 2)))
    outputs, states = (np.moveaxis(p, 1, 3).reshape(count, size, rank) for p in (outputs, states))
    each = [passage for passage in passages.swapaxes(0, 1) for _ in range(rank // groups // levels)]
    transitions = block_diagonal(each) if count > 1 else None
    return Blocks(lower + lower.swapaxes(1, 2), outputs, states, transitions)


def _carried(inputs: Array, steps: Array | None) -> Array:
    """The state before each block."""
    states = np.zeros_like(inputs)
    if steps is None:
        np.cumsum(inputs[:-1], axis=0, out=states[1:])
        return states
    for j in range(len(inputs) - 1):
        states[j + 1] = states[j] @ steps[j] + inputs[j]
    return states


@lru_cache(8)
def _below(length: int, width: int) -> Array:
    return np.kron(np.tri(length, k=-1), np.ones((width, width)))
