"""Looking for better branches of a front: from neighbours' pulses, and from fresh starts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ...kinematics.fronts.boxes import Aim
from .. import settings as tuning
from ..methods.direct import Descent
from ..methods.method import SearchState, Steps
from ..methods.multistart import LocalSearch, Verdict, multistart
from ..problem.convergence import Standing
from ..problem.evaluation import Evaluation
from ..problem.solution import Solution
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from ..search import Search
from .ends import End
from .points import Point, Points


class Branches:
    """``are_several`` tells that two searches for one goal have disagreed."""

    def __init__(self, points: Points) -> None:
        self.are_several = False
        self._points = points
        # Branches that have proved to be one.
        self._merged: dict[int, int] = {}

    def exchange(self, run: RunContext) -> None:
        """Neighbours from different branches try each other's pulses, until none gains."""
        points = self._points
        for turn in range(tuning.FRONT.searches_per_point * points.count):
            pair = None if run.budget.exhausted else self._untried_pair()
            if pair is None:
                return
            point, neighbour = pair
            point.tried.add(self._branch(neighbour))
            own = run.at(f"try {turn}")
            if isinstance(point.goal, End):
                solution = point.goal.search(neighbour.solution.parameters, True, own)
            else:
                solution = self._along(point, neighbour, own)
            self._contest(point, points.point(solution, point.goal, neighbour), neighbour)

    def challenge(self, run: RunContext) -> bool:
        """Whether a fresh start has found a pulse that beats a point, or that lies in a break."""
        points = self._points
        if len(points.kept) < 2 or run.budget.exhausted or run.options.starts == 1:
            return False
        rays = points.rays
        kept = [points.kept[k] for k in run.rng.permutation(len(points.kept))]
        # Ends have had starts of their own.
        kept.sort(key=lambda point: isinstance(point.goal, End))
        breaks = points.around_breaks()
        groups = [*breaks, *([point] for point in kept)]
        aims = [rays.through(np.mean([own.place for own in group], axis=0)) for group in groups]
        holders = [[point.solution for point in group] for group in groups]
        challenge = _Challenge([*map(rays.subproblem, aims)], holders)
        rough, index = challenge.search(run, self.are_several or bool(breaks))
        points.others.append(rough)
        if index is None or run.budget.exhausted:
            return False
        solution = rays.from_neighbour(aims[index], rough, aims[index], run.at("refining"))
        rival = points.point(solution, aims[index])
        if index < len(breaks):
            return points.offer_on_ray(rival)
        return self._contest(groups[index][0], rival, rival)

    def _along(self, point: Point, neighbour: Point, run: RunContext) -> Solution:
        """The last digits are the slowest, and only a pulse that may win needs them."""
        aim = point.goal
        assert isinstance(aim, Aim)
        points = self._points
        rays = points.rays
        rough = rays.from_neighbour(aim, neighbour.solution, neighbour.aim, run, roughly=True)
        rival = replace(point, solution=rough)
        may_win = self._reach(aim, rival) > self._reach(aim, point) + tuning.FRONT.least_gain / 2
        if run.budget.exhausted or (points.is_valid(point.solution) and not may_win):
            return rough
        return rays.from_neighbour(aim, rough, aim, run.at("refining")).after(rough)

    def _untried_pair(self) -> tuple[Point, Point] | None:
        """The nearest point and neighbour, if the second may serve the first one's goal."""
        kept = self._points.kept
        if len(kept) < 2:
            return None
        places = self._points.places / self._points.rays.extents
        distances = cdist(places, places)
        nearest = distances.argsort(axis=1)[:, 1 : 2 * places.shape[1] - 1]
        pairs = [(distances[k, j], k, j) for k, row in enumerate(nearest.tolist()) for j in row]
        for _, k, j in sorted(pairs):
            point = kept[k]
            neighbour = kept[j]
            are_ends = isinstance(point.goal, End) and isinstance(neighbour.goal, End)
            tried = {self._merged.get(branch, branch) for branch in point.tried}
            if self._points.is_valid(point.solution):
                tried.add(self._branch(point))
            if not are_ends and self._branch(neighbour) not in tried:
                return point, neighbour
        return None

    def _branch(self, point: Point) -> int:
        return self._merged.get(point.branch, point.branch)

    def _contest(self, holder: Point, rival: Point, source: Point) -> bool:
        """Whether the rival wins, for its own goal. If they are alike, so are their branches."""
        points = self._points
        least = tuning.FRONT.least_gain
        if not points.is_inside(rival.solution.values):
            points.others.append(rival.solution)
            return False
        gain = self._reach(rival.goal, rival) - self._reach(rival.goal, holder)
        is_valid = points.is_valid(rival.solution)
        self.are_several |= is_valid and abs(gain) > least
        if is_valid and gain > (least if points.is_valid(holder.solution) else -least):
            rival.tried.update(holder.tried, [holder.branch])
            points.drop(holder)
            offer = points.offer_on_ray if isinstance(rival.goal, Aim) else points.offer
            offer(rival)
            return True
        points.others.append(rival.solution)
        if abs(gain) <= least and rival.branch == source.branch:
            old = self._branch(source)
            new = self._branch(holder)
            self._merged = {k: new if own == old else own for k, own in self._merged.items()}
            self._merged[old] = new
        return False

    def _reach(self, goal: Aim | End, point: Point) -> float:
        """As a share of the window."""
        if isinstance(goal, End):
            return goal.merit(point.solution.values) / tuning.FRONT.end_tie_break
        subproblem = self._points.rays.subproblem(goal)
        assert subproblem.ray is not None
        return subproblem.merit(point.solution.values) / subproblem.ray.worth


@dataclass(frozen=True)
class _Challenge(LocalSearch):
    """The front as it is counts as start 0, and each further start tries the next of the ``rays``.

    Each ray passes through a point or between two, and a start must pass those ``holders``.
    """

    rays: list[Subproblem]
    holders: list[list[Solution]]

    def search(self, run: RunContext, has_branches: bool) -> tuple[Solution, int | None]:
        """Its pulse is not yet refined. It comes with the ray on which it has won, if any.

        Agreement ends it only as long as the front is not known to have several branches.
        """
        settings = tuning.FRONT
        starts = run.options.starts and 1 + (run.options.starts - 1) * len(self.rays)
        most = 1 + settings.challenges_per_point * len(self.rays)
        regime = run.test.regime
        evaluations = settings.challenge_share * regime.evaluations
        least = evaluations if has_branches else regime.least_evaluations
        regime = replace(
            regime, starts=most, agreeing=most, evaluations=evaluations, least_evaluations=least
        )

        def method(run: RunContext, state: SearchState) -> Steps:
            return multistart(run, state, self, starts, regime)

        search = Search(run, self.rays[0], method, run.recall(self.holders[0][0].parameters))
        solution = search.finish()
        has_won = search.state.estimate is not None
        return solution, self._ray(solution.effort.restarts) if has_won else None

    def stretch(self, run: RunContext, index: int) -> float | None:
        """That of the points which are to be beaten."""
        region = run.problem.region
        pulses = [region.chain.samples(own.parameters) for own in self.holders[self._ray(index)]]
        return region.chain.parameters.stretches and float(
            np.mean([pulse.stretch or 1 for pulse in pulses])
        )

    def steps(self, run: RunContext, state: SearchState, index: int) -> Steps:
        if index:
            state = yield from Descent(self.rays[self._ray(index)]).steps(run, state, index)
            run.tick()
        return state

    def standing(self, run: RunContext, point: Evaluation) -> Standing:
        """No pulse counts before its start has ended."""
        return Standing(-run.test.tol, 0.0)

    def verdict(self, run: RunContext, end: SearchState, index: int) -> Verdict:
        least = tuning.FRONT.least_gain
        if not index:
            return Verdict(Standing(-run.test.tol, 0.0), True, False, least)
        ray = self.rays[self._ray(index)]
        assert ray.ray is not None
        own = Descent(ray).verdict(run, end, index)
        held = max(ray.merit(holder.values) for holder in self.holders[self._ray(index)])
        gain = (own.standing.merit - held) / ray.ray.worth
        has_won = own.succeeded and gain > least
        standing = own.standing._replace(merit=gain if has_won else min(gain, 0.0))
        return Verdict(standing, own.succeeded, has_won, least)

    def finish(self, run: RunContext, leader: SearchState, best: SearchState) -> Steps:
        yield leader
        return leader

    def _ray(self, index: int) -> int:
        return (index - 1) % len(self.rays)
