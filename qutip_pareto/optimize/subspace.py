"""The trust-region step of a quadratic model, from one factorisation of its shifted Hessian.

The step is sought in a small Krylov space of the inverse, which leans towards the lowest curvatures
and so holds both Newton's step and the directions of negative curvature.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyev

from ..core.arrays import Array
from .hessian import Solve

_MOST_ROOT_STEPS = 50
# Relative to the radius, how exactly a step ends on it.
_RADIUS_ERROR = 1e-3
# A new direction that keeps less than this share of its length is rounding.
_DEPENDENT = 1e-7


class TrustStep(NamedTuple):
    """A ``change``, how much it lowers the model, and the ``shift`` that keeps it in the radius."""

    change: Array
    gain: float
    shift: float


class Subspace(NamedTuple):
    """The model Σ slopes_i a_i + curvatures_i a_i²/2 of a change Σ a_i axes_i.

    The axes are orthonormal rows, and the curvatures ascend.
    """

    axes: Array
    slopes: list[float]
    curvatures: list[float]

    def step(self, radius: float) -> TrustStep:
        """The least of the model within a radius (Moré and Sorensen)."""
        least_shift = max(-self.curvatures[0], 0.0)
        pairs = [(g, h + least_shift) for g, h in zip(self.slopes, self.curvatures, strict=True)]
        extra = max(*(abs(g) / radius - h for g, h in pairs), 1e-12 * least_shift, 1e-150)
        for _ in range(_MOST_ROOT_STEPS):
            along = [-g / (h + extra) for g, h in pairs]
            length = math.hypot(*along)
            if length <= (1 + _RADIUS_ERROR) * radius:
                break
            # 1/length is concave in the shift, so Newton's method climbs to its root from below.
            rate = sum(a * a / (h + extra) for a, (_, h) in zip(along, pairs, strict=True))
            extra += (length / radius - 1) * length**2 / rate
        if least_shift and length < radius:
            # The "hard case": the rest of the way follows the negative curvature.
            rest = radius**2 - math.hypot(*along[1:]) ** 2
            along[0] = math.copysign(math.sqrt(rest), along[0])
        terms = zip(along, self.slopes, self.curvatures, strict=True)
        gain = -sum(a * (g + h * a / 2) for a, g, h in terms)
        return TrustStep(np.dot(along, self.axes), gain, least_shift + extra)


def krylov_subspace(
    solve: Solve, shift: float, gradient: Array, radius: float, dimension: int, probe: bool = False
) -> Subspace:
    """For the model g·δ + δᵀHδ/2, where ``solve`` inverts H + shift.

    To ``probe`` is to add the Krylov space of a generic vector, since at a saddle the gradient
    shows no way down.
    """
    size = len(gradient)
    newton = solve(gradient)
    squared = float(newton @ newton)
    gain = float(newton @ gradient)
    if not probe and 0 < squared <= radius**2 and shift * squared <= _RADIUS_ERROR * gain:
        # Neither the shift nor the radius matters.
        length = math.sqrt(squared)
        return Subspace(newton[None] / length, [gain / length], [gain / squared - shift])
    # Each row holds an axis, and beside it what H + shift makes of that axis.
    rows = np.empty((3 * dimension, 2 * size))
    count = _extend(rows, 0, solve, np.concatenate([newton, gradient]), dimension)
    if probe:
        # A constant seed gives the same generic vector in every call.
        generic = np.random.default_rng(0).normal(size=size)
        count = _extend(rows, count, solve, np.append(solve(generic), generic), 2 * dimension)
    if not count:
        return Subspace(np.zeros((1, size)), [0.0], [1.0])
    axes = rows[:count, :size]
    projected = axes @ rows[:count, size:].T
    curvatures, turn, _ = dsyev((projected + projected.T) / 2)
    axes = turn.T @ axes
    shifted = [max(curvature, 0.0) - shift for curvature in curvatures.tolist()]
    return Subspace(axes, (axes @ gradient).tolist(), shifted)


def _extend(rows: Array, count: int, solve: Solve, row: Array, most: int) -> int:
    """Arnoldi's process adds up to ``most`` rows to the first ``count``. Returns the new count."""
    size = len(row) // 2
    for turn in range(most):
        if turn:
            axis = rows[count - 1, :size]
            row = np.concatenate([solve(axis), axis])
        before = row[:size] @ row[:size]
        for _ in range(2 if count else 0):
            row -= (rows[:count, :size] @ row[:size]) @ rows[:count]
        after = row[:size] @ row[:size]
        if not after > _DEPENDENT**2 * before:
            break
        rows[count] = row / math.sqrt(after)
        count += 1
    return count
