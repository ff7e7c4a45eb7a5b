"""Damped least squares under convex inequalities, by Mehrotra's predictor and corrector."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .hessian import Hessian, Solve
from .inequalities import Inequalities, Slacks
from .jacobians import Jacobian

_MOST_STEPS = 60
_ACCURACY = 1e-9
_TO_BOUNDARY = 0.995


def constrained_step(
    limits: Inequalities,
    origin: Array,
    preferred: Array,
    model: tuple[Array, Jacobian, float],
    accuracy: float = _ACCURACY,
) -> Array:
    """The δ with origin + δ allowed that minimises damping · |δ − preferred|² + |r + J δ|².

    The ``model`` is (r, J, damping). The origin need not be allowed itself. The answer lies
    strictly inside, if anything does, and its sum exceeds the least by a share of ``accuracy``.
    """
    residual, jacobian, damping = model
    quadratic = Hessian.of_gramian(limits.layout, jacobian, limits.are_coupled)

    def objective(change: Array) -> tuple[float, Array]:
        rest = residual + jacobian @ change
        away = change - preferred
        return (rest @ rest + damping * away @ away) / 2, rest @ jacobian + damping * away

    change = np.zeros_like(origin)
    slacks = limits.slacks(origin)
    typical = np.abs(slacks).mean() or np.abs(limits.slacks(origin + preferred)).mean() or 1.0
    outside = np.linalg.norm(slacks.clip(max=0))
    slacks = np.abs(slacks).clip(typical / 10)
    first = objective(change)[0]
    size = first + damping * (outside + 1e-6 * typical) ** 2
    # From duals that are too small, the method jams. The objective at any allowed point bounds
    # them. From outside, the nearest such point may be as far away as zero, however slightly each
    # limit is passed: a limit on the steps between K slots is passed by only 1/K of that distance.
    bound = size + damping * (origin @ origin) if outside else size
    duals = bound / limits.count / slacks
    for _ in range(_MOST_STEPS):
        actual = limits.at(origin + change)
        value, gradient = objective(change)
        gap = slacks @ duals
        matrix = quadratic.plus(actual.hessians(duals, duals / slacks))
        solve = matrix.factored(limits.shifts(damping))
        if solve is None:
            break
        newton = _Newton(solve, gradient, actual, slacks, duals)
        step, rises, gains, share = newton.towards(0.0)
        enough = accuracy * max(value, 1e-3 * size)
        if len(residual):
            # Near a minimum that is not zero, what counts is the little that is left to gain.
            enough = min(enough, max(0.01 * (first - value), _ACCURACY * first))
        if actual.values.min() > 0 and max(gap, -gradient @ step) <= enough:
            break
        left = (slacks + share * rises) @ (duals + share * gains)
        wanted = max(gap * (left / gap) ** 3, enough / 10) / limits.count
        step, rises, gains, share = newton.towards(wanted - share * rises * gains)
        change = change + share * step
        slacks = slacks + share * rises
        duals = duals + share * gains
    return change


class _Newton(NamedTuple):
    """The equations of one step. The ``slacks`` are unknowns, which tend to the ``actual`` ones."""

    solve: Solve
    gradient: Array
    actual: Slacks
    slacks: Array
    duals: Array

    def towards(self, products: Array | float) -> tuple[Array, Array, Array, float]:
        """The changes of the parameters, slacks and duals for these products of the last two.

        The last is the share of them that keeps both positive.
        """
        solve, gradient, actual, slacks, duals = self
        surplus = actual.values - slacks
        step = solve(actual.gradient((products - duals * surplus) / slacks) - gradient)
        rises = surplus + actual.rates(step)
        gains = (products - duals * rises) / slacks - duals
        return step, rises, gains, min(_longest(slacks, rises), _longest(duals, gains))


def _longest(values: Array, rises: Array) -> float:
    return 1 / max(1, float((-rises / values).max()) / _TO_BOUNDARY)
