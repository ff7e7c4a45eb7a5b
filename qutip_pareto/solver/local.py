"""A front that lies short of the exact limit, point by point along parallel rays.

A ray asks for the greatest t with values ≥ origin + t · way (Pascoletti and Serafini). Unlike a
weighted sum it reaches the parts that are not convex, and even origins give even points.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ..core.arrays import Array
from .courses import by_priority, lexicographic_aims
from .job import Job
from .plant import Goal
from .program import Program
from .record import Record
from .search import RESTARTS, Search
from .sweep import route

# In scaled values: ends this close are one point, and a gain this large is another optimum.
_SAME = 1e-5
_FRESH_EVERY = 4
_ROUNDS = 2
# A small weight on all values keeps a point from being only weakly optimal.
_TIE_BREAK = 1e-4

Tick = Callable[[], None]


class LocalFront:
    """``records`` holds a pulse for each place, the ends first."""

    def __init__(self, job: Job, axes: Array, points: int, tick: Tick) -> None:
        self._job, self._axes, self._points, self._tick = job, axes, points, tick
        self.records: dict[int, Record] = {}
        self.spent: list[Record] = []
        self.asked = points

    def run(self, known: list[Record]) -> None:
        job, axes = self._job, self._axes
        starts = [_best_start(job, known, axis) for axis in axes]
        for _ in range(_ROUNDS):
            found = job.run_tasks(_end, [(axes, *pair) for pair in zip(axes, starts, strict=True)])
            self.spent += self.records.values()
            self.records = {k: end for k, end in enumerate(found) if end is not None}
            if len(self.records) < len(axes) or job.exhausted:
                return
            self._fill(np.array([end.values for end in found]))
            self._tick = lambda: None
            # An inner point may beat an end, which was then only a poor local optimum.
            starts = [_best_start(job, list(self.records.values()), axis) for axis in axes]
            reached = np.array(
                [r.values for r in self.records.values() if _holds(job, r)] or [found[0].values]
            )
            if job.exhausted or all(
                reached[:, a].max() <= e.values[a] + _SAME for a, e in zip(axes, found, strict=True)
            ):
                return

    def _fill(self, ends: Array) -> None:
        job, axes, count = self._job, self._axes, len(ends)
        way = np.zeros(ends.shape[1])
        way[axes] = np.ptp(ends[:, axes], axis=0)
        if (ends[:, axes] >= ends[:, axes].max(axis=0) - _SAME).all(axis=1).any():
            self._keep([int(ends[:, axes].sum(axis=1).argmax())])
            self.asked = 1
            return
        if self._points <= count:
            self._keep(list(range(self._points)))
            return
        way[axes] = way[axes].clip(1e-3 * way.max())
        shares = _even_shares(count, self._points)
        hold, weights = Goal.constraints(job.evaluator), _TIE_BREAK * way.max() * (way > 0)
        programs = [Program(hold, weights, (share @ ends, way)) for share in shares]

        parts = [np.flatnonzero(shares.argmax(axis=1) == k) for k in range(count)]
        tasks = [
            ([programs[k] for k in part], shares[part], self.records[part[0]].parameters)
            for part in parts
        ]
        branches = {k: k for k in range(count)}
        for part, found in zip(parts, job.run_tasks(_outwards, tasks, self._tick), strict=True):
            for k, record in (found or {}).items():
                self.records[part[k]], branches[part[k]] = record, part[0]

        chosen = [k for k in range(count, len(shares), _FRESH_EVERY) if k in self.records]
        fresh = job.run_tasks(_afresh, [(programs[k],) for k in chosen])
        for k, record in zip(chosen, fresh, strict=True):
            if record is not None and self._offer(k, record, programs[k]):
                branches[k] = k
        self._exchange(programs, shares, branches)

    def _exchange(self, programs: list[Program], shares: Array, branches: dict[int, int]) -> None:
        """Let neighbours that came from different starts try each other's pulses."""
        job, count = self._job, shares.shape[1]
        neighbours = np.argsort(cdist(shares, shares), axis=1)[:, 1 : 2 * count - 1]
        tried = set(branches.items())
        for _ in range(10 * len(shares)):
            waiting = [
                (k, other)
                for k in branches
                for other in neighbours[k]
                if k >= count and other in branches and (k, branches[other]) not in tried
            ]
            if not waiting or job.exhausted:
                return
            k, other = waiting[0]
            tried.add((k, branches[other]))
            if self._offer(
                k, _on_ray(job, programs[k], self.records[other].parameters), programs[k]
            ):
                branches[k] = branches[other]

    def _offer(self, index: int, record: Record, program: Program) -> bool:
        job, held = self._job, self.records[index]
        gain = program.merit(record.values) - program.merit(held.values)
        settles = record.slope <= job.options.tol**0.5 < held.slope and gain > -_SAME / 10
        better = _holds(job, record) and (gain > _SAME / 10 or settles or not _holds(job, held))
        self.records[index], loser = (record, held) if better else (held, record)
        self.records[index].absorb(loser)
        return better

    def _keep(self, indices: list[int]) -> None:
        self.spent += [record for k, record in self.records.items() if k not in indices]
        self.records = {k: self.records[k] for k in indices}


def _holds(job: Job, record: Record) -> bool:
    return job.problem.largest_miss(record.values) <= job.options.tol


def _best_start(job: Job, known: list[Record], axis: int) -> Array:
    usable = [r for r in known if _holds(job, r) and not job.amplitude.is_excessive(r.parameters)]
    return max(usable, key=lambda r: r.values[axis]).parameters if usable else job.space.guess


def _end(job: Job, tick: Tick, axes: Array, axis: int, start: Array) -> Record:
    """The best for one objective, and among those for the others."""
    each = np.eye(len(job.problem.scales))
    stages = [each[axis], *([each[axes[axes != axis]].mean(axis=0)] if len(axes) > 1 else [])]
    aims, search = lexicographic_aims(job.evaluator.region(), stages), Search(job, start)
    record = search.run(by_priority(search, aims, local=True, thorough=True))
    return replace(record, weights=each[axis], slope=0.0 if record.met else record.slope)


def _outwards(
    job: Job, tick: Tick, programs: list[Program], shares: Array, end: Array
) -> dict[int, Record]:
    records: dict[int, Record] = {}
    for index, source in route(shares):
        if source is not None and not job.exhausted:
            records[index] = _on_ray(
                job, programs[index], records[source].parameters if source else end
            )
        tick()
    return records


def _afresh(job: Job, tick: Tick, program: Program) -> Record:
    record = _on_ray(job, program, job.amplitude.fresh_start(RESTARTS[0], job.rng))
    return replace(record, restarts=1)


def _on_ray(job: Job, program: Program, start: Array) -> Record:
    search = Search(job, start)
    return search.run(search.optimise(program, [search.point]))


def _even_shares(count: int, points: int) -> Array:
    """Points of a simplex, its corners first."""
    if count == 2:
        inner = np.linspace(0, 1, points)[1:-1]
        return np.vstack([np.eye(2), np.column_stack([1 - inner, inner])])
    # Any generic sample will do. A constant seed gives the same one in every call.
    candidates = np.random.default_rng(0).dirichlet(np.full(count, 0.7), 100 * points)
    shares = np.eye(count)
    for _ in range(points - count):
        shares = np.vstack([shares, candidates[cdist(shares, candidates).min(axis=0).argmax()]])
    return shares
