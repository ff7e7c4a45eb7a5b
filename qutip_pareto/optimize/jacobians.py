"""Jacobians with a row for each slot edge, held in a form that is linear in the number of slots.

Such rows are those of a value along the way. As a dense array they would take K² numbers, and
their Gramian K³ operations. The functions at the end take either form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ..compiled.recursions import carry_back
from ..core.arrays import Array
from .slots import Layout, SlotMatrix


@dataclass(frozen=True)
class PathRows:
    """The outputs y_k = c_k · x_k of the linear system x_(k+1) = E_k x_k + B_k δ_k, with x_0 = 0.

    δ_k is the change of the V variables of slot k. The state x has G groups of d numbers, and each
    group has its own E.

    Attributes
    ----------
    outputs : the c, shape (G, K + 1, d)
    inputs : the transposed B, shape (G, K, V, d)
    transitions : the E, shape (G, K, d, d)
    """

    outputs: Array
    inputs: Array
    transitions: Array

    @classmethod
    def sum(cls, parts: Sequence["PathRows"]) -> "PathRows":
        """The rows whose outputs are the sums of those of the parts."""
        return cls(
            np.concatenate([part.outputs for part in parts]),
            np.concatenate([part.inputs for part in parts]),
            np.concatenate([part.transitions for part in parts]),
        )

    @property
    def count(self) -> int:
        return self.outputs.shape[1]

    @property
    def rank(self) -> int:
        """The length of the state."""
        return self.outputs[:, 0].size

    def mixed(self, factors: Array) -> "PathRows":
        """With a factor on each group's part of the output. Groups with a zero are left out."""
        # One stays in any case, as for an objective that nothing changes.
        kept = np.flatnonzero(factors) if factors.any() else np.zeros(1, int)
        outputs = factors[kept, None, None] * self.outputs[kept]
        return PathRows(outputs, self.inputs[kept], self.transitions[kept])

    def transformed(self, slopes: Array) -> "PathRows":
        """For new variables, by which the old ones have these slopes. Shape (K, old, new)."""
        return replace(self, inputs=slopes.swapaxes(1, 2) @ self.inputs)

    def times(self, changes: Array) -> Array:
        """The y for some δ of the shape (K, V)."""
        groups, edges, size = self.outputs.shape
        # The recursion runs from the last index to the first, so time is reversed here.
        states = np.zeros((groups, edges, 1, size))
        states[:, :-1] = (changes[:, None] @ self.inputs)[:, ::-1]
        carry_back(self._reversed_transitions, states)
        return np.einsum("gkd,gkd->k", self.outputs, states[:, ::-1, 0])

    def adjoint(self, weights: Array) -> Array:
        """The gradient of weights · y by δ, shape (K, V)."""
        costates = np.ascontiguousarray((weights[:, None] * self.outputs)[:, :, None])
        carry_back(self.transitions, costates)
        return np.einsum("gkvd,gkd->kv", self.inputs, costates[:, 1:, 0])

    def gramian(self, weights: Array) -> SlotMatrix:
        """Σ_k weights_k ∇y_k ∇y_kᵀ.

        With P_k = weights_k c_k c_kᵀ + E_kᵀ P_(k+1) E_k, its block for slots k > l is
        B_kᵀ P_(k+1) E_k ⋯ E_(l+1) B_l.
        """
        groups, slots, width, size = self.inputs.shape
        outputs = self.outputs.swapaxes(0, 1).reshape(slots + 1, -1)
        weighted = weights[:, None] * outputs
        right = np.moveaxis(self.inputs, 0, 2).reshape(slots, width, -1)
        steps = self.transitions.swapaxes(0, 1)
        adjoints = steps.swapaxes(2, 3)
        seen = np.empty_like(right)
        matrix = np.zeros((self.rank, self.rank))
        for k in reversed(range(slots)):
            matrix += weighted[k + 1, :, None] * outputs[k + 1]
            seen[k] = right[k] @ matrix
            half = (adjoints[k] @ matrix.reshape(groups, size, -1)).reshape(matrix.shape)
            matrix = (adjoints[k] @ half.T.reshape(groups, size, -1)).reshape(matrix.shape)
        left = (seen.reshape(slots, width, groups, 1, size) @ steps[:, None]).reshape(seen.shape)
        return SlotMatrix(seen @ right.swapaxes(1, 2), left, right, steps)

    @cached_property
    def _reversed_transitions(self) -> Array:
        return np.ascontiguousarray(self.transitions[:, ::-1].swapaxes(2, 3))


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


def as_array(jacobian: Jacobian) -> Array:
    if isinstance(jacobian, PathJacobian):
        return np.array([unit @ jacobian for unit in np.eye(len(jacobian))])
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
