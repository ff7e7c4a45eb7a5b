"""A front that lies short of the exact limit, point by point along parallel rays.

A ray asks for the greatest t with values ≥ origin + t · way (Pascoletti and Serafini). Unlike a
weighted sum it reaches the parts that are not convex, and even origins give even points.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ..methods.direct import RESTARTS
from ..methods.local import optimise
from ..methods.method import SearchState, Steps
from ..methods.priorities import by_priority
from ..problem.outcome import Outcome
from ..problem.subproblem import Constraints, Ray, Subproblem
from ..runtime.context import RunContext, silent
from ..search import Search
from .continuation import route

# In scaled values: ends this close are one point, and a gain this large is another optimum.
_SAME = 1e-5
_FRESH_EVERY = 4
_ROUNDS = 2
# A small weight on all values keeps a point from being only weakly optimal.
_TIE_BREAK = 1e-4


class LocalFront:
    """``outcomes`` holds a pulse for each place, the ends first."""

    def __init__(self, axes: Array, points: int) -> None:
        self._axes, self._points = axes, points
        self.outcomes: dict[int, Outcome] = {}
        self.spent: list[Outcome] = []
        self.asked = points

    def run(self, whole: RunContext, known: list[Outcome]) -> None:
        axes = self._axes
        for turn in range(_ROUNDS):
            run = whole.at(f"round {turn}")
            starts = {a: _best_start(run, known, a) for a in axes}
            found = run.run_tasks({f"end {a}": partial(_end, axes, a, starts[a]) for a in axes})
            self.spent += self.outcomes.values()
            self.outcomes = {k: end for k, end in enumerate(found) if end is not None}
            if len(self.outcomes) < len(axes) or run.budget.exhausted:
                return
            ends = np.array([end.values for end in self.outcomes.values()])
            self._fill(run, ends)
            whole, known = replace(whole, tick=silent), list(self.outcomes.values())
            # An inner point may beat an end, which was then only a poor local optimum.
            reached = np.array(
                [o.values for o in known if run.test.is_feasible(o.values)] or ends[:1]
            )
            unbeaten = reached[:, axes].max(axis=0) <= ends[:, axes].diagonal() + _SAME
            if run.budget.exhausted or unbeaten.all():
                return

    def _fill(self, run: RunContext, ends: Array) -> None:
        axes, count = self._axes, len(ends)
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
        given, weights = Constraints.given(run.problem), _TIE_BREAK * way.max() * (way > 0)
        rays = [Subproblem(given, weights, Ray(share @ ends, way)) for share in shares]

        parts = [np.flatnonzero(shares.argmax(axis=1) == k) for k in range(count)]
        tasks = {
            f"from end {k}": partial(_outwards, rays, shares, part, self.outcomes[k].parameters)
            for k, part in enumerate(parts)
        }
        branches = {k: k for k in range(count)}
        for end, found in enumerate(run.run_tasks(tasks)):
            for k, outcome in (found or {}).items():
                self.outcomes[k], branches[k] = outcome, end

        chosen = [k for k in range(count, len(shares), _FRESH_EVERY) if k in self.outcomes]
        fresh = run.run_tasks({f"ray {k} afresh": partial(_afresh, rays[k]) for k in chosen})
        for k, offered in zip(chosen, fresh, strict=True):
            if offered is not None and self._offer(run, k, offered, rays[k]):
                branches[k] = k
        self._exchange(run, rays, shares, branches)

    def _exchange(
        self, run: RunContext, rays: list[Subproblem], shares: Array, branches: dict[int, int]
    ) -> None:
        """Let neighbours that came from different starts try each other's pulses."""
        count = shares.shape[1]
        neighbours = np.argsort(cdist(shares, shares), axis=1)[:, 1 : 2 * count - 1]
        tried = set(branches.items())
        for _ in range(10 * len(shares)):
            waiting = [
                (k, other)
                for k in branches
                for other in neighbours[k]
                if k >= count and other in branches and (k, branches[other]) not in tried
            ]
            if not waiting or run.budget.exhausted:
                return
            k, other = waiting[0]
            tried.add((k, branches[other]))
            own = run.at(f"ray {k} from branch {branches[other]}")
            if self._offer(run, k, _on_ray(own, rays[k], self.outcomes[other].parameters), rays[k]):
                branches[k] = branches[other]

    def _offer(self, run: RunContext, index: int, outcome: Outcome, ray: Subproblem) -> bool:
        test, held = run.test, self.outcomes[index]
        gain = ray.merit(outcome.values) - ray.merit(held.values)
        settles = test.is_stationary(outcome.slope) and not test.is_stationary(held.slope)
        better = test.is_feasible(outcome.values) and (
            gain > (-_SAME if settles else _SAME) / 10 or not test.is_feasible(held.values)
        )
        self.outcomes[index] = outcome.charged(held) if better else held.charged(outcome)
        return better

    def _keep(self, indices: list[int]) -> None:
        self.spent += [outcome for k, outcome in self.outcomes.items() if k not in indices]
        self.outcomes = {k: self.outcomes[k] for k in indices}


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


def _end(axes: Array, axis: int, start: Array, run: RunContext) -> Outcome:
    """The best for one objective, and among those for the others."""
    each = np.eye(len(run.problem.objectives))
    stages = [each[axis], *([each[axes[axes != axis]].mean(axis=0)] if len(axes) > 1 else [])]
    optima = run.problem.limit.lexicographic_optima(stages)
    method = partial(by_priority, optima=optima, local=True, thorough=True)
    subproblem = Subproblem(Constraints.given(run.problem), each[axis])
    return replace(Search(run, subproblem, method, start).finish(), weights=each[axis])


def _outwards(
    rays: list[Subproblem], shares: Array, part: Array, end: Array, run: RunContext
) -> dict[int, Outcome]:
    outcomes: dict[int, Outcome] = {}
    for place, source in route(shares[part]):
        if source is not None and not run.budget.exhausted:
            start = outcomes[part[source]].parameters if source else end
            outcomes[part[place]] = _on_ray(run.at(f"ray {part[place]}"), rays[part[place]], start)
        run.tick()
    return outcomes


def _afresh(ray: Subproblem, run: RunContext) -> Outcome:
    outcome = _on_ray(run, ray, run.problem.amplitude.fresh_start(RESTARTS[0], run.rng))
    return replace(outcome, effort=outcome.effort._replace(restarts=1))


def _on_ray(run: RunContext, ray: Subproblem, start: Array) -> Outcome:
    def method(run: RunContext, state: SearchState) -> Steps:
        return optimise(run, state, ray, [state.evaluation])

    return Search(run, ray, method, start).finish()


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
