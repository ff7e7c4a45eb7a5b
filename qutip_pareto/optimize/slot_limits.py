"""Boxes and balls in each slot, and limits on the steps between slots."""

import numpy as np

from ..core.arrays import Array
from .inequalities import Inequality
from .slots import SlotMatrix


class SlotBounds(Inequality):
    """Arrays of shape (K, V), infinite where there is no bound."""

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high = low, high
        below, above = (np.flatnonzero(np.isfinite(side)) for side in (low, high))
        self._places = np.append(below, above)
        self._signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._edges, self.count = np.append(low.flat[below], high.flat[above]), len(self._places)

    def slacks(self, variables: Array) -> Array:
        return self._signs * (variables.ravel()[self._places] - self._edges)

    def rates(self, variables: Array, change: Array) -> Array:
        return self._signs * change.ravel()[self._places]

    def gradient(self, variables: Array, weights: Array) -> Array:
        return self._summed(self._signs * weights)

    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        return SlotMatrix.of_diagonal(self._summed(stiffness))

    def cut(self, variables: Array, change: Array, share: float) -> Array:
        return change.clip(share * (self.low - variables), share * (self.high - variables))

    def _summed(self, entries: Array) -> Array:
        return np.bincount(self._places, entries, self.low.size).reshape(self.low.shape)


class SlotBalls(Inequality):
    """|scales · variables[rows]| ≤ radius, in each slot whose radius is finite."""

    is_curved = True

    def __init__(self, rows: list[int], scales: Array, radii: Array) -> None:
        self._slots = np.flatnonzero(np.isfinite(radii))
        self._places, self.count = np.ix_(self._slots, np.array(rows)), len(self._slots)
        # To the unit ball. The slack is about the distance from the surface.
        self._scales = scales[self._slots] / radii[self._slots, None]
        self._size = 0.5 / self._scales.mean(axis=1)

    def slacks(self, variables: Array) -> Array:
        return self._size * (1 - self._inner(variables, variables))

    def rates(self, variables: Array, change: Array) -> Array:
        return -2 * self._size * self._inner(variables, change)

    def gradient(self, variables: Array, weights: Array) -> Array:
        gradient = np.zeros_like(variables)
        gradient[self._places] = weights[:, None] * self._normals(variables)
        return gradient

    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        normals, bends = np.zeros((2, *variables.shape))
        normals[self._places] = np.sqrt(stiffness)[:, None] * self._normals(variables)
        bends[self._places] = 2 * (duals * self._size)[:, None] * self._scales**2
        bent = SlotMatrix.of_diagonal(bends).diagonal
        return SlotMatrix(bent + normals[:, :, None] * normals[:, None])

    def reach(self, variables: Array, change: Array, share: float) -> Array:
        along, room = self._inner(variables, change), share * self.slacks(variables) / self._size
        root = along + np.sqrt(along**2 + room.clip(0) * self._inner(change, change))
        return room / np.where(root > 0, root, np.nan)

    def cut(self, variables: Array, change: Array, share: float) -> Array:
        """A step along the surface bends with it, to the slack that the first order predicts."""
        room, moved = self.slacks(variables) / self._size, variables + change
        wanted = np.maximum(room - 2 * self._inner(variables, change), (1 - share) * room)
        # Far inside, the first order says little, and only the share counts.
        wanted = np.minimum(wanted, np.maximum(1e-2, (1 - share) * room))
        shrink = np.sqrt((1 - wanted) / self._inner(moved, moved).clip(1e-300)).clip(max=1)
        change = change.copy()
        change[self._places] += (shrink - 1)[:, None] * moved[self._places]
        return change

    def _inner(self, first: Array, second: Array) -> Array:
        return (self._scales**2 * first[self._places] * second[self._places]).sum(axis=1)

    def _normals(self, variables: Array) -> Array:
        return -2 * self._size[:, None] * self._scales**2 * variables[self._places]


class SlotSteps(Inequality):
    """The first variables, times ``scales``, differ between neighbours by at most ``widest``.

    Given a ``factor``, that is multiplied by it and by the last variable of the later slot.
    """

    couples_slots = True

    def __init__(self, scales: Array, widest: Array, factor: float | None) -> None:
        self._scales, self._factor, self._kept = scales, factor, np.isfinite(widest)
        self._widest, self.count = np.where(self._kept, widest, 0), 2 * int(self._kept.sum())

    def slacks(self, variables: Array) -> Array:
        fixed = 0 if self._factor else np.tile(self._widest[self._kept], 2)
        return fixed + self.rates(variables, variables)

    def rates(self, variables: Array, change: Array) -> Array:
        steps = np.diff(self._scales * change[:, : self._scales.shape[1]], axis=0)[self._kept]
        room = ((self._factor or 0) * self._widest * change[1:, -1:])[self._kept]
        return np.append(room - steps, room + steps)

    def gradient(self, variables: Array, weights: Array) -> Array:
        (up, down), gradient = self._spread(weights), np.zeros_like(variables)
        pulls = np.diff(up - down, axis=0, prepend=0, append=0)
        gradient[:, : pulls.shape[1]] = self._scales * pulls
        gradient[1:, -1] += (self._factor or 0) * (self._widest * (up + down)).sum(axis=1)
        return gradient

    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        (slots, width), count = variables.shape, self._scales.shape[1]
        diagonal, below = np.zeros((slots, width, width)), np.zeros((slots - 1, width, width))
        for sign, weights in zip((-1, 1), self._spread(stiffness), strict=True):
            # Each slack's gradient by the earlier and by the later of its slots.
            earlier = -sign * self._scales[:-1, :, None] * np.eye(count, width)
            later = sign * self._scales[1:, :, None] * np.eye(count, width)
            later[:, :, -1] += (self._factor or 0) * self._widest
            weighted = weights[:, None] * later.swapaxes(1, 2)
            diagonal[:-1] += weights[:, None] * earlier.swapaxes(1, 2) @ earlier
            diagonal[1:] += weighted @ later
            below += weighted @ earlier
        return SlotMatrix.of_neighbours(diagonal, below)

    def _spread(self, entries: Array) -> Array:
        both = np.zeros((2, *self._kept.shape))
        both[:, self._kept] = entries.reshape(2, -1)
        return both
