"""Limits on slot variables, which cost no propagation and hold for every trial."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .slots import Layout, SlotMatrix

# On the diagonal of a Hessian, this keeps a parameter where it is.
_RIGID = 1e100


class Inequality(ABC):
    """``count`` concave functions s of the slot variables, shape (K, V), that are not negative.

    Their values are called *slacks*.
    """

    count: int
    # Whether a slack depends on more than one slot, and whether it is not linear.
    couples_slots = False
    is_curved = False

    @abstractmethod
    def slacks(self, variables: Array) -> Array:
        """Shape (count,)."""

    @abstractmethod
    def rates(self, variables: Array, change: Array) -> Array:
        """The derivatives of the slacks along a change."""

    @abstractmethod
    def gradient(self, variables: Array, weights: Array) -> Array:
        """Σ weights ∇s, shape (K, V)."""

    @abstractmethod
    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        """Σ stiffness ∇s ∇sᵀ − Σ duals ∇²s."""

    def hessian_near(
        self, origin: Array, variables: Array, duals: Array, stiffness: Array
    ) -> SlotMatrix:
        """The same for a trial within a step. Its ∇²s may be that at the step's ``origin``."""
        return self.hessian(variables, duals, stiffness)

    def reach(self, variables: Array, change: Array, share: float) -> Array:
        """For each slack, how much of a change uses up that share of it. NaN if none does."""
        falls = -self.rates(variables, change)
        return share * self.slacks(variables) / np.where(falls > 0, falls, np.nan)

    def cut(self, variables: Array, change: Array, share: float) -> Array:
        """The change, cut to that share of the slacks in each slot on its own, if that can be."""
        return change

    def convex_near(self, variables: Array) -> "Inequality":
        """A concave one that agrees with it to first order there, if that is much cheaper."""
        return self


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

    is_curved = True

    def __init__(self, inner: Inequality, chart: Callable[[Array], Chart]) -> None:
        self._inner = inner
        self._chart = chart
        self.count = inner.count
        self.couples_slots = inner.couples_slots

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
        return matrix._replace(diagonal=matrix.diagonal - bend)


class Inequalities:
    """Several of them, as functions of the parameters. ``pinned`` parameters do not move."""

    def __init__(
        self, layout: Layout, parts: Sequence[Inequality] = (), pinned: Array | None = None
    ) -> None:
        self.layout = layout
        self.pinned = np.zeros(layout.size, bool) if pinned is None else pinned
        self.movable = 1.0 - self.pinned
        # Each part, with the place of its slacks among all.
        self.parts: list[tuple[Inequality, slice]] = []
        self.count = 0
        for part in filter(lambda part: part.count, parts):
            self.parts.append((part, slice(self.count, self.count + part.count)))
            self.count += part.count
        self.are_coupled = any(part.couples_slots for part, _ in self.parts)
        self.are_curved = any(part.is_curved for part, _ in self.parts)

    def at(self, parameters: Array) -> "Slacks":
        return Slacks(self, parameters)

    def slacks(self, parameters: Array) -> Array:
        return self.at(parameters).values

    def convex_near(self, parameters: Array) -> "Inequalities":
        """With each part's ``convex_near``. Itself, if those are all the parts themselves."""
        variables = self.layout.expand(parameters)
        own = [part for part, _ in self.parts]
        near = [part.convex_near(variables) for part in own]
        return self if near == own else Inequalities(self.layout, near, self.pinned)

    def shifts(self, shift: float) -> Array:
        """The diagonal to add to a Hessian: a shift, and what holds the pinned parameters."""
        return np.where(self.pinned, _RIGID, shift)


class Slacks:
    """The ``values`` of all slacks at a ``position``, and their derivatives by the parameters."""

    def __init__(self, limits: Inequalities, position: Array) -> None:
        self.limits = limits
        self.position = position
        self._variables = limits.layout.expand(position)
        self.values = _joined([part.slacks(self._variables) for part, _ in limits.parts])

    @cached_property
    def log_sum(self) -> float:
        """Σ log s, which is −∞ unless the position is strictly inside."""
        if self.values.min(initial=1) <= 0:
            return -np.inf
        return float(np.log(self.values).sum())

    def rates(self, change: Array) -> Array:
        moves = self.limits.layout.expand(change)
        return _joined([part.rates(self._variables, moves) for part, _ in self.limits.parts])

    def gradient(self, weights: Array) -> Array:
        total = np.zeros_like(self._variables)
        for part, rows in self.limits.parts:
            total += part.gradient(self._variables, weights[rows])
        return self.limits.layout.contract(total.T[None])[0]

    def hessians(
        self, duals: Array, stiffness: Array, origin: "Slacks | None" = None
    ) -> list[SlotMatrix]:
        """For a trial within a step from an ``origin``, if one is given."""
        first = (origin or self)._variables
        return [
            part.hessian_near(first, self._variables, duals[rows], stiffness[rows])
            for part, rows in self.limits.parts
        ]

    def cut(self, change: Array, share: float) -> tuple[Array, "Slacks"]:
        """A change that uses up about this share of any slack at most, and the slacks after it.

        Free slots give way on their own, so that one at its bound does not hold the others back.
        """
        layout = self.limits.layout
        moves = layout.expand(change)
        for part, _ in self.limits.parts:
            moves = part.cut(self._variables, moves, share)
        change = layout.with_moves(change, moves)
        after = self.limits.at(self.position + change)
        most = (1 + share) / 2
        if (after.values >= (1 - most) * self.values).all():
            return change, after
        moves = layout.expand(change)
        reaches = [part.reach(self._variables, moves, most) for part, _ in self.limits.parts]
        change = change * np.fmin.reduce(_joined(reaches), initial=1)
        return change, self.limits.at(self.position + change)


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate([[], *parts])
