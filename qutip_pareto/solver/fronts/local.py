"""A front short of the limit, by continuation between its ends and by boxes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ...kinematics.boxes import Aim, Box, marching_direction, stations
from ...kinematics.window import Window
from ...kinematics.windowed_front import CROWDED
from .. import settings as tuning
from ..problem.outcome import Outcome
from ..runtime.context import RunContext
from ..runtime.known import KnownPulse
from .branches import Challenge
from .ends import End
from .points import SAME, Point, Points
from .rays import Rays, Source, predicted


class BoxFront:
    """Finds so many ``points`` in a window of the scaled values."""

    def __init__(self, run: RunContext, axes: Array, window: Window, count: int) -> None:
        self.points = Points(run.test, axes, window)
        self.compete = len(axes) > 1
        self._problem = run.problem
        self._axes = axes
        self._window = window
        self._count = count
        # Pairs of a goal and a branch that has been tried for it, and branches that are one.
        self._tried: set[tuple[int, str]] = set()
        self._merged: dict[str, str] = {}
        # Points from which a march has gone up or down, or cannot go on.
        self._blocked: set[tuple[Point, int]] = set()

    def solve(self, run: RunContext, known: Sequence[KnownPulse]) -> None:
        """``known`` pulses serve as starts, and stay as they are if they are optimal."""
        known = [own for own in known if not self._problem.amplitude.is_excessive(own.parameters)]
        if len(self._axes) > 2 and self._window[self._axes].is_closed:
            self._keep_known(run, known)
            self._enter(run.at("entry"), known)
        else:
            self._find_ends(run, known)
            self._keep_known(run, known)
        if not (run.has_start and len(self.points.kept) == self._count):
            self._spread(run.at("first round"))
            for turn in range(tuning.FRONT.most_rounds):
                if not self._challenge(run.at(f"challenge {turn}")):
                    break
                self._spread(run.at(f"round {turn}"))
        self._finish_ends(run.at("last"))
        self._fill_boxes(run.at("last"))
        if self.points.kept:
            self.points.thin_out(self._count, self._rays.extents)

    @property
    def _frame(self) -> tuple[Array, Array]:
        low, high = self._window[self._axes].frame(self.points.places)
        return low, np.maximum(high, low + SAME)

    @property
    def _rays(self) -> Rays:
        low, high = self._frame
        if len(self._axes) == 2 and len(self.points.kept) > 1:
            low, high = self.points.places.min(axis=0), self.points.places.max(axis=0)
        spacing = max(self._count - 1, 1) ** (-1 / max(len(self._axes) - 1, 1))
        return Rays(self._axes, self._window, high - low, spacing)

    def _goes_on(self, run: RunContext) -> bool:
        return bool(self.points.kept) and self.compete and not run.budget.exhausted

    def _find_ends(self, run: RunContext, known: Sequence[KnownPulse]) -> None:
        settings = tuning.FRONT
        weight = settings.last_tie_break if run.has_start else settings.end_tie_break
        ends = {f"end {k}": end for k, end in enumerate(self._ends(weight))}
        tasks = {}
        for name, end in ends.items():
            usable = [own for own in known if run.test.is_feasible(own.values)]
            inside = [own for own in usable if self.points.is_inside(own.values)]
            start = self._problem.control_map.guess
            if usable:
                start = max(inside or usable, key=lambda own: end.merit(own.values)).parameters
            tasks[name] = partial(
                _ticked, partial(end.search, start, run.has_start and bool(inside))
            )
        for (name, end), outcome in zip(ends.items(), run.run_tasks(tasks), strict=True):
            if outcome is not None:
                self.points.offer(self.points.point(outcome, end, name))
        # Rough ends may stand in for the extents, and as starts.
        if len(self.points.kept) == 1 and not self.points.rough and not run.budget.exhausted:
            self.compete = False
        for point in list(self.points.rough):
            if not (self.points.places >= point.place - SAME).all(axis=1).any():
                self.points.rough.remove(point)
                self.points.kept.append(point)

    def _ends(self, weight: float) -> list[End]:
        """An axis with a top has a whole front of ties there, with a corner for each other axis."""
        each = np.eye(len(self._window.best))
        small = tuning.FRONT.end_tie_break
        ends = []
        for axis in self._axes.tolist():
            others = each[self._axes[self._axes != axis]]
            ties = [others.sum(axis=0) / max(len(others), 1)]
            if len(others) == 2 and self._problem.has_residual[axis]:
                ties = list((1 - small) * others + small * others[::-1])
            ends += [End(axis, own, weight, self._window) for own in ties]
        return ends

    def _finish_ends(self, run: RunContext) -> None:
        weight = tuning.FRONT.last_tie_break
        ends = {
            point: replace(point.goal, weight=weight)
            for point in self.points.kept
            if isinstance(point.goal, End) and point.goal.weight > weight
        }
        tasks = {
            f"end {k}": partial(end.search, point.outcome.parameters, True)
            for k, (point, end) in enumerate(ends.items())
        }
        for (point, end), outcome in zip(ends.items(), run.run_tasks(tasks), strict=True):
            if outcome is None:
                continue
            gains = end.merit(outcome.values) > end.merit(point.outcome.values)
            if gains and point in self.points.kept and self.points.is_valid(outcome):
                self.points.drop(point)
                self.points.offer(self.points.point(outcome, end, point.branch))
            else:
                self.points.others.append(outcome)

    def _keep_known(self, run: RunContext, known: Sequence[KnownPulse]) -> None:
        inside = [own for own in known if self.points.is_inside(own.values)]
        if not (run.has_start and inside and self.compete) or run.budget.exhausted:
            return
        if not self.points.kept and not self._window[self._axes].is_closed:
            return
        rays = self._rays
        places = np.array([rays.place(own.values) for own in inside])
        for own, place in zip(inside, places, strict=True):
            rivals = np.vstack([places, self.points.places]) - place
            if ((rivals >= 0).all(axis=1) & (rivals > SAME).any(axis=1)).any():
                continue
            aim = rays.holding_thin(self._problem, Aim(place, self._direction(rays)), 0.0)
            outcome = rays.confirm(
                aim,
                own.parameters,
                run.at(f"known {len(self.points.others)} {len(self.points.kept)}"),
            )
            if run.test.is_local_optimum(outcome):
                room = CROWDED * rays.spacing * rays.extents * (len(self._axes) == 2)
                self.points.offer(self.points.point(outcome, aim, "known"), room)
                run.tick()
            else:
                self.points.others.append(outcome)

    def _direction(self, rays: Rays) -> Array:
        if len(self._axes) > 2:
            return rays.extents
        return marching_direction(rays.extents, self._window.scales.is_log[self._axes])

    def _enter(self, run: RunContext, known: Sequence[KnownPulse]) -> None:
        """The first point of a closed window lies on its diagonal."""
        if self.points.kept:
            return
        rays = self._rays
        diagonal = Box(*self._frame, 1.0).diagonal
        start = self._problem.control_map.guess
        if known:
            start = max(known, key=lambda own: diagonal.reach(rays.place(own.values))).parameters
        for turn, aim in enumerate([rays.holding_thin(self._problem, diagonal, 0.5), diagonal]):
            outcome = rays.from_afar(aim, start, run.at(f"try {turn}"))
            self._take(self.points.point(outcome, aim, "entry"), 0.0)
            run.tick()
            if self.points.kept or run.budget.exhausted:
                return

    def _spread(self, run: RunContext) -> None:
        for turn in range(self._count):
            has_marched = len(self._axes) == 2 and self._march(run.at(f"march {turn}"))
            self._exchange(run.at(f"exchange {turn}"))
            if not has_marched:
                break
        self._fill_boxes(run)

    def _fill_boxes(self, run: RunContext) -> None:
        searches = 0
        while searches < tuning.FRONT.searches_per_point * self._count and self._goes_on(run):
            boxes = self._next_boxes()
            if not boxes:
                break
            own = run.at(f"boxes {searches}")
            self._search_boxes(own, boxes)
            self._exchange(own.at("exchange"))
            searches += len(boxes)

    def _march(self, run: RunContext) -> bool:
        """To the stations that have no point, from both sides. Returns whether there were any."""
        if not self._goes_on(run) or len(self.points.kept) < 2:
            return False
        rays = self._rays
        anchors = self._anchors()
        marches = {}
        for left, right in pairwise(sorted(anchors)):
            first, last = anchors[left], anchors[right]
            aims = stations(first.place, last.place, right - left - 1, self._direction(rays))
            aims = [rays.holding_thin(self._problem, aim, 0.0) for aim in aims]
            ways = [way for way in ((first, 1), (last, -1)) if way not in self._blocked]
            half = (len(aims) + 1) // 2
            parts = [aims[:half], aims[half:]] if len(ways) == 2 else [aims] * len(ways)
            for (anchor, sign), part in zip(ways, parts, strict=True):
                if part:
                    marches[f"{left} by {sign}"] = anchor, sign, part[::sign]
        tasks = {
            name: partial(_marched, rays, aims, anchor.source)
            for name, (anchor, _, aims) in marches.items()
        }
        for (source, sign, aims), found in zip(marches.values(), run.run_tasks(tasks), strict=True):
            self._blocked.add((source, sign))
            for aim, outcome in zip(aims, found or (), strict=False):
                point = self._descendant(source, outcome, aim, run.key)
                is_kept = self._take(point, CROWDED * rays.spacing * rays.extents)
                if not (is_kept and rays.is_on(aim, outcome)):
                    self._blocked |= {(source, sign), (point, sign)}
                source = point
        return bool(marches)

    def _anchors(self) -> dict[int, Point]:
        """The points by the numbers of their nearest stations. Of several, the nearest one stays."""
        first, *inner, last = sorted(self.points.kept, key=lambda point: -point.place[0])
        across = self._direction(self._rays)[::-1] * [1, -1]
        steps = max(self._count - 1, 1)
        step = across @ (last.place - first.place) / steps
        positions = {point: across @ (point.place - first.place) / step for point in inner}
        anchors = {0: first, steps: last}
        for point in sorted(inner, key=lambda own: abs(positions[own] - round(positions[own]))):
            if anchors.setdefault(round(positions[point]), point) is not point:
                self.points.drop(point)
        return anchors

    def _descendant(self, source: Point, outcome: Outcome, goal: Aim | End, name: str) -> Point:
        """It is on the branch of its source, unless it has jumped."""
        control_map = self._problem.control_map
        before, after = (
            control_map.pulse(own.parameters).controls / control_map.unit
            for own in (source.outcome, outcome)
        )
        has_jumped = np.linalg.norm(after - before) > tuning.FRONT.jump * np.linalg.norm(after)
        branch = f"{name}{len(self.points.others)} {len(self.points.kept)}"
        return self.points.point(outcome, goal, branch if has_jumped else source.branch)

    def _next_boxes(self) -> list[Box]:
        """For one round. Each is the largest if the earlier ones have their points in the middle."""
        found = len(self.points.kept)
        wanted = min(1 + found // tuning.FRONT.points_per_box, self._count - found)
        chosen: list[Box] = []
        for _ in range(wanted):
            boxes = self.points.boxes
            for earlier in chosen:
                middle = earlier.diagonal.at(0.5)
                boxes = boxes.reaching(middle).barring(middle)
            box = boxes.largest(*self._frame)
            if box.size <= SAME:
                break
            chosen.append(box)
        return chosen

    def _search_boxes(self, run: RunContext, boxes: list[Box]) -> None:
        rays = self._rays
        sources = [self._nearest(box.diagonal.at(0.5)) for box in boxes]
        aims = []
        for box, source in zip(boxes, sources, strict=True):
            t = np.clip(rays.crossing(box.diagonal, source.outcome), 0.25, 0.9)
            aims.append(rays.holding_thin(self._problem, box.diagonal, t))
        tasks = {
            f"box {k}": partial(_ticked, partial(rays.from_neighbour, aim, source.source))
            for k, (aim, source) in enumerate(zip(aims, sources, strict=True))
        }
        low, high = self._frame
        for box, aim, source, outcome in zip(
            boxes, aims, sources, run.run_tasks(tasks), strict=True
        ):
            if outcome is not None:
                point = self._descendant(source, outcome, aim, run.key)
                self._take(point, CROWDED * box.size * (high - low), (0.0, 1.0))

    def _nearest(self, place: Array) -> Point:
        extents = self._rays.extents
        return self.points.kept[
            int(cdist([place / extents], self.points.places / extents).argmin())
        ]

    def _take(
        self, point: Point, room: Array | float, span: tuple[float, float] = (-np.inf, np.inf)
    ) -> bool:
        """Offer a point, and bar the place at which its aim ended, within a ``span`` of t."""
        assert isinstance(point.goal, Aim)
        is_kept = self.points.offer(point, room)
        reach = point.goal.reach(point.place)
        if not is_kept and np.isfinite(span).all():
            # The box must shrink, whatever its search has come to.
            reach = min(reach, 0.5)
        self.points.bar(point.goal.at(float(np.clip(reach, *span))))
        return is_kept

    def _exchange(self, run: RunContext) -> None:
        """Neighbours from different branches try each other's pulses, until none gains."""
        for turn in range(tuning.FRONT.searches_per_point * self._count):
            pair = self._goes_on(run) and self._untried_pair()
            if not pair:
                return
            point, neighbour = pair
            own = run.at(f"try {turn}")
            if isinstance(point.goal, End):
                outcome = point.goal.search(neighbour.outcome.parameters, True, own)
            else:
                outcome = self._rays.from_neighbour(point.goal, neighbour.source, own)
            self._contest(point, self.points.point(outcome, point.goal, neighbour.branch))
            run.tick()

    def _untried_pair(self) -> tuple[Point, Point] | None:
        kept = self.points.kept
        scaled = self.points.places / self._rays.extents
        distances = cdist(scaled, scaled)
        nearest = distances.argsort(axis=1)[:, 1 : 2 * len(self._axes) - 1]
        pairs = [(distances[k, j], k, j) for k, row in enumerate(nearest.tolist()) for j in row]
        for _, k, j in sorted(pairs):
            if isinstance(kept[k].goal, End) and isinstance(kept[j].goal, End):
                continue
            branch = self._branch(kept[j])
            is_settled = self.points.test.is_local_optimum(kept[k].outcome)
            key = id(kept[k].goal), branch
            if (branch != self._branch(kept[k]) or not is_settled) and key not in self._tried:
                self._tried.add(key)
                return kept[k], kept[j]
        return None

    def _branch(self, point: Point) -> str:
        return self._merged.get(point.branch, point.branch)

    def _contest(self, holder: Point, rival: Point) -> bool:
        """For one goal, the better of the two stays. If they are alike, so are their branches."""
        points = self.points
        least = tuning.FRONT.least_gain
        gain = self._reach(holder.goal, rival) - self._reach(holder.goal, holder)
        is_valid = points.is_valid(rival.outcome)
        if not points.test.is_local_optimum(holder.outcome):
            gain += 2 * least
        if is_valid and gain > least:
            self._tried.add((id(holder.goal), self._branch(holder)))
            points.drop(holder)
            if isinstance(rival.goal, Aim):
                self._take(rival, 0.0)
            else:
                points.offer(rival)
            return True
        points.others.append(rival.outcome)
        if is_valid and gain > -least:
            old, new = self._branch(rival), self._branch(holder)
            self._merged = {k: new if own == old else own for k, own in self._merged.items()}
            self._merged[old] = new
        return False

    def _reach(self, goal: Aim | End, point: Point) -> float:
        """As a share of the window."""
        rays = self._rays
        if isinstance(goal, End):
            return goal.merit(point.outcome.values) / tuning.FRONT.end_tie_break
        subproblem = rays.subproblem(self._problem, goal)
        assert subproblem.ray is not None
        return subproblem.merit(point.outcome.values) / subproblem.ray.worth

    def _challenge(self, run: RunContext) -> bool:
        """Whether a fresh start has found a better branch."""
        inner = [point for point in self.points.kept if isinstance(point.goal, Aim)]
        if not (inner and self._goes_on(run)) or run.options.starts == 1:
            return False
        rays = self._rays
        inner = [inner[k] for k in run.rng.permutation(len(inner))]
        subproblems = [rays.subproblem(self._problem, point.goal) for point in inner]  # type: ignore[arg-type]
        merits = [own.merit(p.outcome.values) for own, p in zip(subproblems, inner, strict=True)]
        rough, index = Challenge(subproblems, merits).search(run, inner[0].outcome)
        self.points.others.append(rough)
        if index is None or run.budget.exhausted:
            return False
        aim = inner[index].goal
        assert isinstance(aim, Aim)
        outcome = rays.from_neighbour(aim, Source(rough, aim), run.at("refining"))
        return self._contest(inner[index], self.points.point(outcome, aim, run.key))


def _ticked(search: Callable[[RunContext], Outcome], run: RunContext) -> Outcome:
    outcome = search(run)
    run.tick()
    return outcome


def _marched(rays: Rays, aims: list[Aim], source: Source, run: RunContext) -> list[Outcome]:
    """Each from the one before it, and from where the last two point to, up to a break."""
    outcomes: list[Outcome] = []
    for index, aim in enumerate(aims):
        if run.budget.exhausted:
            break
        prediction = None
        if len(outcomes) > 1 and tuning.FRONT.extrapolates:
            prediction = predicted(run.problem, outcomes[-2].parameters, outcomes[-1].parameters)
        outcomes.append(rays.from_neighbour(aim, source, run.at(f"station {index}"), prediction))
        source = Source(outcomes[-1], aim)
        run.tick()
        if not rays.is_on(aim, outcomes[-1]):
            break
    return outcomes
