"""The states that unitaries reach from ρ, and the subsets where weighted sums are greatest."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...core.arrays import Array, block_diagonal, dagger, traceless

# Levels closer than this, relative to the operators that were summed, count as equal.
_TIE = 1e-11


@dataclass(frozen=True)
class Face:
    """The states basis · V · diag(populations) · V† · basis†, for block-diagonal unitaries V.

    With one block, this is the whole orbit of ρ. The maximisers of an observable on a face
    are again a face, whose blocks are the observable's eigenspaces in ascending order.

    ``operators`` are written in ``basis``, and are zero outside the blocks. ``steps[k]`` is
    the rise of the level from column k to k + 1, in the observable that split them.
    """

    populations: Array  # ascending within each orbit
    basis: Array
    operators: Array
    steps: Array

    @classmethod
    def product(cls, blocks: list[tuple[Array, Array]]) -> "Face":
        """Independent orbits, each given by its populations and its operators."""
        populations = np.concatenate([part for part, _ in blocks])
        operators = blocks[0][1]
        if len(blocks) > 1:
            operators = block_diagonal([part for _, part in blocks])
        steps = np.concatenate([np.eye(1, len(part))[0] for part, _ in blocks])[1:]
        return cls(populations, np.eye(len(populations), dtype=complex), operators, steps)

    @cached_property
    def blocks(self) -> list[slice]:
        """The blocks within which the state can change."""
        cuts = [0, *(np.flatnonzero(self.steps) + 1).tolist(), len(self.populations)]
        return [
            slice(start, stop)
            for start, stop in pairwise(cuts)
            if stop - start > 1 and self.populations[stop - 1] - self.populations[start] > 1e-14
        ]

    @property
    def dimension(self) -> int:
        """The number of ordered pairs in a block whose populations differ."""
        parts = (self.populations[block] for block in self.blocks)
        return sum(int((np.abs(part[:, None] - part) > 1e-14).sum()) for part in parts)

    @property
    def corner(self) -> Array:
        """The values at V = 1."""
        return np.einsum("kii,i->k", self.operators, self.populations).real

    @cached_property
    def _sizes(self) -> Array:
        return np.linalg.norm(self.operators, axis=(1, 2))

    def moving_part(self) -> tuple["Face", Array]:
        """The face of the blocks alone, and their columns."""
        columns = np.array(
            [k for block in self.blocks for k in range(block.start, block.stop)], int
        )
        parts = [(self.populations[b], self.operators[:, b, b]) for b in self.blocks]
        return Face.product(parts), columns

    def diagonalise(self, matrix: Array) -> tuple[Array, Array]:
        """Levels, ascending within each block, and the block-diagonal eigenvectors."""
        levels = matrix.diagonal().real.copy()
        vectors = np.eye(len(levels), dtype=complex)
        for block in self.blocks:
            part = matrix[block, block]
            if np.count_nonzero(part) > np.count_nonzero(part.diagonal()):
                levels[block], vectors[block, block] = np.linalg.eigh(part)
            else:
                order = np.argsort(levels[block], kind="stable")
                levels[block] = levels[block][order]
                vectors[block, block] = np.eye(len(order))[:, order]
        return levels, vectors

    def variations(self, rows: Array) -> tuple[Array, Array]:
        """Some operators' values at the face's centre, and their parts that vary over it."""
        operators = self.operators[rows]
        varying = np.zeros_like(operators)
        for block in self.blocks:
            varying[:, block, block] = traceless(operators[:, block, block])
        return np.einsum("kii,i->k", operators - varying, self.populations).real, varying

    def maximisers(self, weights: Array, uncertainty: float = 0.0) -> "Face":
        """The face on which Σ weights · values is greatest.

        Levels that differ by less than ``uncertainty`` are taken as equal.
        """
        levels, vectors = self.diagonalise(np.tensordot(weights, self.operators, 1))
        size = np.abs(weights) @ self._sizes
        tie = max(_TIE * max(size, np.abs(weights).sum()), uncertainty)
        steps = self.steps.copy()
        for block in self.blocks:
            rises = np.diff(levels[block])
            steps[block.start : block.stop - 1] = np.where(rises > tie, rises, 0.0)
        labels = np.cumsum([0, *(steps > 0)])
        operators = dagger(vectors) @ self.operators @ vectors * (labels[:, None] == labels)
        return Face(self.populations, self.basis @ vectors, operators, steps)


def gap_coefficients(populations: Array, steps: Array) -> Array:
    """The c ≥ 0 for which λ·γ − Tr(diag(γ) W diag(λ) W†) = Σ c_ij |W_ij|², for unitary W.

    Both λ, the populations, and γ, whose differences are ``steps``, are ascending. The c are
    the slacks in the dual of the assignment problem that sorts them alike.
    """
    levels = np.cumsum([0, *steps])
    rises = np.diff(populations) * (levels[:-1] + levels[1:]) / 2
    prices = np.cumsum([0, *rises])
    slack = (levels * populations - prices)[:, None] + prices - np.outer(levels, populations)
    return np.where(slack > 1e-14 * levels[-1], slack, 0.0)
