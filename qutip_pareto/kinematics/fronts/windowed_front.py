"""Points of the exact front within a window, spread in its scales."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import Array
from ..orbit.region import KinematicOptimum, Region
from .boxes import CROWDED, Aim, Boxes, marching_direction, stations
from .window import Window

_MOST_TANGENTS = 30
# In units of an aim's t: how well its point is placed, and how far that may be from the origin.
_PLACE_ERROR = 1e-9
_FARTHEST = 50.0
# Weights above zero keep a point off the faces where one objective could rise for free.
_LEAST_WEIGHT = 1e-7
_SEARCHES_PER_POINT = 4


@dataclass(frozen=True)
class WindowedFront:
    """The ``window`` is in scaled values, for the ``axes`` alone."""

    region: Region
    axes: Array
    window: Window

    def even(self, ends: list[KinematicOptimum], count: int) -> list[KinematicOptimum]:
        """From the ends of the whole front. There are none if that misses the window."""
        if len(ends) == 1:
            found = ends
        elif len(self.axes) == 2:
            found = self._curve(ends, count)
        else:
            found = self._surface(ends, count)
        return [optimum for optimum in found if self._is_inside(optimum)]

    def _curve(self, ends: list[KinematicOptimum], count: int) -> list[KinematicOptimum]:
        whole = self.window.scales.coordinates(np.array([end.values[self.axes] for end in ends]))
        sides = self.window.scales.coordinates(np.array([self.window.worst, self.window.best]))
        first, last = (self._cut_end(ends[axis], axis, whole, sides) for axis in (0, 1))
        places = self._places([first, last])
        extents = (places[0] - places[1]) * [1, -1]
        if count == 1 or extents.min() <= _PLACE_ERROR:
            return [first]
        direction = marching_direction(extents, self.window.scales.is_log)
        inner = stations(places[0], places[1], count - 2, direction)
        return [first, *map(self._crossing, inner), last]

    def _cut_end(
        self, end: KinematicOptimum, axis: int, whole: Array, sides: Array
    ) -> KinematicOptimum:
        """Where the front enters the window, coming from the end that is best on an axis."""
        other = 1 - axis
        extents = np.ptp(whole, axis=0)
        for held, level, sign in ((axis, sides[1, axis], 1), (other, sides[0, other], -1)):
            place = self.window.scales.coordinates(end.values[self.axes])
            if (
                sign * (place[held] - level) > 0
                and whole[:, held].min() < level < whole[held, held]
            ):
                is_held = np.arange(2) == held
                origin = np.where(is_held, level, whole.min(axis=0))
                end = self._crossing(Aim(origin, extents * ~is_held))
        return end

    def _surface(self, ends: list[KinematicOptimum], count: int) -> list[KinematicOptimum]:
        low, high = self.window.frame(self._places(ends))
        high = np.maximum(high, low + _PLACE_ERROR)
        found = [end for end in ends if self._is_inside(end)][:count]
        boxes = Boxes.of(len(low), self._places(found), self._places(found))
        for _ in range(_SEARCHES_PER_POINT * count):
            box = boxes.largest(low, high)
            if len(found) >= count or box.size <= _PLACE_ERROR:
                break
            optimum = self._crossing(box.diagonal)
            place = self._places([optimum])[0]
            distances = (np.abs(self._places(found) - place) / (high - low)).max(axis=1)
            reach = max(box.diagonal.reach(place), 0)
            if self._is_inside(optimum) and distances.min(initial=1) > CROWDED * box.size:
                found.append(optimum)
            boxes = boxes.reaching(place).barring(box.diagonal.at(reach))
        return found

    def _crossing(self, aim: Aim) -> KinematicOptimum:
        """The front is convex, so its tangent planes lead to it from the outside."""
        values = np.zeros(len(self.region.rows))
        normal = np.isin(np.arange(len(values)), self.axes) / len(self.axes)
        t = 0.5
        for _ in range(_MOST_TANGENTS):
            values[self.axes] = self.window.scales.values(aim.at(t))
            optimum = self.region.beyond(values, self.axes, normal, _LEAST_WEIGHT)
            normal = optimum.normal
            before = t
            t = self._on_tangent(aim, optimum)
            if abs(t - before) <= _PLACE_ERROR:
                break
        return optimum

    def _on_tangent(self, aim: Aim, optimum: KinematicOptimum) -> float:
        def height(t: float) -> float:
            offset = self.window.scales.values(aim.at(t)) - optimum.values[self.axes]
            return float(optimum.weights[self.axes] @ offset)

        if height(-_FARTHEST) >= 0 or height(_FARTHEST) <= 0:
            return -np.sign(height(0)) * _FARTHEST
        return float(brentq(height, -_FARTHEST, _FARTHEST, xtol=_PLACE_ERROR / 10, disp=False))

    def _places(self, optima: list[KinematicOptimum]) -> Array:
        values = np.reshape([optimum.values[self.axes] for optimum in optima], (-1, len(self.axes)))
        return self.window.places(values)

    def _is_inside(self, optimum: KinematicOptimum) -> bool:
        return self.window.shortfall(optimum.values[self.axes]) <= _PLACE_ERROR
