"""What is wanted of some values, as one smooth convex function of them.

Constraints enter by the method of multipliers. An inequality's slack has a logarithmic barrier and
is eliminated, as is the level of a maximin. So any values are allowed, and constraints may depend
on each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .jacobians import Gramian, Jacobian, gramian, scaled_rows

_MOST_LEVEL_STEPS = 100


class Maximin(NamedTuple):
    """Raise price · min(scales · (values[rows] − origins)). Rows may differ by ``tolerance``."""

    rows: Array
    origins: Array
    scales: Array
    price: float
    tolerance: float = 0.0


@dataclass(frozen=True)
class Goal:
    """Raise weights · values and the maximins, with values[rows] equal to ``wanted``.

    Where ``is_floor``, they may also be higher. These inequalities have the barrier of the
    limits, times ``smoothing``. The conditions in each of the ``balls`` need only hold within its
    radius, in their Euclidean length. That is for radii so small that they nearly always bind.
    """

    weights: Array
    rows: Array = field(default_factory=lambda: np.empty(0, int))
    wanted: Array = field(default_factory=lambda: np.empty(0))
    is_floor: Array = field(default_factory=lambda: np.empty(0, bool))
    maximins: tuple[Maximin, ...] = ()
    smoothing: float = 1.0
    balls: tuple[tuple[Array, float], ...] = ()

    @property
    def conditions(self) -> int:
        return len(self.rows) + sum(len(group.rows) for group in self.maximins)


class Penalty(NamedTuple):
    """The function at some values. The last two have an entry for each condition."""

    value: float
    gradient: Array
    multipliers: Array
    stiffness: Array


@dataclass(frozen=True)
class AugmentedLagrangian:
    """The conditions are the constraints, then the rows of each maximin. It is to be lowered.

    ``compliance`` is the inverse of the penalty parameter.
    """

    goal: Goal
    compliance: float
    multipliers: Array
    rows: Array
    is_floor: Array
    groups: list[slice]
    _origins: Array
    _scales: Array

    @classmethod
    def of(cls, goal: Goal, compliance: float, multipliers: Array | None) -> "AugmentedLagrangian":
        maximins, count = goal.maximins, len(goal.rows)
        rows = np.concatenate([goal.rows, *(group.rows for group in maximins)])
        if multipliers is None:
            shared = (np.full(len(group.rows), group.price / len(group.rows)) for group in maximins)
            multipliers = np.concatenate([np.zeros(count), *shared])
        ends = np.cumsum([count, *(len(group.rows) for group in maximins)])
        return cls(
            *(goal, compliance, multipliers, rows),
            np.append(goal.is_floor, np.ones(len(rows) - count, bool)),
            list(map(slice, ends, ends[1:])),
            np.concatenate([goal.wanted, *(group.origins for group in maximins)]),
            np.concatenate([np.ones(count), *(group.scales for group in maximins)]),
        )

    def at(self, values: Array, barrier: float) -> Penalty:
        value, gradient = -float(self.goal.weights @ values), -self.goal.weights
        if not len(self.rows):
            return Penalty(value, gradient, *np.empty((2, 0)))
        barrier *= self.goal.smoothing
        soft, excess = self.compliance, self._scales * (values[self.rows] - self._origins)
        shifted = excess - soft * self.multipliers
        for part, group in zip(self.groups, self.goal.maximins, strict=True):
            level = _level(shifted[part], soft * group.price, soft * barrier)
            shifted[part] -= level
            value -= group.price * level
        slacks, forces = _split(shifted, soft * barrier)
        multipliers = np.where(self.is_floor, forces, -shifted) / soft
        stiffness = np.where(self.is_floor, forces / (slacks + forces), 1.0) / soft
        for ball, radius in self.goal.balls:
            outside = 1 - radius / max(float(np.linalg.norm(shifted[ball])), radius)
            multipliers[ball] *= outside
            stiffness[ball] *= outside or 1
        value += (
            soft * float((multipliers - self.multipliers) @ (multipliers + self.multipliers)) / 2
        )
        value -= barrier * float(np.log(slacks[self.is_floor]).sum())
        pull = np.bincount(self.rows, self._scales * multipliers, len(values))
        return Penalty(value, gradient - pull, multipliers, stiffness)

    def estimated_gradient(self) -> Array:
        """What the gradient would be if the multipliers were right."""
        weights = self.goal.weights
        return -weights - np.bincount(self.rows, self._scales * self.multipliers, len(weights))

    def met(self, values: Array) -> Array:
        """The values moved onto the constraints, and onto each maximin with a tolerance."""
        unmoved, values, goal = values, values.copy(), self.goal
        values[goal.rows] = np.where(
            goal.is_floor, values[goal.rows].clip(goal.wanted), goal.wanted
        )
        for part, radius in goal.balls:
            own = unmoved[goal.rows[part]]
            values[goal.rows[part]] = own * radius / max(float(np.linalg.norm(own)), radius)
        for rows, origins, scales, _, tolerance in goal.maximins:
            if tolerance:
                values[rows] = origins + (scales * (values[rows] - origins)).min() / scales
        return values

    def curvature(self, penalty: Penalty, jacobian: Jacobian) -> Gramian:
        """Jᵀ (the function's Hessian) J. That Hessian is diagonal, but for terms of rank one."""
        conditions = scaled_rows(jacobian[self.rows], self._scales)
        terms, left, right = gramian(conditions, penalty.stiffness)
        for factor, vector in self._rank_one_terms(penalty):
            row = vector @ conditions
            left = np.vstack([left, factor * row])
            right = np.vstack([right, row])
        return Gramian(terms, left, right)

    def _rank_one_terms(self, penalty: Penalty) -> Iterator[tuple[float, Array]]:
        """Pairs (f, v) for the terms f v vᵀ, over the conditions."""
        for part in self.groups:
            # The level of a maximin follows a change that all its rows share.
            vector = np.zeros(len(self.rows))
            vector[part] = penalty.stiffness[part]
            yield -1 / vector.sum(), vector
        for ball, _ in self.goal.balls:
            # A ball is stiffer along its normal than across it.
            if length := np.linalg.norm(penalty.multipliers[ball]):
                vector = np.zeros(len(self.rows))
                vector[ball] = penalty.multipliers[ball] / length
                yield 1 / self.compliance - penalty.stiffness[ball[0]], vector

    def violation(self, penalty: Penalty) -> float:
        """How far the conditions are from holding, or from having no multiplier."""
        misses = self.compliance * np.abs(penalty.multipliers - self.multipliers)
        for part, group in zip(self.groups, self.goal.maximins, strict=True):
            misses[part] -= group.tolerance
        return float(misses.max(initial=0))


def _split(difference: Array, product: float) -> tuple[Array, Array]:
    """The positive pair with this difference and this product."""
    larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * product)) / 2
    smaller = product / larger
    return np.where(difference > 0, larger, smaller), np.where(difference > 0, smaller, larger)


def _level(heights: Array, total: float, product: float) -> float:
    """The level at which the forces sum to ``total``.

    The sum is convex and rises with the level, so Newton's method descends to it from above.
    """
    level = heights.min() + total
    for _ in range(_MOST_LEVEL_STEPS):
        slacks, forces = _split(heights - level, product)
        surplus = forces.sum() - total
        step = surplus / (forces / (slacks + forces)).sum()
        level -= step
        if surplus <= 1e-9 * total or step <= 1e-16 * abs(level):
            break
    return float(level)
