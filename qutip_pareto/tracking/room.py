"""The convex set of allowed changes, and least-squares steps within it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import orth
from scipy.optimize import brentq, nnls

from .._arrays import Array

# Projects rows onto the directions in which no bound is met.
Tangent: TypeAlias = Callable[[Array], Array]

_MOST_NEWTON_STEPS = 40


class Room:
    """All changes."""

    bounded = False

    def project(self, change: Array) -> tuple[Array, Tangent]:
        return change, np.asarray


@dataclass(frozen=True)
class Box(Room):
    low: Array
    high: Array
    bounded = True

    def project(self, change: Array) -> tuple[Array, Tangent]:
        free = (change > self.low) & (change < self.high)
        return change.clip(self.low, self.high), lambda rows: rows * free


@dataclass(frozen=True)
class Polytope(Room):
    """normals · change ≤ distances."""

    normals: Array
    distances: Array
    bounded = True

    def project(self, change: Array) -> tuple[Array, Tangent]:
        excess = self.normals @ change - self.distances
        scale = excess.max(initial=0)
        if scale <= 0:
            return change, np.asarray
        # Lawson and Hanson's reduction of the least-distance problem.
        matrix = np.vstack([-self.normals.T, excess / scale])
        wanted = np.eye(len(matrix))[-1]
        weights = nnls(matrix, wanted, maxiter=30 * max(matrix.shape))[0]
        rest = matrix @ weights - wanted
        if rest[-1] > -1e-14:
            raise ArithmeticError("The polytope is empty.")
        walls = orth(self.normals[weights > 0].T)
        return change - scale * rest[:-1] / rest[-1], lambda rows: rows - rows @ walls @ walls.T


@dataclass(frozen=True)
class Extended(Room):
    """A room, and a box for further parameters."""

    first: Room
    last: Box
    bounded = True

    def project(self, change: Array) -> tuple[Array, Tangent]:
        split = len(change) - len(self.last.low)
        head, on_head = self.first.project(change[:split])
        tail, on_tail = self.last.project(change[split:])

        def tangent(rows: Array) -> Array:
            return np.concatenate([on_head(rows[..., :split]), on_tail(rows[..., split:])], -1)

        return np.concatenate([head, tail]), tangent


class Compromise(NamedTuple):
    change: Array
    multipliers: Array
    tangent: Tangent


def compromise(
    room: Room, wish: Array, residual: Array, jacobian: Array, softness: float
) -> Compromise:
    """The change δ in the room that minimises softness · |δ − wish|² + |r + J δ|².

    Newton's method on the dual, which has one unknown for each residual however many bounds
    are met. Every iterate lies in the room.
    """

    def at(multipliers: Array) -> tuple[Compromise, Array]:
        change, tangent = room.project(wish - multipliers @ jacobian)
        slope = residual + jacobian @ change - softness * multipliers
        return Compromise(change, multipliers, tangent), slope

    def slope_along(length: float) -> float:
        return float(at(found.multipliers + length * way)[1] @ way)

    found, slope = at(np.zeros(len(residual)))
    accuracy = 1e-9 * np.linalg.norm(slope)
    for _ in range(_MOST_NEWTON_STEPS if room.bounded else 1):
        if np.linalg.norm(slope) <= accuracy:
            break
        free = found.tangent(jacobian)
        way = np.linalg.solve(free @ free.T + softness * np.eye(len(free)), slope)
        if slope @ way <= 0:
            break
        trial = at(found.multipliers + way)
        if room.bounded and trial[1] @ way < -1e-3 * slope @ way:
            length = brentq(slope_along, 0, 1, xtol=1e-300, rtol=1e-4, maxiter=80, disp=False)
            trial = at(found.multipliers + length * way)
        settled = np.array_equal(trial[0].multipliers, found.multipliers)
        found, slope = trial
        if settled:
            break
    return found
