"""Convex limits on slot variables, which cost no propagation and hold for every trial."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .slots import Layout, SlotMatrix


class Inequality(ABC):
    """``count`` concave functions of the slot variables, shape (K, V), that are not negative."""

    count: int
    # Whether a slack depends on more than one slot.
    couples_slots = False
    is_curved = False

    @abstractmethod
    def slacks(self, variables: Array) -> Array: ...

    @abstractmethod
    def rates(self, variables: Array, change: Array) -> Array:
        """The derivatives of the slacks along a change."""

    @abstractmethod
    def gradient(self, variables: Array, weights: Array) -> Array:
        """Of weights · slacks."""

    @abstractmethod
    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        """Σ stiffness ∇s ∇sᵀ − Σ duals ∇²s, over the slacks s."""

    def reach(self, variables: Array, change: Array, share: float) -> Array:
        """For each slack, how much of a change uses up that share of it."""
        falls = -self.rates(variables, change)
        return share * self.slacks(variables) / np.where(falls > 0, falls, np.nan)

    def cut(self, variables: Array, change: Array, share: float) -> Array:
        """The change, cut short in each slot on its own where that is possible."""
        return change


class Chart(NamedTuple):
    """New slot variables (K, V), with their first and second derivatives by the old ones."""

    values: Array
    slopes: Array
    second: Array

    def bend(self, gradient: Array) -> Array:
        """What a function with this gradient by the new ones gains in its Hessian."""
        return np.einsum("kv,kvab->kab", gradient, self.second)


class Charted(Inequality):
    """One that holds for other variables. It need not be concave in these."""

    def __init__(self, inner: Inequality, chart: Callable[[Array], Chart]) -> None:
        self._inner, self._chart, self.count = inner, chart, inner.count
        self.couples_slots, self.is_curved = inner.couples_slots, True

    def slacks(self, variables: Array) -> Array:
        return self._inner.slacks(self._chart(variables).values)

    def rates(self, variables: Array, change: Array) -> Array:
        chart = self._chart(variables)
        return self._inner.rates(chart.values, np.einsum("kvw,kw->kv", chart.slopes, change))

    def gradient(self, variables: Array, weights: Array) -> Array:
        chart = self._chart(variables)
        return np.einsum("kv,kvw->kw", self._inner.gradient(chart.values, weights), chart.slopes)

    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        chart = self._chart(variables)
        matrix = self._inner.hessian(chart.values, duals, stiffness).transformed(chart.slopes)
        bend = chart.bend(self._inner.gradient(chart.values, duals))
        return replace(matrix, diagonal=matrix.diagonal - bend)


class Inequalities:
    """Several of them, as functions of the parameters. ``pinned`` parameters do not move."""

    def __init__(
        self, layout: Layout, parts: Sequence[Inequality] = (), pinned: Array | None = None
    ) -> None:
        self.layout, self._parts = layout, [part for part in parts if part.count]
        self.pinned = np.zeros(layout.size, bool) if pinned is None else pinned
        ends = np.cumsum([0, *(part.count for part in self._parts)])
        self.are_coupled = any(part.couples_slots for part in self._parts)
        self.are_curved = any(part.is_curved for part in self._parts)
        self.count, self._rows = int(ends[-1]), list(map(slice, ends, ends[1:]))

    def slacks(self, parameters: Array) -> Array:
        variables = self.layout.expand(parameters)
        return np.concatenate([[], *(part.slacks(variables) for part in self._parts)])

    def rates(self, parameters: Array, change: Array) -> Array:
        pair = self.layout.expand(parameters), self.layout.expand(change)
        return np.concatenate([[], *(part.rates(*pair) for part in self._parts)])

    def gradient(self, parameters: Array, weights: Array) -> Array:
        variables = self.layout.expand(parameters)
        each = zip(self._parts, self._rows, strict=True)
        total = sum((part.gradient(variables, weights[rows]) for part, rows in each), 0 * variables)
        return self.layout.contract(total.T[None])[0]

    def hessians(self, parameters: Array, duals: Array, stiffness: Array) -> list[SlotMatrix]:
        variables, each = self.layout.expand(parameters), zip(self._parts, self._rows, strict=True)
        return [part.hessian(variables, duals[rows], stiffness[rows]) for part, rows in each]

    def reach(self, parameters: Array, change: Array, share: float) -> float:
        """How much of a change, up to all of it, uses up no more than a share of any slack."""
        pair = self.layout.expand(parameters), self.layout.expand(change)
        return min(
            (np.fmin.reduce(p.reach(*pair, share), initial=1) for p in self._parts), default=1
        )

    def cut(self, parameters: Array, change: Array, share: float) -> Array:
        """A change that keeps to that share, in which free slots give way on their own."""
        layout = self.layout
        variables, moves = layout.expand(parameters), layout.expand(change)
        for part in self._parts:
            moves = part.cut(variables, moves, share)
        change = change.copy()
        for variable, place in layout.constants:
            change[place] = moves[0, variable] * layout.slots**0.5
        change[layout.free_places] = moves[:, layout.free].ravel()
        return change * self.reach(parameters, change, (1 + share) / 2)

    def shifts(self, shift: float) -> Array:
        """The diagonal to add to a Hessian: a shift, and what holds the pinned parameters."""
        return np.where(self.pinned, 1e100, shift)
