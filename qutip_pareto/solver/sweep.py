"""Pulses for all points of a plan, each started from the pulse of a neighbour."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ..core.arrays import Array
from ..kinematics.plan import Plan
from .courses import climb
from .evaluator import Point
from .job import Job
from .record import Record, Request
from .search import RESTARTS, Search

# After this many points in a row have failed from every start, fresh starts are not the cure.
_HOPELESS = 2
_POSITION_PER_SPACING = 0.05
# Stretches start on their own, so that they can run at once. Their number must not depend on
# the workers, or the front would.
_POINTS_PER_STRETCH = 10


def requests_for(job: Job, plan: Plan, evenly: bool) -> list[Request]:
    """What to ask of each point. Evenly spread points must also stay in their places."""
    tol = job.options.tol
    if not evenly or len(plan.points) == 1:
        return [Request(point.aim, tol, local=not evenly) for point in plan.points]
    rows = job.problem.is_target
    places = np.array([np.where(rows, point.aim.values, point.values) for point in plan.points])
    spacings = np.sort(cdist(places, places), axis=1)[:, 1]
    return [
        Request(replace(point.aim, values=place), tol, min(tol**0.5, _POSITION_PER_SPACING * gap))
        for point, place, gap in zip(plan.points, places, spacings.clip(1e-9), strict=True)
    ]


def sweep(
    job: Job, requests: list[Request], tick: Callable[[], None], give_up: bool
) -> dict[int, Record]:
    """The best pulse for each request that was started.

    With ``give_up``, a stretch ends as soon as it looks hopeless.
    """
    count = max(round(len(requests) / _POINTS_PER_STRETCH), 1)
    parts = np.array_split(np.arange(len(requests)), count)
    tasks = [([requests[k] for k in part], give_up) for part in parts]
    records: dict[int, Record] = {}
    for part, found in zip(parts, job.run_tasks(_stretch, tasks, tick), strict=True):
        records |= {int(part[k]): record for k, record in (found or {}).items()}
    places = np.array([request.aim.values for request in requests])
    solved = [index for index, record in records.items() if record.met]
    # Approach each point that failed from its nearest neighbour that did not.
    for _ in range(len(records)):
        failed = [index for index, record in records.items() if index not in solved]
        if not failed or not solved or job.exhausted or requests[0].local:
            break
        distances = cdist(places[failed], places[solved])
        row, column = np.unravel_index(distances.argmin(), distances.shape)
        index, search = failed[row], Search(job, records[solved[column]].parameters)
        record = search.run(search.pursue(requests[index], ()))
        if not record.met:
            records[index].absorb(record)
            break
        record.absorb(records[index])
        records[index] = record
        solved.append(index)
    return records


def route(places: Array) -> list[tuple[int, int | None]]:
    """Each point with its nearest predecessor, in the order of a minimum spanning tree."""
    distances = cdist(places, places)
    order: list[tuple[int, int | None]] = [(0, None)]
    waiting = np.arange(len(places)) > 0
    nearest, sources = distances[0].copy(), np.zeros(len(waiting), dtype=int)
    for _ in range(len(waiting) - 1):
        index = int(np.where(waiting, nearest, np.inf).argmin())
        order.append((index, int(sources[index])))
        waiting[index] = False
        sources[distances[index] <= nearest] = index
        nearest = np.minimum(nearest, distances[index])
    return order


def _stretch(
    job: Job, tick: Callable[[], None], requests: list[Request], give_up: bool
) -> dict[int, Record]:
    records: dict[int, Record] = {}
    latest: Point | None = None
    failures, radius = 0, 1.0
    for index, source in route(np.array([request.aim.values for request in requests])):
        if (records and job.exhausted) or (give_up and failures >= _HOPELESS):
            break
        start: Array | Point = job.space.guess
        if source is not None and (
            records[source].met or not job.amplitude.is_excessive(records[source].parameters)
        ):
            start = records[source].parameters
        search = Search(job, latest if latest and latest.parameters is start else start, radius)
        if job.options.method == "steepest":
            course = climb(search, requests[index])
        else:
            course = search.pursue(requests[index], RESTARTS if failures < _HOPELESS else ())
        records[index] = search.run(course)
        latest, radius = search.point, max(search.radius, 1.0) if search.met else 1.0
        failures = 0 if search.met else failures + 1
        tick()
    return records


def without_dominated(job: Job, records: dict[int, Record], keep_all: bool) -> dict[int, Record]:
    """Drop each pulse that another beats or repeats, and charge its cost to that other.

    With ``keep_all``, the point stays and takes the better pulse instead.
    """
    import moocore

    problem, order = job.problem, sorted(records)
    scaled = np.array([records[index].values for index in order])
    # Judged on the values as the user gets them, in which rounding may make two equal.
    merits = problem.user_values(scaled) * problem.objectives._senses
    misses = np.array([problem.largest_miss(values) for values in scaled]).clip(job.options.tol)
    merits = np.column_stack([merits, -misses])
    kept = {}
    survivors = np.flatnonzero(moocore.is_nondominated(-merits, keep_weakly=False))
    for row in [*survivors, *np.setdiff1d(np.arange(len(order)), survivors)]:
        record = records[order[row]]
        if row in survivors:
            kept[order[row]] = record
            continue
        better = records[order[survivors[(merits[survivors] >= merits[row]).all(axis=1).argmax()]]]
        if keep_all:
            kept[order[row]] = replace(
                better,
                slope=record.slope,
                evaluations=record.evaluations,
                restarts=record.restarts,
                seconds=record.seconds,
                history=[
                    *record.history[:-1],
                    better.history[-1] | {"evaluations": record.evaluations},
                ],
            )
        else:
            better.absorb(record)
    return dict(sorted(kept.items()))
