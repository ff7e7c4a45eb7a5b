"""The points of a local front so far, and the region that they leave open."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ...kinematics.fronts.boxes import Aim, Boxes
from ...kinematics.fronts.window import Window
from .. import settings as tuning
from ..problem.convergence import ConvergenceTest
from ..problem.solution import Solution
from .ends import End
from .rays import Rays

# In scaled values, or in their logarithms: places that differ by less are the same.
SAME = 1e-5


@dataclass(frozen=True, eq=False)
class Point:
    """A pulse, its coordinates, and the ``goal`` for which it was found.

    Pulses that follow from each other by small changes form a ``branch``. Those of the ``tried``
    branches have been starts for this goal.
    """

    solution: Solution
    place: Array
    goal: Aim | End
    branch: int
    tried: set[int] = field(default_factory=set)

    @property
    def aim(self) -> Aim | None:
        return self.goal if isinstance(self.goal, Aim) else None


class Points:
    """So many are wanted in a ``window`` of the scaled values, of which the ``axes`` are traded.

    Attributes
    ----------
    kept
        Local optima in the window, of which none dominates another.
    rough
        Those in the window whose searches did not end at an optimum.
    others
        All other searches, which count only for their effort.
    barred
        Places that searches have not got past.
    """

    def __init__(self, test: ConvergenceTest, axes: Array, window: Window, count: int) -> None:
        self.test = test
        self.axes = axes
        self.window = window
        self.count = count
        self.kept: list[Point] = []
        self.rough: list[Point] = []
        self.others: list[Solution] = []
        self.barred: list[Array] = []
        self._branches = 0
        self._boxes: Boxes | None = None

    @property
    def places(self) -> Array:
        return np.reshape([point.place for point in self.kept], (-1, len(self.axes)))

    @property
    def frame(self) -> tuple[Array, Array]:
        """The coordinates of the window's worst and best corner."""
        low, high = self.window[self.axes].frame(self.places)
        return low, np.maximum(high, low + SAME)

    @property
    def rays(self) -> Rays:
        """A curve is measured by its own ends, and a surface by the window."""
        low, high = self.frame
        is_curve = len(self.axes) == 2 and len(self.kept) > 1
        extents = np.ptp(self.places, axis=0) if is_curve else high - low
        spacing = max(self.count - 1, 1) ** (-1 / max(len(self.axes) - 1, 1))
        return Rays(self.test.problem, self.axes, self.window, extents, spacing)

    @property
    def boxes(self) -> Boxes:
        if self._boxes is None:
            self._boxes = Boxes.of(len(self.axes), self.places, [*self.places, *self.barred])
        return self._boxes

    def point(self, solution: Solution, goal: Aim | End, source: Point | None = None) -> Point:
        """It is on the branch of its ``source``, unless it has jumped."""
        place = self.window.places(solution.values)[self.axes]
        if source is not None and not self._has_jumped(source.solution, solution):
            return Point(solution, place, goal, source.branch)
        self._branches += 1
        return Point(solution, place, goal, self._branches)

    def is_inside(self, values: Array) -> bool:
        return self.test.is_feasible(values) and self.window.shortfall(values) <= self.test.tol

    def is_valid(self, solution: Solution) -> bool:
        return self.is_inside(solution.values) and self.test.is_local_optimum(solution)

    def is_dominated(self, place: Array) -> bool:
        return bool((self.places >= place - SAME).all(axis=1).any())

    def offer(self, point: Point, room: Array | float = 0.0) -> bool:
        """Keep it unless it is dominated, or within ``room`` of one that it does not dominate."""
        if not self.is_inside(point.solution.values):
            self.others.append(point.solution)
            return False
        if not self.test.is_local_optimum(point.solution):
            self.rough.append(point)
            return False
        leads = point.place - self.places
        is_beaten: Array = np.all(leads >= -SAME, axis=1)
        is_near = (np.abs(leads) <= room).all(axis=1) & ~is_beaten
        if self.is_dominated(point.place) or is_near.any():
            self.others.append(point.solution)
            return False
        for beaten in [self.kept[k] for k in np.flatnonzero(is_beaten)]:
            self.drop(beaten)
        self.keep(point)
        return True

    def keep(self, point: Point) -> None:
        self.kept.append(point)
        # A search that ended at a poor optimum may have barred a place which this point passes.
        valid = [own for own in self.barred if not (point.place - own > SAME).all()]
        if self._boxes is not None and len(valid) == len(self.barred):
            self._boxes = self._boxes.reaching(point.place).barring(point.place)
        else:
            self._boxes = None
        self.barred = valid

    def offer_on_ray(self, point: Point, room: Array | float = 0.0) -> bool:
        """Offer it, and bar the place at which its aim has ended."""
        assert isinstance(point.goal, Aim)
        is_kept = self.offer(point, room)
        if self.is_valid(point.solution):
            self.bar(point.goal.at(point.goal.reach(point.place)))
        return is_kept

    def bar(self, place: Array) -> None:
        self.barred.append(place)
        self._boxes = self._boxes and self._boxes.barring(place)

    def drop(self, point: Point) -> None:
        self.kept.remove(point)
        self.others.append(point.solution)
        self._boxes = None

    def nearest(self, place: Array) -> Point:
        distances = np.linalg.norm((self.places - place) / self.rays.extents, axis=1)
        return self.kept[int(distances.argmin())]

    def chosen(self) -> tuple[list[Solution], list[Solution]]:
        """The pulses to return, and all the rest.

        Rough ones make up the number. If none is in the window, the nearest one stands in.
        """
        while len(self.kept) > self.count:
            self.drop(self._most_crowded())
        found = list(self.kept)
        rest = list(self.others)
        for point in self.rough:
            is_beaten = any((own.place >= point.place - SAME).all() for own in found)
            beats = any((own.place <= point.place).all() for own in found)
            if len(found) < self.count and not (is_beaten or beats):
                found.append(point)
            else:
                rest.append(point.solution)
        if found or not rest:
            return [point.solution for point in found], rest
        rest.sort(key=self._miss)
        return rest[:1], rest[1:]

    def goal_of(self, solution: Solution) -> Aim | End | None:
        """That of one of the ``chosen`` pulses."""
        points = (*self.kept, *self.rough)
        return next((point.goal for point in points if point.solution is solution), None)

    def breaks(self) -> list[int]:
        """On a curve, from the best of the first axis on: the points after which it breaks.

        There, a search has been barred far from both neighbours, and no better than they are.
        """
        if len(self.axes) != 2 or len(self.kept) < 2 or not self.barred or self.rough:
            return []
        rays = self.rays
        places = self.places[np.argsort(-self.places[:, 0])] / rays.extents
        barred = np.array(self.barred) / rays.extents
        is_far = cdist(barred, places, "chebyshev").min(axis=1) > rays.spacing / 2
        is_covered = (places - barred[:, None] >= -SAME).all(axis=2).any(axis=1)
        across = barred[is_far & is_covered] @ [-1, 1]
        after = np.searchsorted(places @ [-1, 1], across) - 1
        return sorted({index for index in after.tolist() if 0 <= index < len(places) - 1})

    def around_breaks(self) -> list[list[Point]]:
        """The two points beside each."""
        ordered = sorted(self.kept, key=lambda point: -point.place[0])
        return [ordered[index : index + 2] for index in self.breaks()]

    def _most_crowded(self) -> Point:
        """Those that are the best on an axis go last, and of equals the later one first."""
        places = self.places / self.rays.extents
        crowding = np.sort(cdist(places, places), axis=1)[:, 1:3].sum(axis=1)
        is_best = (places >= places.max(axis=0)).any(axis=1)
        return self.kept[np.lexsort([-np.arange(len(places)), crowding, is_best])[0]]

    def _miss(self, solution: Solution) -> tuple[float, float]:
        constraints = max(self.test.problem.scaling.largest_miss(solution.values), self.test.tol)
        return constraints, self.window.shortfall(solution.values)

    def _has_jumped(self, before: Solution, after: Solution) -> bool:
        region = self.test.problem.region
        old = region.chain.samples(before.parameters).controls / region.unit
        new = region.chain.samples(after.parameters).controls / region.unit
        return bool(np.linalg.norm(new - old) > tuning.FRONT.jump * np.linalg.norm(new))
