"""Where to look for the next point of a front. In all coordinates here, more is better.

This is hyperboxing, after K. Dächert and K. Teichert, *An improved hyperboxing algorithm for
calculating a Pareto front representation*. It takes any number of objectives, and no ends.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

# As a share of a box's size: a point this near to another adds nothing.
CROWDED = 0.25
# With many objectives the corners multiply, and those with the least room are dropped.
_MOST_CORNERS = 1500
# So often, each point of a cover is exchanged for the best one in its place.
_EXCHANGES = 3


class Aim(NamedTuple):
    """The greatest t with coordinates ≥ origin + t · direction (Pascoletti and Serafini).

    Unlike a weighted sum, it reaches the parts of a front that are not convex. An axis with the
    direction 0 is held at its origin.
    """

    origin: Array
    direction: Array

    def reach(self, place: Array) -> float:
        """The greatest t that a point allows."""
        rising = self.direction > 0
        return float(((place[rising] - self.origin[rising]) / self.direction[rising]).min())

    def at(self, t: float) -> Array:
        return self.origin + t * self.direction


class Box(NamedTuple):
    """``size`` is its shortest edge, as a share of the frame's."""

    worst: Array
    best: Array
    size: float

    @property
    def diagonal(self) -> Aim:
        return Aim(self.worst, self.best - self.worst)


@dataclass(frozen=True)
class Boxes:
    """The region in which a front may still lie.

    It is the union of all boxes between a row of ``worst`` and a row of ``best``.
    """

    worst: Array
    best: Array

    @classmethod
    def of(cls, axes: int, reached: Iterable[Array], barred: Iterable[Array]) -> "Boxes":
        boxes = cls(np.full((1, axes), -np.inf), np.full((1, axes), np.inf))
        for place in reached:
            boxes = boxes.reaching(place)
        for place in barred:
            boxes = boxes.barring(place)
        return boxes

    def reaching(self, place: Array) -> "Boxes":
        """Without all that a point dominates."""
        return Boxes(_split(self.worst, place), self.best)

    def barring(self, place: Array) -> "Boxes":
        """Without all that is better than a place which nothing can pass."""
        return Boxes(self.worst, -_split(-self.best, -place))

    def largest(self, low: Array, high: Array) -> Box:
        """The box with the longest shortest edge, within the frame from ``low`` to ``high``."""
        worst = self.worst.clip(low, high)
        best = self.best.clip(low, high)
        sizes = np.full((len(worst), len(best)), np.inf)
        for axis, extent in enumerate(high - low):
            np.minimum(sizes, (best[:, axis] - worst[:, axis, None]) / extent, out=sizes)
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        return Box(worst[row], best[column], max(float(sizes[row, column]), 0.0))


def _split(corners: Array, place: Array) -> Array:
    """The least corners of what is left above them, once all below a place is taken away."""
    is_hit = (corners < place).all(axis=1)
    kept = [corners[~is_hit]]
    for axis in range(len(place)):
        moved = corners[is_hit]
        moved[:, axis] = place[axis]
        # Only a corner with the same coordinate on this axis can make a new one needless.
        rivals = np.vstack([moved, kept[0][kept[0][:, axis] == place[axis]]])
        covers = (rivals <= moved[:, None]).all(axis=2)
        is_same = (rivals == moved[:, None]).all(axis=2)
        is_later = np.arange(len(rivals)) >= np.arange(len(moved))[:, None]
        is_later[:, len(moved) :] = False
        kept.append(moved[~(covers & ~(is_same & is_later)).any(axis=1)])
    corners = np.vstack(kept)
    if len(corners) > _MOST_CORNERS:
        highest_rank = corners.argsort(axis=0).argsort(axis=0).max(axis=1)
        corners = corners[highest_rank.argsort()[:_MOST_CORNERS]]
    return corners


def best_cover(places: Array, boxes: Boxes, low: Array, high: Array, count: int) -> list[int]:
    """So many of some places, which leave the least room for points that beat them all.

    The best on each axis stay. The others are added greedily, and then exchanged one by one.
    """
    if len(places) <= count:
        return list(range(len(places)))
    corners = np.vstack([boxes.best.clip(low, high), places])
    extents = np.where(high > low, high - low, np.inf)
    # The size of the box that a place leaves open below a corner.
    sizes = ((corners[:, None] - places) / extents).max(axis=2)
    sizes = np.minimum(sizes, ((corners - low) / extents).min(axis=1, keepdims=True).clip(0))
    ends = list(dict.fromkeys(places.argmax(axis=0).tolist()))[:count]

    def best_addition(chosen: list[int]) -> int:
        left = np.minimum(sizes[:, chosen].min(axis=1, keepdims=True), sizes).clip(0)
        # A high power lets the largest box decide, and the next largest ones break its ties.
        costs = (left**8).sum(axis=0)
        costs[chosen] = np.inf
        return int(costs.argmin())

    others: list[int] = []
    for _ in range(count - len(ends)):
        others.append(best_addition(ends + others))
    for _ in range(_EXCHANGES * len(others)):
        others = others[1:]
        others.append(best_addition(ends + others))
    return ends + others


def stations(first: Array, last: Array, count: int, direction: Array) -> list[Aim]:
    """So many parallel aims, evenly between two points of a front of two objectives."""
    shares = np.arange(1, count + 1) / (count + 1)
    return [Aim(first + share * (last - first), direction) for share in shares]


def marching_direction(extents: Array, is_log: Array) -> Array:
    """Across a front of two objectives. A lone logarithmic axis is held, so it gets even steps."""
    return extents * ~is_log if is_log.sum() == 1 else extents
