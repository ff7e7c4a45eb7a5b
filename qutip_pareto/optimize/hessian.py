"""A symmetric matrix over the parameters, in whichever form is the faster to factor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self, TypeAlias

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ..compiled.loader import loops
from ..core.arrays import Array
from .jacobians import Jacobian, gramian
from .semiseparable import COMPILED_BLOCK, Blocks
from .slots import Layout, SlotMatrix, Term

Solve: TypeAlias = Callable[[Array], Array]

# Below this many rows, a block costs more in Python than in arithmetic.
_SMALLEST_BLOCK = 48
# Up to this many slot variables, or three times the rank, a dense matrix is the faster.
_DENSE_VARIABLES = 320
_MOST_SHIFTS = 60


class Hessian(ABC):
    """A sum of terms over the slot variables, seen by the parameters."""

    @staticmethod
    def of(
        layout: Layout, parts: Sequence[Term], further_rank: int = 0, recursive: bool = False
    ) -> "Hessian":
        """The form suits these parts, and terms of ``further_rank`` that are still to come.

        Those are ``recursive`` if they have transitions.
        """
        terms = [part for part in parts if isinstance(part, SlotMatrix)]
        if matrices := [part for part in parts if isinstance(part, np.ndarray)]:
            return DenseHessian(layout, np.sum(matrices, axis=0)).plus(terms)
        rank = further_rank + sum(term.rank for term in terms)
        variables = layout.slots * len(layout.functions)
        is_mostly_free = 2 * len(layout.free) >= len(layout.functions)
        if variables <= max(_DENSE_VARIABLES, 3 * rank * is_mostly_free):
            return DenseHessian(layout, np.zeros((layout.size, layout.size))).plus(terms)
        recursive |= any(term.transitions is not None for term in terms)
        return BorderedHessian.zero(layout, rank, recursive).plus(terms)

    @staticmethod
    def of_gramian(layout: Layout, jacobian: Jacobian, recursive: bool = False) -> "Hessian":
        """JᵀJ. Further terms may be ``recursive``."""
        terms, left, right = gramian(jacobian, np.ones(len(jacobian)))
        return Hessian.of(layout, terms, len(left), recursive).plus([], (left, right))

    @abstractmethod
    def plus(self, terms: Sequence[SlotMatrix], product: tuple[Array, Array] | None = None) -> Self:
        """With further terms, and the symmetric ``product`` AᵀB of two sets of rows."""

    @abstractmethod
    def times(self, vector: Array) -> Array: ...

    @abstractmethod
    def factored(self, shifts: Array) -> Solve | None:
        """The inverse of the matrix plus a diagonal one. None if that sum is not positive."""

    def shifted_until_positive(
        self, diagonal: Callable[[float], Array], shift: float
    ) -> tuple[Solve, float]:
        """The inverse of the matrix plus ``diagonal(shift)``, and the shift that it took."""
        for attempt in range(_MOST_SHIFTS):
            if solve := self.factored(diagonal(shift)):
                return solve, shift
            shift *= 3 ** min(1 + attempt, 4)
        raise np.linalg.LinAlgError("No shift makes the Hessian positive.")


@dataclass(frozen=True)
class DenseHessian(Hessian):
    layout: Layout
    matrix: Array

    def plus(self, terms: Sequence[SlotMatrix], product: tuple[Array, Array] | None = None) -> Self:
        if product is None or not len(product[0]):
            matrix = self.matrix.copy()
        else:
            matrix = product[0].T @ product[1]
            matrix += self.matrix
        if terms:
            self._add_slot_blocks(matrix, sum((t.diagonal for t in terms[1:]), terms[0].diagonal))
        if coupled := [self._below_diagonal(term) for term in terms if term.rank]:
            lower = self._by_parameters(sum(coupled[1:], coupled[0]))
            matrix += lower
            matrix += lower.T
        return type(self)(self.layout, matrix)

    def times(self, vector: Array) -> Array:
        return self.matrix @ vector

    def factored(self, shifts: Array) -> Solve | None:
        shifted = self.matrix.copy()
        shifted.ravel()[:: len(shifts) + 1] += shifts
        factor, failed = dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            return None
        return lambda source: dpotrs(factor, source, lower=True)[0]

    def _add_slot_blocks(self, matrix: Array, blocks: Array) -> None:
        """Of the shape (K, V, V)."""
        layout = self.layout
        places = layout.free_places.reshape(layout.slots, -1)
        free = blocks[:, layout.free[:, None], layout.free] if layout.basis_places.size else blocks
        matrix[places[:, :, None], places[:, None]] += free
        for variable, functions in enumerate(layout.functions):
            if functions is not None:
                rows = layout.contract(functions.T[:, None] * blocks[:, variable].T)
                matrix[layout.parts[variable]] += rows
                matrix[layout.free_places, layout.parts[variable]] += rows.T[layout.free_places]

    def _below_diagonal(self, term: SlotMatrix) -> Array:
        """Its blocks for slots k > l, with the rows and columns variable after variable."""
        assert term.left is not None
        assert term.right is not None
        slots, width, rank = term.left.shape
        if term.transitions is None:
            left = term.left.swapaxes(0, 1).reshape(-1, rank)
            whole = left @ term.right.swapaxes(0, 1).reshape(-1, rank).T
        else:
            by_slot = Blocks.of(term, slots).diagonal.reshape(slots, width, slots, width)
            whole = by_slot.transpose(1, 0, 3, 2).reshape(slots * width, -1)
        whole *= _is_later(slots, width)
        return whole

    def _by_parameters(self, by_variables: Array) -> Array:
        """Up to a transposition."""
        shape = -1, len(self.layout.functions), self.layout.slots
        if not self.layout.basis_places.size:
            return by_variables
        half = self.layout.contract(by_variables.reshape(shape))
        return self.layout.contract(half.T.reshape(shape))


@lru_cache(4)
def _is_later(slots: int, width: int) -> Array:
    return np.tile(np.tri(slots, k=-1, dtype=bool), (width, width))


@dataclass(frozen=True)
class BorderedHessian(Hessian):
    """``blocks`` is over the free parameters, ``corner`` over the others, and ``border`` between.

    The blocks are semiseparable, and hold ``length`` slots each.
    """

    layout: Layout
    length: int
    blocks: Blocks | None
    border: Array
    corner: Array

    @classmethod
    def zero(cls, layout: Layout, rank: int, recursive: bool) -> "BorderedHessian":
        width = max(len(layout.free), 1)
        length = _block_length(layout.slots, width, rank, recursive)
        free = len(layout.free_places)
        based = len(layout.basis_places)
        shape = math.ceil(layout.slots / length), length * width
        blocks = Blocks(np.zeros((*shape, shape[1])), *np.empty((2, *shape, 0))) if free else None
        return cls(layout, length, blocks, np.zeros((free, based)), np.zeros((based, based)))

    def plus(self, terms: Sequence[SlotMatrix], product: tuple[Array, Array] | None = None) -> Self:
        layout = self.layout
        blocks = [self.blocks] if self.blocks else []
        border = self.border
        corner = self.corner
        for term in _merged(terms):
            if blocks:
                blocks.append(Blocks.of(term.part(layout.free), self.length))
            if len(corner):
                columns = _basis_columns(layout, term)
                border = border + columns[layout.free_places]
                corner = corner + columns[layout.basis_places]
        if product is not None and len(product[0]):
            left, right = (rows.T[layout.free_places] for rows in product)
            if blocks:
                blocks.append(Blocks.of_product(left, right, blocks[0].diagonal.shape[1]))
            based = product[1][:, layout.basis_places]
            border = border + left @ based
            corner = corner + product[0].T[layout.basis_places] @ based
        summed = Blocks.sum(blocks) if blocks else None
        return type(self)(layout, self.length, summed, border, corner)

    def times(self, vector: Array) -> Array:
        free = vector[self.layout.free_places]
        based = vector[self.layout.basis_places]
        product = np.empty_like(vector)
        product[self.layout.basis_places] = free @ self.border + self.corner @ based
        if self.blocks:
            within = self.blocks.times(free[:, None])[:, 0]
            product[self.layout.free_places] = within + self.border @ based
        return product

    def factored(self, shifts: Array) -> Solve | None:
        """The blocks go first, and leave a Schur complement in the corner."""
        free = self.layout.free_places
        based = self.layout.basis_places
        lower = self.blocks and self.blocks.cholesky(shifts[free])
        if self.blocks and not lower:
            return None
        border = lower.forward(self.border) if lower and len(based) else self.border
        if len(based):
            corner, failed = dpotrf(self.corner + np.diag(shifts[based]) - border.T @ border)
            if failed:
                return None

        def solve(source: Array) -> Array:
            found = np.empty_like(source)
            half = lower.forward(source[free, None])[:, 0] if lower else source[free]
            if len(based):
                found[based] = dpotrs(corner, source[based] - half @ border)[0]
            if lower:
                found[free] = lower.backward((half - border @ found[based])[:, None])[:, 0]
            return found

        return solve


def _merged(terms: Sequence[SlotMatrix]) -> list[SlotMatrix]:
    """With all the blocks of single slots in one of the terms."""
    coupled = [term for term in terms if term.rank]
    alone = [term.diagonal for term in terms if not term.rank]
    if not alone:
        return coupled
    first = coupled[0] if coupled else SlotMatrix(0 * alone[0])
    return [first._replace(diagonal=sum(alone, first.diagonal)), *coupled[1:]]


def _block_length(slots: int, width: int, rank: int, recursive: bool) -> int:
    """In slots. One that divides them saves the copies that padding takes."""
    small = [n for n in range(1, 17) if n * width % 4 == 0 and 16 <= n * width <= COMPILED_BLOCK]
    if small and not recursive and loops("riccati"):
        return next((length for length in small if slots % length == 0), small[0])
    longest = min(math.ceil(max(rank // 3, _SMALLEST_BLOCK) / width), slots)
    shorter = range(longest, 3 * longest // 5, -1)
    return next((length for length in shorter if slots % length == 0), longest)


def _basis_columns(layout: Layout, term: SlotMatrix) -> Array:
    """The columns of a term that belong to the parameters of bases."""
    slots, width = term.diagonal.shape[:2]
    blocks = Blocks.of(term, min(slots, math.ceil(_SMALLEST_BLOCK / width))) if term.rank else None
    found = []
    for variable, functions in enumerate(layout.functions):
        if functions is None:
            continue
        columns = np.zeros((layout.size, functions.shape[1]))
        if blocks:
            spread = np.zeros((slots, width, functions.shape[1]))
            spread[:, variable] = functions
            product = blocks.times(spread.reshape(slots * width, -1)).reshape(spread.shape)
        for other, (own, part) in enumerate(zip(layout.functions, layout.parts, strict=True)):
            entries = term.diagonal[:, other, variable, None]
            if blocks or entries.any():
                rows = product[:, other] if blocks else entries * functions
                columns[part] = rows if own is None else own.T @ rows
        found.append(columns)
    return np.hstack(found)
