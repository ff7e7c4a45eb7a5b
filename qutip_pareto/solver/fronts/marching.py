"""Continuation along a front of two objectives, to evenly spaced stations."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

from ...core.arrays import Array
from ...kinematics.fronts.boxes import CROWDED, Aim, stations
from .. import settings as tuning
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..runtime.context import RunContext
from .points import Point, Points
from .rays import Rays

# A prediction uses up at most this share of any slack.
_TO_BOUNDARY = 0.9


class _Leg(NamedTuple):
    """From a point, up (+1) or down (−1) the stations' numbers."""

    anchor: Point
    sign: int
    aims: list[Aim]


class March:
    """Fills the stations between the points that are there, from both sides."""

    def __init__(self, points: Points) -> None:
        self._points = points
        # The points and signs from which it has gone, or from which it cannot go on.
        self._blocked: set[tuple[Point, int]] = set()

    def advance(self, run: RunContext) -> bool:
        """Returns whether any station was left to try."""
        points = self._points
        if len(points.axes) != 2 or len(points.kept) < 2:
            return False
        rays = points.rays
        legs = self._legs(rays)
        tasks = {
            f"leg {k}": partial(_marched, rays, leg.aims, leg.anchor.solution, leg.anchor.aim)
            for k, leg in enumerate(legs)
        }
        for (source, sign, aims), solutions in zip(legs, run.run_tasks(tasks), strict=True):
            self._blocked.add((source, sign))
            for aim, solution in zip(aims, solutions or (), strict=False):
                point = points.point(solution, aim, source)
                is_kept = points.offer_on_ray(point, CROWDED * rays.spacing * rays.extents)
                if not (is_kept and rays.is_on(aim, solution)):
                    self._blocked |= {(source, sign), (point, sign)}
                source = point
        return bool(legs)

    def _legs(self, rays: Rays) -> list[_Leg]:
        anchors = self._anchors(rays)
        legs = []
        for left, right in pairwise(sorted(anchors)):
            first = anchors[left]
            last = anchors[right]
            aims = stations(first.place, last.place, right - left - 1, rays.direction)
            aims = [rays.holding_thin(aim, 0.0) for aim in aims]
            ways = [way for way in ((first, 1), (last, -1)) if way not in self._blocked]
            half = (len(aims) + 1) // 2
            parts = [aims[:half], aims[half:]] if len(ways) == 2 else [aims] * len(ways)
            for (anchor, sign), part in zip(ways, parts, strict=True):
                legs.append(_Leg(anchor, sign, part[::sign]))
        return [leg for leg in legs if leg.aims]

    def _anchors(self, rays: Rays) -> dict[int, Point]:
        """The points by the numbers of their stations. Of several at one, the nearest stays."""
        first, *inner, last = sorted(self._points.kept, key=lambda point: -point.place[0])
        across = rays.direction[::-1] * [1, -1]
        steps = max(self._points.count - 1, 1)
        step = across @ (last.place - first.place) / steps
        positions = {point: across @ (point.place - first.place) / step for point in inner}
        anchors = {0: first, steps: last}
        for point in sorted(inner, key=lambda own: abs(positions[own] - round(positions[own]))):
            if anchors.setdefault(round(positions[point]), point) is not point:
                self._points.drop(point)
        return anchors


def _marched(
    rays: Rays, aims: list[Aim], last: Solution, its_aim: Aim | None, run: RunContext
) -> list[Solution]:
    """Each from the one before it, and from where the last two point to, up to a break."""
    solutions: list[Solution] = []
    for index, aim in enumerate(aims):
        prediction = None
        if len(solutions) > 1 and tuning.FRONT.extrapolates:
            prediction = _predicted(run.problem, solutions[-2].parameters, solutions[-1].parameters)
        last = rays.from_neighbour(aim, last, its_aim, run.at(f"station {index}"), prediction)
        its_aim = aim
        solutions.append(last)
        if run.budget.exhausted or not rays.is_on(aim, last):
            break
    return solutions


def _predicted(problem: Problem, before: Array, last: Array) -> Array:
    """The parameters after one more step like the last, as far as the limits allow."""
    slacks = problem.region.limits.at(last)
    if slacks.values.min(initial=1) <= 0:
        return last
    return last + slacks.cut(last - before, _TO_BOUNDARY)[0]
