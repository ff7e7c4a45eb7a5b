"""A front short of the limit: first a coarse one from end to end, then each point refined."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ...optimize import WarmStart
from ..problem.evaluation import Evaluation
from ..problem.outcome import Outcome
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext, silent
from .continuation import route
from .ends import find_end
from .rays import NEIGHBOUR_BARRIER, even_shares, rays_between, search_ray, search_ray_afresh

# The barrier at which the coarse front is found.
_COARSE = 1e-3
# From this high a barrier, the middle often finds a better branch than the ends do.
_MIDDLE_BARRIER = 0.5
# In scaled values: ends this close are one point, and a gain this large is another optimum.
_SAME = 1e-5
# In units of the front's extent: ends that move this far call for new rays, and a gain
# this small is a flat tail if it costs more than the whole extent in another objective.
_MOVED, _FLAT = 0.03, 0.02
_ROUNDS = 3
# Other branches are tried until the run has taken so many evaluations for each point.
_ALLOWANCE = 500
# Where optima are many, few rays get several fresh starts each, to make up this number.
_FEWEST_BRANCHES = 9


class LocalFront:
    """``outcomes`` holds a pulse for each place, the ends first. ``spent`` were left behind.

    Pulses that descend from one start form a *branch*.
    """

    def __init__(self, axes: Array, points: int) -> None:
        self._axes, self._points, self.asked = axes, points, points
        self._shares = (
            even_shares(len(axes), max(points, len(axes))) if len(axes) > 1 else np.ones((1, 1))
        )
        self.outcomes: dict[int, Outcome] = {}
        self.spent: list[Outcome] = []
        self._branches: dict[int, str] = {}
        self._rays: list[Subproblem] = []
        # The values between which the rays are spread.
        self._anchors: Array | None = None

    def run(self, run: RunContext, known: list[Outcome]) -> None:
        """``known`` pulses may serve as starts for the ends."""
        starts: dict[int, tuple[Array, WarmStart | None]] = {
            k: (_best_start(run, known, axis), None) for k, axis in enumerate(self._axes)
        }
        if len(run.known) < max(self._points // 2, 2):
            if not self._pass(run.at("coarse"), starts, _COARSE):
                return
            if self._rays and not run.test.is_multimodal:
                self._explore(replace(run, tick=silent).at("coarse"), _COARSE)
            starts = {
                k: (self.outcomes[k].parameters, self.outcomes[k].warm or _fresh())
                for k in starts
                if np.isinf(self.outcomes[k].slope)
            }
        for turn in range(_ROUNDS):
            own = run.at(f"round {turn}")
            if not self._pass(own, starts, 0.0) or not self._rays:
                break
            before, run = self._end_values, replace(run, tick=silent)
            self._explore(replace(own, tick=silent), 0.0)
            if run.budget.exhausted or self._movement(before) <= _MOVED:
                break
            starts = {}
        if not self._rays and len(self.outcomes) >= len(self._axes) and not run.budget.exhausted:
            self._keep_ends()

    def _pass(
        self, run: RunContext, starts: dict[int, tuple[Array, WarmStart | None]], barrier: float
    ) -> bool:
        """The ends from their ``starts``, then the rays between them. Returns whether all ran."""
        axes, before = self._axes, self._rays and self._rays[0].ray
        tasks = {
            f"end {k}": partial(find_end, axes, axes[k], *start, barrier)
            for k, start in starts.items()
        }
        for k, end in zip(starts, run.run_tasks(tasks), strict=True):
            self._replace(run, k, end)
            self._branches.setdefault(k, f"end {k}")
            run.tick()
        if run.budget.exhausted:
            return False
        ends, inner = self._end_values, [k for k in self.outcomes if k >= len(axes)]
        compete = not (ends[:, axes] >= ends[:, axes].max(axis=0) - _SAME).all(axis=1).any()
        self._anchors = ends = self._without_tails(ends)
        self._rays = (
            rays_between(run.problem, axes, ends, self._shares)
            if compete and self._points > len(axes)
            else []
        )
        if not self._rays:
            return True
        if before and inner and not barrier:
            self._refine(run, {k: self.outcomes[k] for k in inner})
        else:
            self._march(run, barrier)
        return not run.budget.exhausted

    def _march(self, run: RunContext, barrier: float) -> None:
        """From each end to the rays that are nearest to it."""
        parts = [np.flatnonzero(self._shares.argmax(axis=1) == k) for k in range(len(self._axes))]
        tasks = {
            f"from end {k}": partial(
                _outwards, self._rays, self._shares, part, self.outcomes[k], barrier
            )
            for k, part in enumerate(parts)
        }
        for end, found in enumerate(run.run_tasks(tasks)):
            for k, outcome in (found or {}).items():
                self._replace(run, k, outcome)
                self._branches[k] = self._branches[end]

    def _refine(self, run: RunContext, sources: dict[int, Outcome]) -> None:
        """Each ray from the pulse that already goes farthest along it."""
        tasks, branches = {}, dict(self._branches)
        for k in range(len(self._axes), len(self._rays)):
            source = max(sources, key=lambda j: self._rays[k].merit(sources[j].values))
            start, self._branches[k] = sources[source], branches[source]
            warm = start.warm if np.isinf(start.slope) else None
            tasks[f"ray {k}"] = partial(_ticked, self._rays[k], start.parameters, warm)
        for k, outcome in enumerate(run.run_tasks(tasks), len(self._axes)):
            self._replace(run, k, outcome)

    def _explore(self, run: RunContext, barrier: float) -> None:
        """Start new branches on some rays, and let neighbours try each other's branches."""
        count = len(self._axes)
        rays = self._rays
        branches = self._new_branches(run, barrier)
        tasks = {f"branch {k}": task for k, task in branches.items()}
        for k, found in zip(branches, run.run_tasks(tasks), strict=True):
            self._offer(run, k, found, f"{run.key}branch {k}", barrier)
        tried = set(self._branches.items())
        for _ in range(10 * len(rays)):
            spare = bool(barrier) or (
                run.test.is_multimodal and run.budget.evaluations < _ALLOWANCE * len(rays)
            )
            pairs = self._promising(run, spare, barrier)
            waiting = [pair for pair in pairs if (pair[0], self._label(*pair)) not in tried]
            if not waiting or run.budget.exhausted:
                return
            k, source = waiting[0]
            label, neighbour = self._label(k, source), self.outcomes[source]
            tried.add((k, label))
            own, warm = run.at(f"point {k} from {label}"), _from_neighbour(neighbour, barrier)
            if k < count:
                warm = replace(warm, multipliers=None) if warm else _fresh()
                found = find_end(
                    self._axes, self._axes[k], neighbour.parameters, warm, barrier, own
                )
            else:
                found = _on_ray(rays[k], neighbour.parameters, warm, barrier, own)
            self._offer(run, k, found, self._branches[source], barrier)

    def _new_branches(
        self, run: RunContext, barrier: float
    ) -> dict[int, Callable[[RunContext], Outcome]]:
        """For some of the rays, a search from other starts."""
        inner = np.arange(len(self._axes), len(self._rays))
        if barrier:
            control_map = run.problem.control_map
            if not control_map.limits.count:
                return {}
            middle = int(inner[self._shares[inner].max(axis=1).argmin()])
            warm = WarmStart(_MIDDLE_BARRIER)
            return {middle: partial(_on_ray, self._rays[middle], control_map.guess, warm, barrier)}
        # Each turn serves every other ray.
        turns = min(max(2, 2 * _FEWEST_BRANCHES // len(inner)), 6) * run.test.is_multimodal
        if run.options.starts:
            turns = run.options.starts - 1
        starts = {int(k): (turns + 1 - place % 2) // 2 for place, k in enumerate(inner)}
        return {
            k: partial(_afresh, self._rays[k], self.outcomes[k], count)
            for k, count in starts.items()
            if count
        }

    def _label(self, index: int, source: int) -> str:
        branch = self._branches[source]
        return branch if branch != self._branches[index] else f"point {source}"

    def _promising(self, run: RunContext, spare: bool, barrier: float) -> list[tuple[int, int]]:
        """Pairs of a place and another's pulse: those that beat it already, and then neighbours."""
        places = sorted(self.outcomes)
        distances = cdist(self._shares[places], self._shares[places])
        beaten, near = [], []
        for k, row in zip(places, distances, strict=True):
            best = max(places, key=lambda j: self._standing(run, k, self.outcomes[j]))
            own = self._standing(run, k, self.outcomes[k])
            if (
                self._standing(run, k, self.outcomes[best]) > (own[0], own[1] + run.test.tol)
                and not barrier
            ):
                beaten.append((k, best))
            unsettled = not run.test.is_stationary(self.outcomes[k].slope)
            if barrier and not unsettled:
                continue
            for j in (places[n] for n in np.argsort(row)[1 : 2 * len(self._axes) - 1]):
                if (unsettled and not barrier) or (
                    spare and self._branches[j] != self._branches[k]
                ):
                    near.append((k, j))
        return beaten + near

    def _standing(self, run: RunContext, index: int, outcome: Outcome) -> tuple[bool, float]:
        values, axes = outcome.values, self._axes
        if index < len(axes):
            return run.test.is_feasible(values), values[axes[index]] + 1e-6 * values[axes].sum()
        return run.test.is_feasible(values), self._rays[index].merit(values)

    def _offer(
        self, run: RunContext, index: int, offered: Outcome | None, branch: str, barrier: float
    ) -> None:
        """The better of the two stays. A point may lie a little aside, which is no gain."""
        if offered is None:
            return
        held, test = self.outcomes[index], run.test
        (feasible, merit), (was_feasible, before) = (
            self._standing(run, index, o) for o in (offered, held)
        )
        settles = int(test.is_stationary(offered.slope)) - int(test.is_stationary(held.slope))
        margin = test.tol if index < len(self._axes) else _SAME / 10
        margin = -settles * _SAME if settles else max(margin, barrier / 20)
        # On the coarse front, the constraints hold only roughly.
        if (
            barrier
            and merit - before > margin
            and run.problem.scaling.largest_miss(offered.values) < barrier
        ) or (feasible and (not was_feasible or merit - before > margin)):
            self.outcomes[index] = offered.charged(held)
            self._branches[index] = branch
        else:
            self.outcomes[index] = held.charged(offered)

    def _replace(self, run: RunContext, index: int, outcome: Outcome | None) -> None:
        if outcome is not None:
            earlier = self.outcomes.get(index)
            self.outcomes[index] = outcome if earlier is None else outcome.after(earlier)

    @property
    def _end_values(self) -> Array:
        return np.array([self.outcomes[k].values for k in range(len(self._axes))])

    def _without_tails(self, ends: Array) -> Array:
        """An end that has moved far out for next to no gain leaves the rays where they were."""
        if self._anchors is None or not self._rays:
            return ends
        moves = (ends - self._anchors)[:, self._axes] / np.ptp(
            self._anchors[:, self._axes], axis=0
        ).clip(_SAME)
        is_tail = (np.abs(moves.diagonal()) < _FLAT) & (moves.min(axis=1) < -1)
        return np.where(is_tail[:, None], self._anchors, ends)

    def _movement(self, before: Array) -> float:
        ends = self._end_values[:, self._axes]
        return float(
            (np.abs(ends - before[:, self._axes]) / np.ptp(ends, axis=0).clip(_SAME)).max()
        )

    def _keep_ends(self) -> None:
        """As many as were asked for, or the one that is best for all objectives."""
        ends = self._end_values[:, self._axes]
        kept = list(range(min(self._points, len(ends))))
        if (ends >= ends.max(axis=0) - _SAME).all(axis=1).any():
            kept, self.asked = [int(ends.sum(axis=1).argmax())], 1
        self.spent += [outcome for k, outcome in self.outcomes.items() if k not in kept]
        self.outcomes = {k: self.outcomes[k] for k in kept}


def _fresh() -> WarmStart:
    return WarmStart(NEIGHBOUR_BARRIER)


def _best_start(run: RunContext, known: list[Outcome], axis: int) -> Array:
    problem = run.problem
    usable = [
        outcome
        for outcome in known
        if run.test.is_feasible(outcome.values)
        and not problem.amplitude.is_excessive(outcome.parameters)
    ]
    return (
        max(usable, key=lambda o: o.values[axis]).parameters
        if usable
        else problem.control_map.guess
    )


def _outwards(
    rays: list[Subproblem],
    shares: Array,
    part: Array,
    end: Outcome,
    barrier: float,
    run: RunContext,
) -> dict[int, Outcome]:
    outcomes: dict[int, Outcome] = {}
    latest: Evaluation | None = None
    for place, source in route(shares[part]):
        if source is None or run.budget.exhausted:
            continue
        index, neighbour = int(part[place]), outcomes[part[source]] if source else end
        start = (
            latest if latest and latest.parameters is neighbour.parameters else neighbour.parameters
        )
        warm = _from_neighbour(neighbour, barrier)
        search = search_ray(run.at(f"ray {index}"), rays[index], start, warm, barrier)
        outcomes[index], latest = search.finish(), search.state.evaluation
        run.tick()
    return outcomes


def _from_neighbour(neighbour: Outcome, barrier: float) -> WarmStart | None:
    """At the same barrier, the method goes on as it was."""
    return neighbour.warm if neighbour.warm and neighbour.warm.barrier == barrier else None


def _on_ray(
    ray: Subproblem, start: Array, warm: WarmStart | None, barrier: float, run: RunContext
) -> Outcome:
    return search_ray(run, ray, start, warm, barrier).finish()


def _afresh(ray: Subproblem, held: Outcome, starts: int, run: RunContext) -> Outcome:
    return search_ray_afresh(run, ray, held, starts).finish()


def _ticked(ray: Subproblem, start: Array, warm: WarmStart | None, run: RunContext) -> Outcome:
    outcome = _on_ray(ray, start, warm, 0.0, run)
    run.tick()
    return outcome
