"""Parallel rays between the ends of a front, and the pulse that goes farthest along one.

A ray asks for the greatest t with values ≥ origin + t · direction (Pascoletti and Serafini). Unlike
a weighted sum it reaches the parts that are not convex, and even origins give even points.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ...optimize import WarmStart
from ..methods.least_squares import restore
from ..methods.local import TEPID, descend
from ..methods.method import SearchState, Steps
from ..problem.control_problem import ControlProblem
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Constraints, Ray, Subproblem
from ..runtime.context import RunContext
from ..search import Search

# A small weight on all values keeps a point from being only weakly optimal.
_TIE_BREAK = 1e-4
# In spacings: how far from its ray a point may end.
_ASIDE = 0.05
# In units of that: how far from its ray a multiplier that is off by one takes it.
_COMPLIANCE = 4.0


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


def _along(subproblem: Subproblem, barrier: float, run: RunContext, state: SearchState) -> Steps:
    assert subproblem.ray is not None
    worth, tolerance = subproblem.ray.worth, subproblem.ray.tolerance
    warm, start = state.warm or WarmStart(TEPID * worth / 10), state.evaluation
    if warm.duals is None:
        start = yield from restore(run.at("entering"), state, subproblem.constraints, start)
    warm = replace(warm, compliance=_COMPLIANCE * tolerance * worth)
    return (yield from descend(run, state, subproblem, start, warm, barrier))[1]
