"""Parallel rays between the ends of a front, and the pulse that goes farthest along one.

A ray asks for the greatest t with values ≥ origin + t · direction (Pascoletti and Serafini). Unlike
a weighted sum it reaches the parts that are not convex, and even origins give even points.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ...optimize import WarmStart
from .. import settings as tuning
from ..methods.direct import Descent
from ..methods.least_squares import restore
from ..methods.local import descend
from ..methods.method import SearchState, Steps, showing_best
from ..methods.multistart import multistart
from ..problem.control_problem import ControlProblem
from ..problem.evaluation import Evaluation
from ..problem.outcome import Outcome
from ..problem.subproblem import Constraints, Ray, Subproblem
from ..runtime.context import RunContext
from ..search import Search

# A small weight on all values keeps a point from being only weakly optimal.
_TIE_BREAK = 1e-4
# In spacings: how far from its ray a point may end.
_ASIDE = 0.05
# In units of that: how far from its ray a multiplier that is off by one takes it.
_INVERSE_PENALTY = 4.0
# The first barrier of a pulse from a neighbour, and those of random ones in turn.
NEIGHBOUR_BARRIER = 1e-4
_FRESH_BARRIERS = (1e-3, 1e-3, 1e-2)


def even_shares(count: int, points: int) -> Array:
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


def rays_between(
    problem: ControlProblem, axes: Array, ends: Array, shares: Array
) -> list[Subproblem]:
    """One for each mixture of the ends' values."""
    direction = np.zeros(ends.shape[1])
    extents = np.ptp(ends[:, axes], axis=0)
    direction[axes] = extents.clip(1e-6 * extents.max())
    given, tolerance = Constraints.given(problem), _ASIDE / len(shares) ** (1 / (len(axes) - 1))
    rays = [Ray(share @ ends, direction, tolerance) for share in shares]
    weights = np.zeros(len(direction))
    weights[axes] = _TIE_BREAK * rays[0].worth / direction[axes]
    return [Subproblem(given, weights, ray) for ray in rays]


def search_ray(
    run: RunContext,
    ray: Subproblem,
    start: Evaluation | Array,
    warm: WarmStart | None,
    barrier: float,
) -> Search:
    """From a neighbour's pulse and ``warm`` start, the first Newton step is the predictor."""
    return Search(run, ray, partial(_along, ray, barrier), start, warm=warm)


def search_ray_afresh(run: RunContext, ray: Subproblem, held: Outcome, starts: int) -> Search:
    """The best of a pulse that is ``held`` and of so many random ``starts``."""

    def method(run: RunContext, state: SearchState) -> Steps:
        state = replace(state, slope=held.slope, weights=held.weights, warm=held.warm)
        end = yield from multistart(run, state, _AlongRay(ray), 1 + starts)
        return replace(end, agreement="")

    return Search(run, ray, method, held.parameters)


@dataclass(frozen=True)
class _AlongRay(Descent):
    """The given pulse has been searched from already."""

    def steps(self, run: RunContext, state: SearchState, index: int) -> Steps:
        if index:
            warm = WarmStart(_FRESH_BARRIERS[index % len(_FRESH_BARRIERS)])
            share = tuning.SEARCH.comparison_barrier
            state = yield from _outwards(run, replace(state, warm=warm), self.subproblem, 0, share)
        return state


def _along(subproblem: Subproblem, barrier: float, run: RunContext, state: SearchState) -> Steps:
    steps = _outwards(run, state, subproblem, barrier)
    return (yield from showing_best(steps, state, partial(run.test.standing, subproblem)))[1]


def _outwards(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    barrier: float,
    headroom_share: float = 0.0,
) -> Steps:
    ray = subproblem.ray
    assert ray is not None
    warm = state.warm or WarmStart(NEIGHBOUR_BARRIER * ray.worth)
    if warm.duals is None:
        state = yield from restore(run.at("entering"), state, subproblem.constraints)
    warm = replace(warm, inverse_penalty=_INVERSE_PENALTY * ray.tolerance * ray.worth)
    return (yield from descend(run, replace(state, warm=warm), subproblem, barrier, headroom_share))
