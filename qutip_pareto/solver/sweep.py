"""Pulses for all points of a plan, each started from the pulse of a neighbour."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Array
from ..dynamics.propagation import Propagation
from ..kinematics.plan import Plan
from .job import Job
from .search import RESTARTS, Record, Request, Search

# After this many points in a row have failed from every start, fresh starts are not the cure.
_HOPELESS = 2
_POSITION_PER_SPACING = 0.05


def requests_for(job: Job, plan: Plan, evenly: bool) -> list[Request]:
    """What to ask of each point. Evenly spread points must also stay in their places."""
    tol = job.options.tol
    if not evenly or len(plan.points) == 1:
        return [Request(point.aim, tol) for point in plan.points]
    rows = job.problem.is_target
    places = np.array([np.where(rows, point.aim.values, point.values) for point in plan.points])
    spacings = np.sort(cdist(places, places), axis=1)[:, 1]
    return [
        Request(replace(point.aim, values=place), tol, min(tol**0.5, _POSITION_PER_SPACING * gap))
        for point, place, gap in zip(plan.points, places, spacings.clip(1e-9), strict=True)
    ]


class Sweep:
    """``records`` holds the best pulse for each request that the budget allowed to start."""

    def __init__(self, job: Job, requests: list[Request]) -> None:
        self._job, self._requests = job, requests
        places = np.array([request.aim.values for request in requests])
        self._distances = cdist(places, places)
        self.records: dict[int, Record] = {}
        self._errors: dict[int, float] = {}
        self._sources: set[tuple[int, int]] = set()
        self._latest: Propagation | None = None
        self._radius = 1.0

    def run(self) -> None:
        bar = self._job.options.start_progress_bar(len(self._requests))
        failures = 0
        for index, source in self._route():
            if self.records and self._job.exhausted:
                break
            self._search(index, source, RESTARTS if failures < _HOPELESS else ())
            failures = 0 if self._errors[index] <= 1 else failures + 1
            bar.update()
        self._retry_failures()
        bar.finished()

    def _route(self) -> list[tuple[int, int | None]]:
        """Each point with its nearest predecessor, in the order of a minimum spanning tree."""
        route: list[tuple[int, int | None]] = [(0, None)]
        waiting = np.arange(len(self._requests)) > 0
        nearest, sources = self._distances[0].copy(), np.zeros(len(waiting), dtype=int)
        for _ in range(len(waiting) - 1):
            index = int(np.where(waiting, nearest, np.inf).argmin())
            route.append((index, int(sources[index])))
            waiting[index] = False
            sources[self._distances[index] <= nearest] = index
            nearest = np.minimum(nearest, self._distances[index])
        return route

    def _retry_failures(self) -> None:
        """Approach each point that failed from its nearest neighbour that did not."""
        for index in reversed(list(self.records)):
            solved = [other for other, error in self._errors.items() if error <= 1]
            if index in solved or not solved or self._job.exhausted:
                continue
            source = solved[int(self._distances[index, solved].argmin())]
            if (index, source) not in self._sources:
                self._search(index, source, ())

    def _search(self, index: int, source: int | None, restarts: tuple[float, ...]) -> None:
        start: Array | Propagation = self._job.guess
        if source is not None and self._errors[source] <= 1:
            start = self.records[source].angles
            self._sources.add((index, source))
        elif source is not None and not self._job.amplitude.is_excessive(
            self.records[source].angles
        ):
            start = self.records[source].angles
        if self._latest is not None and self._latest.angles is start:
            start = self._latest
        search = Search(self._job, self._requests[index], start, restarts, self._radius)
        record = search.run()
        self._latest = search.point
        self._radius = max(search.radius, 1.0) if search.error <= 1 else 1.0
        if index in self.records and self._errors[index] <= search.error:
            self.records[index].absorb(record)
            return
        if index in self.records:
            record.absorb(self.records[index])
        self.records[index], self._errors[index] = record, search.error


def without_dominated(job: Job, records: dict[int, Record], keep_all: bool) -> dict[int, Record]:
    """Drop each pulse that another beats or repeats, and charge its cost to that other.

    With ``keep_all``, the point stays and takes the better pulse instead.
    """
    problem, order = job.problem, sorted(records)
    scaled = np.array([records[index].values for index in order])
    # Judged on the values as the user gets them, in which rounding may make two equal.
    merits = problem.user_values(scaled) * problem.objectives._senses
    misses = np.array([problem.largest_miss(values) for values in scaled]).clip(job.options.tol)
    merits = np.column_stack([merits, -misses])
    kept = {}
    survivors = np.flatnonzero(_nondominated(merits))
    for row in [*survivors, *np.setdiff1d(np.arange(len(order)), survivors)]:
        record = records[order[row]]
        if row in survivors:
            kept[order[row]] = record
            continue
        better = records[order[survivors[(merits[survivors] >= merits[row]).all(axis=1).argmax()]]]
        if keep_all:
            kept[order[row]] = replace(
                record,
                angles=better.angles,
                frame=better.frame,
                values=better.values,
                history=[*record.history[:-1], (record.history[-1][0], better.values)],
            )
        else:
            better.absorb(record)
    return dict(sorted(kept.items()))


def _nondominated(merits: Array) -> Array:
    import moocore

    return moocore.is_nondominated(-merits, keep_weakly=False)
