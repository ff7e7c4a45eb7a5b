"""Variables that belong to time slots, and symmetric matrices over them."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.arrays import Array


class Layout:
    """How parameters give the slot variables, an array of shape (K, variables).

    The parameters go variable after variable. A *free* variable has one for each slot. Any other
    is a combination of the orthonormal columns of its entry in ``functions``.
    """

    def __init__(self, slots: int, functions: Sequence[Array | None] = (None,)) -> None:
        self.slots = slots
        self.functions = tuple(functions)
        ends = np.cumsum([0, *(slots if f is None else f.shape[1] for f in functions)]).tolist()
        self.size: int = ends[-1]
        self.parts = list(map(slice, ends, ends[1:]))
        self.free = np.flatnonzero([f is None for f in functions])
        # The free parameters slot after slot, and all others.
        self.free_places = (np.arange(slots)[:, None] + np.take(ends, self.free)).ravel()
        self.basis_places = np.delete(np.arange(self.size), self.free_places)
        # The variables that have one value for all slots.
        self._constants = [
            v
            for v, f in enumerate(functions)
            if f is not None and f.shape[1] == 1 and (f == slots**-0.5).all()
        ]

    def expand(self, parameters: Array) -> Array:
        if not len(self.basis_places):
            return parameters.reshape(-1, self.slots).T
        pairs = zip(self.functions, self.parts, strict=True)
        return np.array([parameters[p] if f is None else f @ parameters[p] for f, p in pairs]).T

    def contract(self, rows: Array) -> Array:
        """The adjoint of ``expand``, for a stack of shape (rows, variables, K)."""
        if not len(self.basis_places):
            return rows.reshape(len(rows), self.size)
        each = enumerate(self.functions)
        return np.concatenate([rows[:, v] if f is None else rows[:, v] @ f for v, f in each], 1)

    def with_moves(self, change: Array, moves: Array) -> Array:
        """A change of the parameters, in which free and constant variables make these moves."""
        if not len(self.basis_places):
            return moves.T.ravel()
        change = change.copy()
        for free in self.free:
            change[self.parts[free]] = moves[:, free]
        for variable in self._constants:
            change[self.parts[variable]] = moves[0, variable] * self.slots**0.5
        return change


class SlotMatrix(NamedTuple):
    """A symmetric matrix whose slots are coupled through a small state: a semiseparable one.

    Its block for slots k > l is left_k · E_(k−1) ⋯ E_(l+1) · right_lᵀ, and without ``transitions``
    every E is the identity. A state of G · r · d numbers is r vectors for each of G groups, and
    each group has its own E.

    Attributes
    ----------
    diagonal : shape (K, V, V)
    left, right : shape (K, V, state), or None
    transitions : shape (K, G, d, d), or None
    """

    diagonal: Array
    left: Array | None = None
    right: Array | None = None
    transitions: Array | None = None

    @classmethod
    def of_diagonal(cls, entries: Array) -> "SlotMatrix":
        return cls(entries[:, :, None] * np.eye(entries.shape[1]))

    @classmethod
    def of_product(cls, left: Array, right: Array) -> "SlotMatrix":
        """left · rightᵀ, which must be symmetric."""
        return cls(left @ right.swapaxes(1, 2), left, right)

    @classmethod
    def of_neighbours(cls, diagonal: Array, below: Array) -> "SlotMatrix":
        """``below[k]`` is the block of slots k + 1 and k."""
        left = np.concatenate([0 * diagonal[:1], below])
        identity = np.broadcast_to(np.eye(diagonal.shape[1]), diagonal.shape)
        return cls(diagonal, left, identity, np.zeros((len(diagonal), 1, 1, 1)))

    @property
    def rank(self) -> int:
        return 0 if self.left is None else self.left.shape[2]

    def times(self, factor: float) -> "SlotMatrix":
        left = None if self.left is None else factor * self.left
        return self._replace(diagonal=factor * self.diagonal, left=left)

    def scaled(self, factors: Array) -> "SlotMatrix":
        """For new variables, of which the old ones are these multiples. Shape (K, V)."""
        column = factors[:, :, None]
        diagonal = column * self.diagonal * factors[:, None]
        if self.left is None or self.right is None:
            return SlotMatrix(diagonal)
        return self._replace(diagonal=diagonal, left=column * self.left, right=column * self.right)

    def transformed(self, slopes: Array) -> "SlotMatrix":
        """For new variables, by which the old ones have these slopes. Shape (K, old, new)."""
        back = slopes.swapaxes(-1, -2)
        diagonal = back @ self.diagonal @ slopes
        if self.left is None or self.right is None:
            return SlotMatrix(diagonal)
        return SlotMatrix(diagonal, back @ self.left, back @ self.right, self.transitions)

    def part(self, variables: Array) -> "SlotMatrix":
        if len(variables) == self.diagonal.shape[1]:
            return self
        diagonal = self.diagonal[:, variables][:, :, variables]
        if self.left is None or self.right is None:
            return SlotMatrix(diagonal)
        left, right = self.left[:, variables], self.right[:, variables]
        return SlotMatrix(diagonal, left, right, self.transitions)


# A part of a Hessian: by the slot variables or, as a plain matrix, by the parameters.
Term: TypeAlias = SlotMatrix | Array


class Quadratic(NamedTuple):
    """A function to second order in the slot variables: its gradient (K, V), and its Hessian."""

    gradient: Array
    terms: list[SlotMatrix]

    @classmethod
    def sum(cls, parts: Sequence["Quadratic"], shape: tuple[int, int]) -> "Quadratic":
        gradient = sum((part.gradient for part in parts), np.zeros(shape))
        return cls(gradient, [term for part in parts for term in part.terms])

    def times(self, factor: float) -> "Quadratic":
        return Quadratic(factor * self.gradient, [term.times(factor) for term in self.terms])

    def scaled(self, factors: Array) -> "Quadratic":
        return Quadratic(factors * self.gradient, [term.scaled(factors) for term in self.terms])
