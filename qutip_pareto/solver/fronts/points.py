"""The points of a local front so far, and the region that they leave open."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ...kinematics.boxes import Aim, Boxes
from ...kinematics.window import Window
from ..problem.convergence import ConvergenceTest
from ..problem.outcome import Outcome
from .ends import End
from .rays import Source

# In scaled values, or in their logarithms: places that differ by less are the same.
SAME = 1e-5


@dataclass(frozen=True, eq=False)
class Point:
    """A pulse, and the ``goal`` for which it was found. Those from one start form a ``branch``."""

    outcome: Outcome
    place: Array
    goal: Aim | End
    branch: str

    @property
    def source(self) -> Source:
        return Source(self.outcome, self.goal if isinstance(self.goal, Aim) else None)


@dataclass(eq=False)
class Points:
    """``kept`` are local optima in the window, of which none dominates another.

    ``rough`` are in the window too, but their searches did not end at an optimum. All ``others``
    count only for their effort. Searches have not got past the ``barred`` places.
    """

    test: ConvergenceTest
    axes: Array
    window: Window
    kept: list[Point] = field(default_factory=list)
    rough: list[Point] = field(default_factory=list)
    others: list[Outcome] = field(default_factory=list)
    barred: list[Array] = field(default_factory=list)
    _boxes: Boxes | None = None

    @property
    def places(self) -> Array:
        return np.reshape([point.place for point in self.kept], (-1, len(self.axes)))

    @property
    def boxes(self) -> Boxes:
        if self._boxes is None:
            # A search that ended at a poor optimum has barred a place which is now passed.
            self.barred = [own for own in self.barred if not self._passes(own)]
            self._boxes = Boxes.of(len(self.axes), self.places, [*self.places, *self.barred])
        return self._boxes

    def point(self, outcome: Outcome, goal: Aim | End, branch: str) -> Point:
        return Point(outcome, self.window.places(outcome.values)[self.axes], goal, branch)

    def is_inside(self, values: Array) -> bool:
        return self.test.is_feasible(values) and self.window.shortfall(values) <= self.test.tol

    def is_valid(self, outcome: Outcome) -> bool:
        return self.is_inside(outcome.values) and self.test.is_local_optimum(outcome)

    def offer(self, point: Point, room: Array | float = 0.0) -> bool:
        """Keep it unless it is dominated, or within ``room`` of a point that it does not dominate."""
        if not self.is_inside(point.outcome.values):
            self.others.append(point.outcome)
            return False
        if not self.test.is_local_optimum(point.outcome):
            self.rough.append(point)
            return False
        leads = point.place - self.places
        is_beaten = (leads >= -SAME).all(axis=1)
        is_near = (np.abs(leads) <= room).all(axis=1) & ~is_beaten
        if (leads <= SAME).all(axis=1).any() or is_near.any():
            self.others.append(point.outcome)
            return False
        for beaten in [own for own, beats in zip(self.kept, is_beaten, strict=True) if beats]:
            self.drop(beaten)
        self.kept.append(point)
        if any(((point.place - own) > SAME).all() for own in self.barred):
            self._boxes = None
        self._boxes = self._boxes and self._boxes.reaching(point.place).barring(point.place)
        return True

    def bar(self, place: Array) -> None:
        self.barred.append(place)
        self._boxes = self._boxes and self._boxes.barring(place)

    def drop(self, point: Point) -> None:
        self.kept.remove(point)
        self.others.append(point.outcome)
        self._boxes = None

    def thin_out(self, count: int, extents: Array) -> None:
        """Down to so many, the most crowded first and the ends last."""
        while len(self.kept) > count:
            distances = cdist(self.places / extents, self.places / extents)
            crowding = np.sort(distances, axis=1)[:, 1:3].sum(axis=1)
            is_best = (self.places >= self.places.max(axis=0)).any(axis=1)
            self.drop(self.kept[np.lexsort([-np.arange(len(crowding)), crowding, is_best])[0]])

    def best(self, count: int) -> tuple[list[Outcome], list[Outcome]]:
        """Up to so many pulses to return, and all the rest.

        Rough ones make up the number. If none is in the window, the nearest one stands in.
        """
        found = list(self.kept)
        rest = list(self.others)
        for point in self.rough:
            is_beaten = any((own.place >= point.place - SAME).all() for own in found)
            beats = any((own.place <= point.place).all() for own in found)
            if len(found) < count and not (is_beaten or beats):
                found.append(point)
            else:
                rest.append(point.outcome)
        if found or not rest:
            return [point.outcome for point in found], rest
        rest.sort(key=self._miss)
        return rest[:1], rest[1:]

    def _miss(self, outcome: Outcome) -> tuple[float, float]:
        constraints = max(self.test.problem.scaling.largest_miss(outcome.values), self.test.tol)
        return constraints, self.window.shortfall(outcome.values)

    def _passes(self, place: Array) -> bool:
        return bool((self.places - place > SAME).all(axis=1).any())
