"""Damped least squares under convex inequalities, by Mehrotra's predictor and corrector."""

import numpy as np

from ..core.arrays import Array
from .hessian import Hessian
from .inequalities import Inequalities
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
    change, slacks = np.zeros_like(origin), limits.slacks(origin)

    def objective(change: Array) -> tuple[float, Array]:
        rest, away = residual + jacobian @ change, change - preferred
        return (rest @ rest + damping * away @ away) / 2, rest @ jacobian + damping * away

    typical = np.abs(slacks).mean() or np.abs(limits.slacks(origin + preferred)).mean() or 1.0
    outside = np.linalg.norm(slacks.clip(max=0))
    slacks = np.abs(slacks).clip(0.1 * typical)
    first = objective(change)[0]
    size = first + damping * (outside + 1e-6 * typical) ** 2
    # From duals that are too small, the method jams. The objective at any allowed point bounds
    # them. From outside, the nearest such point may be as far away as zero, however slightly each
    # limit is passed: a limit on the steps between K slots is passed by only 1/K of that distance.
    bound = size + damping * (origin @ origin) if outside else size
    duals = bound / limits.count / slacks
    for _ in range(_MOST_STEPS):
        point, (value, gradient) = origin + change, objective(change)
        actual, gap = limits.slacks(point), slacks @ duals
        matrix = quadratic.plus(limits.hessians(point, duals, duals / slacks))
        solve = matrix.factored(limits.shifts(damping))
        if solve is None:
            break

        def direction(products: Array) -> tuple[Array, Array, Array]:
            """Towards these products of slacks and duals."""
            pull = (products + duals * (slacks - actual)) / slacks  # noqa: B023
            step = solve(limits.gradient(point, pull) - gradient)  # noqa: B023
            rises = actual - slacks + limits.rates(point, step)  # noqa: B023
            return step, rises, (products - duals * rises) / slacks - duals  # noqa: B023

        step, rises, gains = direction(0 * slacks)
        enough = accuracy * max(value, 1e-3 * size)
        if len(residual):
            # Near a minimum that is not zero, what counts is the little that is left to gain.
            enough = min(enough, max(0.01 * (first - value), _ACCURACY * first))
        if actual.min() > 0 and max(gap, -gradient @ step) <= enough:
            break
        share = min(_longest(slacks, rises), _longest(duals, gains))
        left = (slacks + share * rises) @ (duals + share * gains)
        wanted = max(gap * (left / gap) ** 3, enough / 10) / limits.count
        step, rises, gains = direction(wanted - share * rises * gains)
        share = min(_longest(slacks, rises), _longest(duals, gains))
        change, slacks, duals = change + share * step, slacks + share * rises, duals + share * gains
    return change


def _longest(values: Array, rises: Array) -> float:
    return 1 / max(1, float((-rises / values).max()) / _TO_BOUNDARY)
