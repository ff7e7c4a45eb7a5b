"""A convex front of two objectives, by weighted sums from its middle outward.

Each search begins with the pulse and the BFGS matrix of its neighbour. In the long valleys of a
pulse shaper, only the first one then takes many steps.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...optimize import WarmStart
from .. import settings as tuning
from ..methods.direct import optimise
from ..methods.quasi_newton import descend_by_bfgs
from ..problem.solution import Solution
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from ..search import Search

# Between the middle and each end, so many weights are passed.
_STEPS_OUTWARD = 3
# In spacings of the points: no weight leads into a wider gap, so the front is not convex there.
_WIDEST_GAP = 1.75


def by_weighted_sums(run: RunContext, count: int) -> tuple[list[Solution], list[Solution]]:
    """Evenly spaced points, the best for the first objective first, and the other searches."""
    middle = _subproblem(run, 0.5)
    method = partial(optimise, subproblem=middle, starts=run.options.starts or 1, tracks=False)
    first = Search(run.at("middle"), middle, method, run.problem.region.guess).finish()
    found = {0.5: replace(first, weights=middle.weights)}
    run.tick()

    def solved(share: float) -> Solution:
        nearest = found[min(found, key=lambda own: abs(own - share))]
        if share not in found and not run.budget.exhausted:
            own = run.at(f"weight {len(found)}")
            found[share] = solve_weighted_sum(share, nearest.warm, own, nearest.parameters)
            run.tick()
        return found.get(share, nearest)

    # The weights crowd towards the ends, as the points of a round front do.
    angles = np.linspace(0, np.pi / 2, _STEPS_OUTWARD + 2)[1:]
    for side in (1, -1) if count > 1 else ():
        for angle in angles:
            solved(0.5 + side * (0.5 - tuning.FRONT.end_tie_break) * np.sin(angle))
    places = np.linspace(0, 1, count)
    points = {id(own): own for own in (solved(_share_at(found, place)) for place in places)}
    return [*points.values()], [own for own in found.values() if id(own) not in points]


def solve_weighted_sum(
    share: float, warm: WarmStart | None, run: RunContext, start: Array | None = None
) -> Solution:
    """The optimum where the second objective has this share of the weights.

    The default ``start`` is the run's guess.
    """
    subproblem = _subproblem(run, share)
    method = partial(descend_by_bfgs, subproblem=subproblem)
    start = run.problem.region.guess if start is None else start
    solution = Search(run, subproblem, method, start, warm=warm).finish()
    return replace(solution, weights=subproblem.weights)


def is_whole_front(points: list[Solution], tol: float) -> bool:
    """True if each point trades one objective for the other, and they leave no gap."""
    if len(points) < 2:
        return False
    steps = np.diff([own.values for own in points], axis=0) * [-1, 1]
    gaps = np.diff(_places(np.array([own.values for own in points])))
    is_trade = (steps > 0).all() and steps.sum(axis=0).min() > tol**0.5
    return bool(is_trade and gaps.max() <= _WIDEST_GAP * gaps.mean())


def _subproblem(run: RunContext, share: float) -> Subproblem:
    return Subproblem(Constraints.given(run.problem), np.array([1 - share, share]))


def _share_at(found: dict[float, Solution], place: float) -> float:
    """The share of the weights that is likely to lead to a place along the front."""
    shares = sorted(found)
    places = _places(np.array([found[share].values for share in shares]))
    return float(np.interp(place, places, shares))


def _places(values: Array) -> Array:
    """The length of the way through some points, in units of their extents, from 0 to 1."""
    extents = np.ptp(values, axis=0)
    steps = np.linalg.norm(np.diff(values, axis=0) / np.where(extents > 0, extents, 1), axis=1)
    return np.cumsum([0, *steps]) / (steps.sum() or 1)
