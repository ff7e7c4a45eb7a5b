"""Boxes and balls in each slot, and limits on the steps between slots."""

import numpy as np

from ..core.arrays import Array
from .inequalities import Inequality
from .slots import SlotMatrix

# In 1 − q: this near to the surface of a ball, a step follows it.
_NEAR_SURFACE = 1e-2


class SlotBounds(Inequality):
    """low ≤ variables ≤ high, for arrays of shape (K, V) that are infinite where nothing bounds."""

    def __init__(self, low: Array, high: Array) -> None:
        self.low = low
        self.high = high
        below = np.flatnonzero(np.isfinite(low))
        above = np.flatnonzero(np.isfinite(high))
        self._places = np.append(below, above)
        self._signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._edges = np.append(low.flat[below], high.flat[above])
        self._identity = np.eye(low.shape[1])
        self.count = len(self._places)

    def slacks(self, variables: Array) -> Array:
        return self._signs * (variables.take(self._places) - self._edges)

    def rates(self, variables: Array, change: Array) -> Array:
        return self._signs * change.take(self._places)

    def gradient(self, variables: Array, weights: Array) -> Array:
        return self._summed(self._signs * weights)

    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        return SlotMatrix(self._summed(stiffness)[:, :, None] * self._identity)

    def cut(self, variables: Array, change: Array, share: float) -> Array:
        raised = np.maximum(change, share * (self.low - variables))
        return np.minimum(raised, share * (self.high - variables))

    def _summed(self, entries: Array) -> Array:
        return np.bincount(self._places, entries, self.low.size).reshape(self.low.shape)


class SlotBalls(Inequality):
    """|scales · variables| ≤ radius, in each slot whose radius is finite.

    ``scales`` has the shape (K, V), with zeros for the variables outside the ball. With q for the
    squared length over the squared radius, a slack is size · (1 − q): about the distance from the
    surface.
    """

    is_curved = True

    def __init__(self, scales: Array, radii: Array) -> None:
        is_limited = np.isfinite(radii)
        self.count = int(is_limited.sum())
        self._slots = slice(None) if is_limited.all() else np.flatnonzero(is_limited)
        relative = scales / radii[:, None]
        self._metric = relative**2
        self._is_within = relative != 0
        self._size = 0.5 * self._is_within[self._slots].sum(1) / relative[self._slots].sum(1)
        # ∇s = bends · variables, and ∇²s is the diagonal matrix of the bends.
        self._bends = -2 * self._spread(self._size) * self._metric
        self._second = self._bends[:, :, None] * np.eye(scales.shape[1])

    def slacks(self, variables: Array) -> Array:
        return self._size * (1 - self._inner(variables, variables)[self._slots])

    def rates(self, variables: Array, change: Array) -> Array:
        return np.vecdot(self._bends * variables, change)[self._slots]

    def gradient(self, variables: Array, weights: Array) -> Array:
        return self._spread(weights) * self._bends * variables

    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        normals = self._bends * variables
        along = (self._spread(stiffness) * normals)[:, :, None] * normals[:, None]
        return SlotMatrix(along - self._spread(duals)[:, :, None] * self._second)

    def reach(self, variables: Array, change: Array, share: float) -> Array:
        along = self._inner(variables, change)
        room = share * (1 - self._inner(variables, variables))
        root = along + np.sqrt(along**2 + room.clip(0) * self._inner(change, change))
        return (room / np.where(root > 0, root, np.nan))[self._slots]

    def cut(self, variables: Array, change: Array, share: float) -> Array:
        """A step along the surface bends with it, to the slack that the first order predicts."""
        weighted = self._metric * variables
        room = 1 - np.vecdot(weighted, variables)
        predicted = room - 2 * np.vecdot(weighted, change)
        # Far inside, the first order says little, and only the share counts.
        wanted = np.maximum(np.minimum(predicted, _NEAR_SURFACE), (1 - share) * room)
        moved = variables + change
        allowed = 1 - wanted
        shrinking = np.sqrt(allowed / np.maximum(self._inner(moved, moved), allowed)) - 1
        return change + shrinking[:, None] * self._is_within * moved

    def _inner(self, first: Array, second: Array) -> Array:
        return np.vecdot(self._metric * first, second)

    def _spread(self, entries: Array) -> Array:
        """One for each slack, as a column over all slots."""
        if self.count == len(self._metric):
            return entries[:, None]
        column = np.zeros((len(self._metric), 1))
        column[self._slots, 0] = entries
        return column


class SlotSteps(Inequality):
    """The first variables, times ``scales``, differ between neighbours by at most ``widest``.

    Given a ``factor``, that is multiplied by it and by the last variable of the later slot.
    """

    couples_slots = True

    def __init__(self, scales: Array, widest: Array, factor: float | None) -> None:
        self._scales = scales
        self._kept = np.isfinite(widest)
        self.count = 2 * int(self._kept.sum())
        widest = np.where(self._kept, widest, 0)
        # The room for a step is a constant, or these slopes times the last variable.
        self._constant = 0.0 if factor else np.tile(widest[self._kept], 2)
        self._slopes = (factor or 0) * widest

    def slacks(self, variables: Array) -> Array:
        return self._constant + self.rates(variables, variables)

    def rates(self, variables: Array, change: Array) -> Array:
        scaled = self._scales * change[:, : self._scales.shape[1]]
        steps = (scaled[1:] - scaled[:-1])[self._kept]
        room = (self._slopes * change[1:, -1:])[self._kept]
        return np.concatenate([room - steps, room + steps])

    def gradient(self, variables: Array, weights: Array) -> Array:
        up, down = self._spread(weights)
        count = self._scales.shape[1]
        gradient = np.zeros_like(variables)
        gradient[:-1, :count] = self._scales[:-1] * (up - down)
        gradient[1:, :count] -= self._scales[1:] * (up - down)
        gradient[1:, -1] += np.vecdot(self._slopes, up + down)
        return gradient

    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        slots, width = variables.shape
        count = self._scales.shape[1]
        diagonal = np.zeros((slots, width, width))
        below = np.zeros((slots - 1, width, width))
        for sign, weights in zip((-1, 1), self._spread(stiffness), strict=True):
            # Each slack's gradient by the earlier and by the later of its slots.
            earlier = -sign * self._scales[:-1, :, None] * np.eye(count, width)
            later = sign * self._scales[1:, :, None] * np.eye(count, width)
            later[:, :, -1] += self._slopes
            weighted = weights[:, None] * later.swapaxes(1, 2)
            diagonal[:-1] += weights[:, None] * earlier.swapaxes(1, 2) @ earlier
            diagonal[1:] += weighted @ later
            below += weighted @ earlier
        return SlotMatrix.of_neighbours(diagonal, below)

    def _spread(self, entries: Array) -> Array:
        both = np.zeros((2, *self._kept.shape))
        both[:, self._kept] = entries.reshape(2, -1)
        return both
