"""Jacobians with a row for each slot edge, held in a form that is linear in the number of slots.

Such rows are those of a value along the way. As a dense array they would take K² numbers, and
their Gramian K³ operations. The functions at the end take either form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ..compiled.recursions import carry_back
from ..core.arrays import Array
from .slots import Layout, SlotMatrix

# The numbers that the matrices of a Gramian's recursion may take at once.
_MOST_ENTRIES = 2**20
_MOST_DENSE_EDGES = 64


@dataclass(frozen=True)
class PathRows:
    """The outputs y_k = c_k · x_k of the linear system x_(k+1) = E_k x_k + B_k δ_k, with x_0 = 0.

    δ_k is the change of the V variables of slot k. The state x has n numbers, in G groups of d that
    each have their own E. Without ``transitions``, every E is the identity.

    Attributes
    ----------
    outputs : the c, shape (K + 1, n)
    inputs : the transposed B, shape (K, V, n)
    transitions : the E, shape (K, G, d, d), or None
    """

    outputs: Array
    inputs: Array
    transitions: Array | None = None

    @classmethod
    def sum(cls, parts: Sequence["PathRows"]) -> "PathRows":
        """The rows whose outputs are the sums of those of the parts."""
        if len(parts) == 1:
            return parts[0]
        outputs = np.concatenate([part.outputs for part in parts], axis=-1)
        inputs = np.concatenate([part.inputs for part in parts], axis=-1)
        sizes = [part.transitions.shape[-1] for part in parts if part.transitions is not None]
        if not sizes:
            return cls(outputs, inputs)
        return cls(outputs, inputs, np.concatenate([part._steps(sizes[0]) for part in parts], 1))

    @property
    def count(self) -> int:
        return len(self.outputs)

    @property
    def rank(self) -> int:
        return self.outputs.shape[1]

    def transformed(self, slopes: Array) -> "PathRows":
        """For new variables, by which the old ones have these slopes. Shape (K, old, new)."""
        return replace(self, inputs=slopes.swapaxes(1, 2) @ self.inputs)

    def times(self, changes: Array) -> Array:
        """The y for some δ of the shape (K, V)."""
        # Time is reversed in the states, since the recursion runs from the last to the first.
        pushes = np.zeros_like(self.outputs)
        pushes[:-1] = (changes[:, None] @ self.inputs)[::-1, 0]
        steps = None if self.transitions is None else self.transitions[::-1].swapaxes(2, 3)
        return np.vecdot(self.outputs, _carried_back(pushes, steps)[::-1])

    def adjoint(self, weights: Array) -> Array:
        """The gradient of weights · y by δ, shape (K, V)."""
        costates = _carried_back(weights[:, None] * self.outputs, self.transitions)
        return (self.inputs @ costates[1:, :, None])[:, :, 0]

    def dense(self, edges: Array | None = None) -> Array:
        """The Jacobian of y at some edges or at all, shape (edges, V, K)."""
        places = np.arange(self.count)
        edges = places if edges is None else edges
        if self.transitions is not None:
            return np.array([self.adjoint(1.0 * (places == edge)).T for edge in edges])
        whole = self.inputs.swapaxes(0, 1) @ self.outputs[edges].T
        return whole.transpose(2, 0, 1) * (places[:-1] < edges[:, None, None])

    def gramian(self, weights: Array) -> SlotMatrix:
        """Σ_k weights_k ∇y_k ∇y_kᵀ.

        With P_k = weights_k c_k c_kᵀ + E_kᵀ P_(k+1) E_k, its block for slots k > l is
        B_kᵀ P_(k+1) E_k ⋯ E_(l+1) B_l.
        """
        weighted = weights[1:, None] * self.outputs[1:]
        # The Bᵀ P, in stretches of slots from the last to the first.
        seen = np.empty_like(self.inputs)
        later = np.zeros((self.rank, self.rank))
        length = max(_MOST_ENTRIES // self.rank**2, 1)
        for last in range(len(seen), 0, -length):
            slots = slice(max(last - length, 0), last)
            matrices = weighted[slots, :, None] * self.outputs[1:][slots, None]
            later = self._accumulate(matrices, slots, later)
            seen[slots] = self.inputs[slots] @ matrices
        left = seen
        if self.transitions is not None:
            groups = seen.reshape(*seen.shape[:2], -1, 1, self.transitions.shape[-1])
            left = (groups @ self.transitions[:, None]).reshape(seen.shape)
        return SlotMatrix(seen @ self.inputs.swapaxes(1, 2), left, self.inputs, self.transitions)

    def _accumulate(self, matrices: Array, slots: slice, later: Array) -> Array:
        """Turns the weights · c cᵀ after some slots into the P, given and returning an Eᵀ P E."""
        if self.transitions is None:
            matrices[-1] += later
            np.cumsum(matrices[::-1], axis=0, out=matrices[::-1])
            return matrices[0]
        for matrix, steps in zip(matrices[::-1], self.transitions[slots][::-1], strict=True):
            matrix += later
            shape = len(steps), -1, self.rank
            half = (steps.swapaxes(1, 2) @ matrix.reshape(shape)).reshape(matrix.shape)
            later = (steps.swapaxes(1, 2) @ half.T.reshape(shape)).reshape(matrix.shape)
        return later

    def _steps(self, size: int) -> Array:
        shape = len(self.inputs), self.rank // size, size, size
        return (
            np.broadcast_to(np.eye(size), shape) if self.transitions is None else self.transitions
        )


def _carried_back(sources: Array, steps: Array | None) -> Array:
    """The λ_k = sources_k + E_kᵀ λ_(k+1), shape (K + 1, n)."""
    if steps is None:
        return np.cumsum(sources[::-1], axis=0)[::-1]
    groups = sources.reshape(len(sources), steps.shape[1], 1, -1).swapaxes(0, 1)
    carried = carry_back(steps.swapaxes(0, 1), groups.copy())
    return carried.swapaxes(0, 1).reshape(sources.shape)


class Gramian(NamedTuple):
    """The sum of some ``terms`` and of leftᵀ · right, whose rows are over the parameters."""

    terms: list[SlotMatrix]
    left: Array
    right: Array


@dataclass(frozen=True)
class PathJacobian:
    """Row i is ``factors[i]`` times row ``sources[i]`` of the ``paths`` and, after them, ``dense``.

    It is multiplied by vectors, and indexed by rows, as an array is.
    """

    layout: Layout
    paths: tuple[PathRows, ...]
    dense: Array
    sources: Array
    factors: Array

    # NumPy then leaves vector @ jacobian to this class.
    __array_ufunc__ = None

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, rows: Array) -> "PathJacobian":
        return replace(self, sources=self.sources[rows], factors=self.factors[rows])

    def __matmul__(self, change: Array) -> Array:
        variables = self.layout.expand(change)
        parts = [path.times(variables) for path in self.paths]
        return self.factors * np.concatenate([*parts, self.dense @ change])[self.sources]

    def __rmatmul__(self, weights: Array) -> Array:
        *on_paths, on_dense = self._gathered(self.factors * weights)
        gradients = [path.adjoint(own) for path, own in zip(self.paths, on_paths, strict=True)]
        return on_dense @ self.dense + self.layout.contract(np.sum(gradients, axis=0).T[None])[0]

    @property
    def first_dense(self) -> int:
        """The source of the first row of ``dense``."""
        return sum(path.count for path in self.paths)

    def gramian(self, weights: Array) -> Gramian:
        *on_paths, on_dense = self._gathered(self.factors**2 * weights)
        each = zip(self.paths, on_paths, strict=True)
        terms = [path.gramian(own) for path, own in each if own.any()]
        used = on_dense != 0
        return Gramian(terms, on_dense[used, None] * self.dense[used], self.dense[used])

    def _gathered(self, weights: Array) -> list[Array]:
        """Their sums for the rows of each path, and for those of ``dense``."""
        sums = np.bincount(self.sources, weights, self.first_dense + len(self.dense))
        return np.split(sums, np.cumsum([path.count for path in self.paths]))


Jacobian: TypeAlias = Array | PathJacobian


def compact(jacobian: PathJacobian) -> Jacobian:
    """As an array, if its paths are so short that this is the faster."""
    longest = max(_MOST_DENSE_EDGES, *(path.rank for path in jacobian.paths))
    is_short = jacobian.paths[0].count <= longest and not is_recursive(jacobian)
    return as_array(jacobian) if is_short else jacobian


def as_array(jacobian: Jacobian) -> Array:
    if isinstance(jacobian, PathJacobian):
        parts = [jacobian.layout.contract(path.dense()) for path in jacobian.paths]
        rows = np.concatenate([*parts, jacobian.dense])
        return jacobian.factors[:, None] * rows[jacobian.sources]
    return jacobian


def scaled_rows(jacobian: Jacobian, factors: Array) -> Jacobian:
    if isinstance(jacobian, PathJacobian):
        return replace(jacobian, factors=factors * jacobian.factors)
    return factors[:, None] * jacobian


def stacked(parts: Sequence[Jacobian]) -> Jacobian:
    """The rows of all parts, of which at most one has paths."""
    base = next((part for part in parts if isinstance(part, PathJacobian)), None)
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if base is None:
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
    sources = []
    factors = []
    first = base.first_dense + len(base.dense)
    for part in parts:
        if part is base:
            sources.append(base.sources)
            factors.append(base.factors)
        else:
            sources.append(first + np.arange(len(part)))
            factors.append(np.ones(len(part)))
            first += len(part)
    dense = np.concatenate([base.dense, *arrays])
    return PathJacobian(base.layout, base.paths, dense, *map(np.concatenate, (sources, factors)))


def gramian(jacobian: Jacobian, weights: Array) -> Gramian:
    """Jᵀ diag(weights) J."""
    if isinstance(jacobian, PathJacobian):
        return jacobian.gramian(weights)
    return Gramian([], weights[:, None] * jacobian, jacobian)


def is_recursive(jacobian: Jacobian) -> bool:
    """Whether its Gramian has transitions."""
    paths = jacobian.paths if isinstance(jacobian, PathJacobian) else ()
    return any(path.transitions is not None for path in paths)


def gramian_rank(jacobian: Jacobian) -> int:
    """How many numbers couple the slots in its Gramian."""
    if isinstance(jacobian, PathJacobian):
        dense = int((jacobian.sources >= jacobian.first_dense).sum())
        return dense + sum(path.rank for path in jacobian.paths)
    return len(jacobian)


def squared_norm(jacobian: Jacobian) -> float:
    """The sum of the squares of its entries. For paths, that is by the slot variables."""
    if not isinstance(jacobian, PathJacobian):
        return float(np.vdot(jacobian, jacobian))
    terms, left, right = jacobian.gramian(np.ones(len(jacobian)))
    return float(np.vdot(left, right) + sum(np.einsum("kvv->", term.diagonal) for term in terms))
