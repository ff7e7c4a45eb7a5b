"""What is wanted of some values, as one smooth convex function of them.

Constraints enter by the method of multipliers (Nocedal and Wright, chapter 17). A condition c = 0
with the multiplier λ adds −λc + c²/2ε, where ε is the inverse penalty. An inequality is the
condition c − s = 0, whose slack s has the barrier −μ log s and is eliminated, as is the level of a
maximin. So any values are allowed, and constraints may depend on each other.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from .jacobians import Gramian, Jacobian, gramian, scaled_rows

_MOST_LEVEL_STEPS = 100
_LEVEL_ERROR = 1e-9


class Maximin(NamedTuple):
    """Raise price · min(scales · (values[rows] − origins)). Rows may differ by ``tolerance``."""

    rows: Array
    origins: Array
    scales: Array
    price: float
    tolerance: float = 0.0


class Ball(NamedTuple):
    """|values[rows]| ≤ radius."""

    rows: Array
    radius: float


@dataclass(frozen=True)
class Goal:
    """Raise weights · values and the maximins, with values[rows] equal to ``wanted``.

    Where ``is_floor``, they may also be higher. All inequalities have the barrier of the limits.
    The *conditions* are those rows, then the maximins', then the balls'.
    """

    weights: Array
    rows: Array = field(default_factory=lambda: np.empty(0, int))
    wanted: Array = field(default_factory=lambda: np.empty(0))
    is_floor: Array = field(default_factory=lambda: np.empty(0, bool))
    maximins: tuple[Maximin, ...] = ()
    balls: tuple[Ball, ...] = ()

    @cached_property
    def conditions(self) -> Maximin:
        """All of them, each as scale · (value − origin)."""
        parts = [(self.rows, self.wanted, np.ones(len(self.rows)))]
        parts += [group[:3] for group in self.maximins]
        parts += [(rows, np.zeros(len(rows)), np.ones(len(rows))) for rows, _ in self.balls]
        rows, origins, scales = map(np.concatenate, zip(*parts, strict=True))
        return Maximin(rows, origins, scales, 0.0)

    @cached_property
    def groups(self) -> list[tuple[slice, Any]]:
        """Each maximin and ball, with its place among the conditions."""
        groups: list[Maximin | Ball] = [*self.maximins, *self.balls]
        ends = np.cumsum([len(self.rows), *(len(group.rows) for group in groups)]).tolist()
        return list(zip(map(slice, ends, ends[1:]), groups, strict=True))

    @cached_property
    def floors(self) -> Array:
        """The conditions that have a slack each."""
        count = sum(len(group.rows) for group in self.maximins)
        return np.flatnonzero(np.append(self.is_floor, np.ones(count, bool)))

    def first_multipliers(self) -> Array:
        """The rows of a maximin share its price, and all others are zero."""
        multipliers = np.zeros(len(self.conditions.rows))
        for place, group in self.groups[: len(self.maximins)]:
            multipliers[place] = group.price / len(group.rows)
        return multipliers

    def gradient(self, multipliers: Array) -> Array:
        """That of the Lagrangian by the values. It is to be lowered."""
        rows, _, scales, *_ = self.conditions
        return -self.weights - np.bincount(rows, scales * multipliers, len(self.weights))

    def met(self, values: Array) -> Array:
        """The values moved onto the constraints, and onto each maximin with a tolerance."""
        values = values.copy()
        raised = np.maximum(values[self.rows], self.wanted)
        values[self.rows] = np.where(self.is_floor, raised, self.wanted)
        for rows, radius in self.balls:
            values[rows] *= radius / max(float(np.linalg.norm(values[rows])), radius)
        for rows, origins, scales, _, tolerance in self.maximins:
            if tolerance:
                values[rows] = origins + (scales * (values[rows] - origins)).min() / scales
        return values


class Penalty(NamedTuple):
    """The function at some values, and its gradient by them.

    For each condition it has the next estimate of the multiplier, and the second derivative. That
    of a ball is across its normal, and the one along it is among the ``normal_stiffness``.
    """

    value: float
    gradient: Array
    multipliers: Array
    stiffness: Array
    normal_stiffness: tuple[float, ...] = ()


@dataclass(frozen=True)
class AugmentedLagrangian:
    """The function to be lowered, for some ``multipliers`` λ and an ``inverse_penalty`` ε."""

    goal: Goal
    multipliers: Array
    inverse_penalty: float

    def at(self, values: Array, barrier: float) -> Penalty:
        goal = self.goal
        value = -float(goal.weights @ values)
        if not len(self.multipliers):
            return Penalty(value, -goal.weights, self.multipliers, self.multipliers)
        epsilon = self.inverse_penalty
        rows, origins, scales, *_ = goal.conditions
        shifted = scales * (values[rows] - origins) - epsilon * self.multipliers
        for place, group in goal.groups[: len(goal.maximins)]:
            level = _level(shifted[place], epsilon * group.price, epsilon * barrier)
            shifted[place] -= level
            value -= group.price * level
        # Both are in units of 1/ε.
        forces = -shifted
        stiffness = np.ones(len(forces))
        if len(goal.floors):
            slacks, own = _split(shifted[goal.floors], epsilon * barrier)
            forces[goal.floors] = own
            stiffness[goal.floors] = own / (slacks + own)
            value -= barrier * float(np.log(slacks).sum())
        normal_stiffness = []
        for place, ball in goal.groups[len(goal.maximins) :]:
            slack, across, along = _in_ball(shifted[place], ball.radius, epsilon * barrier)
            forces[place] *= across
            stiffness[place] = across
            normal_stiffness.append(along / epsilon)
            value -= barrier * math.log(slack)
        multipliers = forces / epsilon
        change = multipliers - self.multipliers
        value += epsilon * float(change @ (multipliers + self.multipliers)) / 2
        gradient = goal.gradient(multipliers)
        return Penalty(value, gradient, multipliers, stiffness / epsilon, (*normal_stiffness,))

    def curvature(self, penalty: Penalty, conditions: Jacobian) -> Gramian:
        """Jᵀ (the function's Hessian) J, for the Jacobian J of the conditions.

        That Hessian is diagonal, but for terms of rank one.
        """
        terms, left, right = gramian(conditions, penalty.stiffness)
        for factor, vector in self._rank_one_terms(penalty):
            row = (vector @ conditions)[None]
            left = np.concatenate([left, factor * row])
            right = np.concatenate([right, row])
        return Gramian(terms, left, right)

    def of_conditions(self, jacobian: Jacobian) -> Jacobian:
        """Their Jacobian, from that of the values."""
        return scaled_rows(jacobian[self.goal.conditions.rows], self.goal.conditions.scales)

    def violation(self, penalty: Penalty) -> float:
        """How far the conditions are from holding, or from having no multiplier."""
        misses = self.inverse_penalty * np.abs(penalty.multipliers - self.multipliers)
        for place, group in self.goal.groups[: len(self.goal.maximins)]:
            misses[place] -= group.tolerance
        return float(misses.max(initial=0))

    def _rank_one_terms(self, penalty: Penalty) -> Iterator[tuple[float, Array]]:
        """Pairs (f, v) for the terms f v vᵀ, over the conditions."""
        normal_stiffness = iter(penalty.normal_stiffness)
        for place, group in self.goal.groups:
            vector = np.zeros(len(self.multipliers))
            if isinstance(group, Maximin):
                # The level follows a change that all rows share.
                vector[place] = penalty.stiffness[place]
                yield -1 / vector.sum(), vector
            else:
                vector[place] = penalty.multipliers[place]
                excess = next(normal_stiffness) - penalty.stiffness[place.start]
                yield excess / (vector @ vector or 1), vector


def _split(difference: Array, product: float) -> tuple[Array, Array]:
    """The positive s and f with s − f = difference and s · f = product."""
    larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * product)) / 2
    smaller = product / larger
    is_positive = difference > 0
    return np.where(is_positive, larger, smaller), np.where(is_positive, smaller, larger)


def _in_ball(point: Array, radius: float, product: float) -> tuple[float, float, float]:
    """The slack of a ball, and its stiffness across and along the normal, in units of 1/ε."""
    length = math.sqrt(point @ point)
    room = radius - length
    larger = (abs(room) + math.sqrt(room**2 + 4 * product)) / 2
    slack = larger if room > 0 else product / larger
    force = product / slack
    if force >= length:
        # The barrier holds it at the centre.
        return radius, 1.0, 1.0
    return slack, force / length, force / (slack + force)


def _level(heights: Array, total: float, product: float) -> float:
    """The level at which the forces sum to ``total``.

    The sum is convex and rises with the level, so Newton's method descends to it from above. It
    begins at the level without a barrier, which is that of water poured over the heights.
    """
    ordered = np.sort(heights)
    level = ((total + np.cumsum(ordered)) / np.arange(1, len(heights) + 1)).min()
    for _ in range(_MOST_LEVEL_STEPS):
        slacks, forces = _split(heights - level, product)
        surplus = forces.sum() - total
        step = surplus / (forces / (slacks + forces)).sum()
        level -= step
        if surplus <= _LEVEL_ERROR * total or level == level + step:
            break
    return float(level)
