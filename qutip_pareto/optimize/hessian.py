"""A Hessian by the parameters: semiseparable in the free ones, and bordered by those of bases."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ..compiled.loader import loops
from ..core.arrays import Array
from .jacobians import Jacobian, gramian
from .semiseparable import COMPILED_BLOCK, Blocks
from .slots import Layout, SlotMatrix

Solve: TypeAlias = Callable[[Array], Array]

# Below this many rows, a block costs more in Python than in arithmetic.
_SMALLEST_BLOCK = 48
# Up to this many rows, one dense block is the faster.
_DENSE_ROWS = 100
_MOST_SHIFTS = 60


@dataclass(frozen=True)
class Hessian:
    """``blocks`` is over the free parameters, ``corner`` over the others, and ``border`` between.

    ``length`` is the number of slots in a block.
    """

    layout: Layout
    length: int
    blocks: Blocks | None
    border: Array
    corner: Array

    @classmethod
    def of(
        cls,
        layout: Layout,
        terms: Sequence[SlotMatrix],
        further_rank: int = 0,
        recursive: bool = False,
    ) -> "Hessian":
        """The blocks are sized for these terms and for those of ``further_rank`` still to come.

        Those are ``recursive`` if they have transitions.
        """
        rank, width = further_rank + sum(term.rank for term in terms), max(len(layout.free), 1)
        recursive |= any(term.transitions is not None for term in terms)
        length = _block_length(layout.slots, width, rank, recursive)
        free, based = len(layout.free_places), len(layout.basis_places)
        count, size = math.ceil(layout.slots / length), length * width
        blocks = (
            Blocks(np.zeros((count, size, size)), *np.empty((2, count, size, 0))) if free else None
        )
        return cls(layout, length, blocks, np.zeros((free, based)), np.zeros((based, based))).plus(
            terms
        )

    @classmethod
    def of_gramian(cls, layout: Layout, jacobian: Jacobian, recursive: bool = False) -> "Hessian":
        """JᵀJ. Further terms may be ``recursive``."""
        terms, left, right = gramian(jacobian, np.ones(len(jacobian)))
        return cls.of(layout, terms, len(left), recursive).plus([], (left, right))

    def plus(
        self, terms: Sequence[SlotMatrix], product: tuple[Array, Array] | None = None
    ) -> "Hessian":
        """With further terms, and the symmetric ``product`` AᵀB of two sets of rows."""
        layout, blocks = self.layout, [self.blocks] if self.blocks else []
        border, corner = self.border, self.corner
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
            border, corner = (
                border + left @ based,
                corner + product[0].T[layout.basis_places] @ based,
            )
        return Hessian(layout, self.length, Blocks.sum(blocks) if blocks else None, border, corner)

    def times(self, vector: Array) -> Array:
        layout, product = self.layout, np.empty_like(vector)
        free, based = vector[layout.free_places], vector[layout.basis_places]
        product[layout.basis_places] = free @ self.border + self.corner @ based
        if self.blocks:
            product[layout.free_places] = (
                self.blocks.times(free[:, None])[:, 0] + self.border @ based
            )
        return product

    def factored(self, shifts: Array) -> Solve | None:
        """The inverse of the matrix plus a diagonal one. None if that sum is not positive."""
        free, based = self.layout.free_places, self.layout.basis_places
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

    def shifted_until_positive(
        self, diagonal: Callable[[float], Array], shift: float
    ) -> tuple[Solve, float]:
        """The inverse of the matrix plus ``diagonal(shift)``, and the shift that it took."""
        for attempt in range(_MOST_SHIFTS):
            if solve := self.factored(diagonal(shift)):
                return solve, shift
            shift *= 3 ** min(1 + attempt // 2, 4)
        raise np.linalg.LinAlgError("No shift makes the Hessian positive.")


def _merged(terms: Sequence[SlotMatrix]) -> list[SlotMatrix]:
    """With all the blocks of single slots in one of the terms."""
    coupled, alone = [t for t in terms if t.rank], [t.diagonal for t in terms if not t.rank]
    if not alone:
        return coupled
    first = coupled[0] if coupled else SlotMatrix(0 * alone[0])
    return [replace(first, diagonal=sum(alone, first.diagonal)), *coupled[1:]]


def _block_length(slots: int, width: int, rank: int, recursive: bool) -> int:
    """In slots. One that divides them saves the copies that padding takes."""
    small = [n for n in range(1, 17) if n * width % 4 == 0 and 16 <= n * width <= COMPILED_BLOCK]
    if small and not recursive and slots * width > max(3 * rank, _DENSE_ROWS) and loops("riccati"):
        return next((length for length in small if slots % length == 0), small[0])
    size = max(rank // 3, _SMALLEST_BLOCK)
    # If the rank is that high, one dense block is the faster.
    if slots * width <= 3 * max(rank, size):
        return slots
    longest = math.ceil(size / width)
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
