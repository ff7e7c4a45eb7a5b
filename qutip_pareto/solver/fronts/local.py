"""A front short of the limit, by continuation between its ends and by boxes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...kinematics.fronts.boxes import CROWDED, Box
from .. import settings as tuning
from ..runtime.context import RunContext
from ..runtime.known import KnownPulse
from .branches import Branches
from .ends import End, ends_of
from .marching import March
from .points import SAME, Point, Points

# A value that is held stays this far within its box, as a share of the diagonal.
_HELD_SPAN = (0.25, 0.9)


class BoxFront:
    """Finds the ``points``. They ``compete`` unless one pulse is the best for all objectives."""

    def __init__(self, points: Points) -> None:
        self.points = points
        self.compete = True
        self._march = March(points)
        self._branches = Branches(points)
        self._ends: list[End] = []
        self._renewed: set[tuple[Point, int, float]] = set()

    def solve(self, run: RunContext, known: Sequence[KnownPulse]) -> None:
        """``known`` pulses serve as starts. Those of ``start=`` stay if they are optimal."""
        points = self.points
        known = [own for own in known if not run.problem.amplitude.is_excessive(own.parameters)]
        if len(points.axes) > 2 and points.window[points.axes].is_closed:
            is_whole = self._keep_known(run.at("known"), known)
            self._enter(run.at("entry"), known)
        else:
            self._find_ends(run.at("ends"), known)
            is_whole = bool(points.kept) and self._keep_known(run.at("known"), known)
        if not is_whole:
            self._spread(run.at("first round"))
            for turn in range(tuning.FRONT.most_rounds):
                if not self._branches.challenge(run.at(f"challenge {turn}")):
                    break
                self._spread(run.at(f"round {turn}"))
        self._renew_ends(run.at("last ends"), tuning.FRONT.last_tie_break)
        self._fill_boxes(run.at("last boxes"))
        is_alone = len(points.kept) == 1 and not points.rough and not run.budget.exhausted
        self.compete = not (is_alone and points.boxes.largest(*points.frame).size <= SAME)

    def _spread(self, run: RunContext) -> None:
        for turn in range(self.points.count):
            self._renew_ends(run.at(f"ends {turn}"))
            has_marched = not run.budget.exhausted and self._march.advance(run.at(f"march {turn}"))
            self._branches.exchange(run.at(f"exchange {turn}"))
            if not has_marched:
                break
        self._fill_boxes(run.at("boxes"))

    def _find_ends(self, run: RunContext, known: Sequence[KnownPulse]) -> None:
        points = self.points
        settings = tuning.FRONT
        feasible = [own for own in known if run.test.is_feasible(own.values)]
        inside = [own for own in feasible if points.is_inside(own.values)]
        is_near = run.has_start and bool(inside)
        weight = settings.last_tie_break if is_near else settings.end_tie_break
        self._ends = ends_of(run.problem, points.axes, points.window, weight)
        tasks = {}
        for index, end in enumerate(self._ends):
            start = run.problem.region.guess
            if candidates := inside or feasible:
                merits = [end.merit(own.values) for own in candidates]
                start = candidates[int(np.argmax(merits))].parameters
            tasks[f"end {index}"] = partial(end.search, start, is_near)
        for end, solution in zip(self._ends, run.run_tasks(tasks), strict=True):
            if solution is not None:
                points.offer(points.point(solution, end))
                self._branches.are_several |= solution.effort.restarts >= tuning.SEARCH.unanimous
        # An end that is not yet an optimum still tells the extent, and may be mended later.
        for point in list(points.rough):
            if not points.is_dominated(point.place):
                points.rough.remove(point)
                points.keep(point)

    def _renew_ends(self, run: RunContext, weight: float = np.inf) -> None:
        """Each from the best point for it, unless that was found as an end with this weight."""
        points = self.points
        pairs = []
        for end in self._ends if points.kept else ():
            end = replace(end, weight=min(weight, end.weight))
            merits = [end.merit(point.solution.values) for point in points.kept]
            best = points.kept[int(np.argmax(merits))]
            is_end = isinstance(best.goal, End) and best.goal.weight <= end.weight
            if not is_end and (best, end.axis, end.weight) not in self._renewed:
                self._renewed.add((best, end.axis, end.weight))
                pairs.append((best, end))
        tasks = {
            f"end {index}": partial(end.search, point.solution.parameters, True)
            for index, (point, end) in enumerate(pairs)
        }
        for (point, end), solution in zip(pairs, run.run_tasks(tasks), strict=True):
            if solution is None:
                continue
            gains = end.merit(solution.values) > end.merit(point.solution.values)
            if gains and point in points.kept and points.is_valid(solution):
                points.drop(point)
                points.offer(points.point(solution, end, point))
            else:
                points.others.append(solution)

    def _keep_known(self, run: RunContext, known: Sequence[KnownPulse]) -> bool:
        """Returns whether they are the whole front, and most of them have stayed as they were."""
        points = self.points
        inside = [own for own in known if run.has_start and points.is_inside(own.values)]
        rays = points.rays
        places = [rays.place(own.values) for own in inside]
        room = CROWDED * rays.spacing * rays.extents * (len(points.axes) == 2)
        unchanged = 0
        for index, (own, place) in enumerate(zip(inside, places, strict=True)):
            leads = places - place
            is_beaten = ((leads >= 0).all(axis=1) & (leads > SAME).any(axis=1)).any()
            is_crowded = (np.abs(points.places - place) <= room).all(axis=1).any()
            if is_beaten or is_crowded or points.is_dominated(place) or run.budget.exhausted:
                continue
            solution = rays.reoptimize(own.parameters, place, run.at(f"pulse {index}"))
            points.offer(points.point(solution, rays.through(place)), room)
            unchanged += not solution.effort.evaluations
        if len(points.kept) > len(self._ends):
            # The earlier front has compared its branches already.
            points.kept = [replace(point, branch=0) for point in points.kept]
        return len(points.kept) == points.count < 2 * unchanged + len(self._ends)

    def _enter(self, run: RunContext, known: Sequence[KnownPulse]) -> None:
        """The first point of a closed window lies on its diagonal."""
        points = self.points
        rays = points.rays
        diagonal = Box(*points.frame, 1.0).diagonal
        start = run.problem.region.guess
        if known:
            start = max(known, key=lambda own: diagonal.reach(rays.place(own.values))).parameters
        for turn, aim in enumerate([rays.holding_thin(diagonal, 0.5), diagonal]):
            if points.kept or (turn and run.budget.exhausted):
                return
            # The first start that arrives will do, as its point is challenged later.
            starts = None if turn else 1
            solution = rays.from_afar(aim, start, starts, run.at(f"try {turn}"))
            points.offer_on_ray(points.point(solution, aim))

    def _fill_boxes(self, run: RunContext) -> None:
        searches = 0
        while searches < tuning.FRONT.searches_per_point * self.points.count:
            boxes = [] if run.budget.exhausted else self._next_boxes()
            if not boxes:
                break
            self._search_boxes(run.at(f"from {searches}"), boxes)
            self._branches.exchange(run.at(f"exchange {searches}"))
            searches += len(boxes)

    def _next_boxes(self) -> list[Box]:
        """For one round. Each is the largest if the earlier ones get points in their middles."""
        points = self.points
        found = len(points.kept)
        wanted = min(1 + found // tuning.FRONT.points_per_box, points.count - found)
        chosen: list[Box] = []
        boxes = points.boxes
        for _ in range(wanted if found else 0):
            box = boxes.largest(*points.frame)
            if box.size <= SAME:
                break
            chosen.append(box)
            middle = box.diagonal.at(0.5)
            boxes = boxes.reaching(middle).barring(middle)
        return chosen

    def _search_boxes(self, run: RunContext, boxes: list[Box]) -> None:
        points = self.points
        rays = points.rays
        low, high = points.frame
        sources = [points.nearest(box.diagonal.at(0.5)) for box in boxes]
        aims = []
        for box, source in zip(boxes, sources, strict=True):
            t = np.clip(rays.crossing(box.diagonal, source.solution), *_HELD_SPAN)
            aims.append(rays.holding_thin(box.diagonal, t))
        tasks = {
            f"box {index}": partial(rays.from_neighbour, aim, source.solution, source.aim)
            for index, (aim, source) in enumerate(zip(aims, sources, strict=True))
        }
        solutions = run.run_tasks(tasks)
        for box, aim, source, solution in zip(boxes, aims, sources, solutions, strict=True):
            if solution is None:
                continue
            point = points.point(solution, aim, source)
            is_kept = points.offer(point, CROWDED * box.size * (high - low))
            # The box must shrink, whatever its search has come to.
            reach = np.clip(aim.reach(point.place), 0.0, 1.0 if is_kept else 0.5)
            if not run.budget.exhausted:
                points.bar(aim.at(reach))
