"""The Chebyshev series of each slot's exponential, with an error bound that holds under loss.

For an exponent X = z + r Y/2, with the centre z and the radius r of its spectrum,

    exp(X) = exp(z) Σ_m (2 − δ_m0) J_m(r) φ_m,   φ_0 = 1,   φ_1 = Y/2,   φ_(m+1) = Y φ_m + φ_(m−1).

If the numerical range of Y/2i lies within Bernstein's ellipse ρ, then ‖φ_m‖ ≤ (1 + √2) ρ^m by
Crouzeix and Palencia's theorem. Without loss, ρ is one. Strong loss makes it large, and a slot is
then cut into steps that are short enough for the sum to lose no digits.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import jv

from ...core.arrays import Array
from ...core.memory import require_memory
from .equation import Equation

# Of a step, and of its derivative by an angle.
_ERROR = 1e-15
# The logarithm of the largest term of a series, which costs as many digits.
_MOST_GROWTH = 4.0
# The terms of a step are kept for its derivatives. Beyond this radius, few more would be saved.
_LONGEST_STEP = 150.0
_LEAST_RADIUS = 1e-6
# Sizes are rounded up to powers of this, so that few series are computed.
_RATIO = 1.02
_BLOCK_ENTRIES = 2**20
_BYTES_FOR_A_STEP = 16


class SeriesStep(NamedTuple):
    """A part of a slot, whose Y is Σ weights · (the generators, the identity, i times it).

    The ``coefficients`` have the size of exp(z) in them, but not its phase.
    """

    weights: Array
    coefficients: Array
    # The derivative of a weight by its angle.
    scale: float


class Plan(NamedTuple):
    """``edges`` counts the ``steps`` before each edge, and ``phases`` are those that they lack."""

    steps: list[SeriesStep]
    edges: Array
    phases: Array


class _Discs(NamedTuple):
    """Gershgorin's, of one Hermitian matrix for each axis. Shapes (axes, distinct rows)."""

    centres: Array
    radii: Array

    @classmethod
    def of(cls, matrices: list[Any]) -> "_Discs":
        centres = np.array([matrix.diagonal().real for matrix in matrices])
        sums = np.array([abs(matrix).sum(axis=1) for matrix in matrices])
        radii = (sums - np.abs(centres)).clip(0)
        return cls(centres, radii) if sums.any() else cls(centres[:, :1], radii[:, :1])

    def bounds(self, angles: Array) -> Array:
        """The least and the greatest eigenvalue of the sum in each slot, shape (2, K)."""
        length = max(_BLOCK_ENTRIES // self.centres.shape[1], 1)
        found = []
        for first in range(0, angles.shape[1], length):
            own = angles.T[first : first + length]
            centres = own @ self.centres
            radii = np.abs(own) @ self.radii
            found.append([(centres - radii).min(axis=1), (centres + radii).max(axis=1)])
        return np.hstack(found)


class Planner:
    """It bounds the numerical range of each exponent by a rectangle."""

    def __init__(self, equation: Equation, generators: list[Any]) -> None:
        adjoints = [own.conj().T for own in generators]
        pairs = list(zip(generators, adjoints, strict=True))
        self._real = _Discs.of([(own + adjoint) / 2 for own, adjoint in pairs])
        self._imaginary = _Discs.of([(own - adjoint) / 2j for own, adjoint in pairs])
        self._norms = equation.norms
        self._has_phase = not equation.lossy
        # What dense collapse operators add, which the generators leave out.
        self._of_jumps = np.zeros(len(generators))
        for axis, op in equation.jumps:
            self._of_jumps[axis] += np.linalg.norm(op, 2) ** 2

    def plan(self, angles: Array) -> Plan:
        """The steps of all slots, for the angles of all axes."""
        each, counts, turn = self.by_slot(angles)
        require_memory(
            _BYTES_FOR_A_STEP * counts.sum(dtype=float),
            f"A propagation in {counts.sum(dtype=float):.2g} steps",
            "Check the units of H and c_ops, or use a rotating frame.",
        )
        steps = [step for step, count in zip(each, counts, strict=True) for _ in range(count)]
        return Plan(steps, np.cumsum([0, *counts]), np.exp(1j * np.cumsum([0, *turn])))

    def by_slot(self, angles: Array) -> tuple[list[SeriesStep], Array, Array]:
        """For each slot: its step, how often that is repeated, and the phase that it lacks."""
        reach = self._norms @ np.abs(angles)
        margins = np.outer([-1, 1], self._of_jumps @ np.abs(angles))
        real, imaginary = (
            (discs.bounds(angles) + margins).clip(-reach, reach)
            for discs in (self._real, self._imaginary)
        )
        damping = real.mean(axis=0)
        turn = imaginary.mean(axis=0) * self._has_phase
        depth = real[1] - damping
        radius = np.maximum(np.abs(imaginary - turn).max(axis=0), depth).clip(_LEAST_RADIUS)
        ellipse = _ellipse(depth / radius)
        growth = radius * (ellipse - 1 / ellipse) / 2
        counts = np.ceil(np.maximum(growth / _MOST_GROWTH, radius / _LONGEST_STEP)).astype(int)
        radius = _rounded_up(radius / counts)
        excess = _rounded_up((ellipse - 1).clip(_LEAST_RADIUS))
        scales = 2 / (radius * counts)
        weights = np.ascontiguousarray((scales * np.vstack([angles, -damping, -turn])).T)
        steps = []
        sizes = np.exp(damping / counts)
        for slot in range(len(counts)):
            coefficients = sizes[slot] * _coefficients(radius[slot], 1 + excess[slot])
            steps.append(SeriesStep(weights[slot], coefficients, scales[slot]))
        return steps, counts, turn


def _ellipse(depth: Array) -> Array:
    """The ρ of the one through the corner 1 + i · depth."""
    axis = (depth + np.hypot(2, depth)) / 2
    return axis + np.sqrt(axis**2 - 1)


def _rounded_up(sizes: Array) -> Array:
    return _RATIO ** np.ceil(np.log(sizes) / math.log(_RATIO))


@lru_cache(4096)
def _coefficients(radius: float, ellipse: float) -> Array:
    """As many as leave less than the error. Later ones fall faster than a geometric series."""
    orders = np.arange(int(1.5 * radius * ellipse) + 40)
    coefficients = np.where(orders, 2, 1) * jv(orders, radius)
    rests = np.cumsum((np.abs(coefficients) * ellipse**orders)[::-1])[::-1]
    return coefficients[: max(int(np.count_nonzero(rests > _ERROR * min(radius, 1))), 2)]
