"""The trust-region step of a quadratic model, from one factorisation of its shifted Hessian."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .hessian import Solve

_DIMENSION = 4
_MOST_ROOT_STEPS = 50


class TrustStep(NamedTuple):
    """``shift`` is the radius's multiplier."""

    change: Array
    gain: float
    shift: float


class Subspace(NamedTuple):
    """A quadratic model along orthonormal ``axes``, on which it is diagonal."""

    axes: Array
    slopes: Array
    curvatures: Array

    def step(self, radius: float) -> TrustStep:
        along, multiplier = _within_ball(self.curvatures, self.slopes, radius)
        gain = -along @ (self.slopes + self.curvatures * along / 2)
        return TrustStep(along @ self.axes, float(gain), multiplier)


def krylov_subspace(solve: Solve, shift: float, gradient: Array, probe: bool) -> Subspace:
    """For the model g·δ + δᵀHδ/2, where ``solve`` inverts H + shift.

    It is spanned by the first few powers of that inverse on g, which lean towards the lowest
    curvatures. To ``probe`` is to do the same from a generic vector: at a saddle, the gradient
    shows no way down.
    """
    sources, images = np.empty((2, 0, len(gradient)))
    # A constant seed gives the same generic vector in every call.
    starts = (
        [gradient, np.random.default_rng(0).normal(size=len(gradient))] if probe else [gradient]
    )
    for start in starts:
        source = start
        for _ in range(_DIMENSION * (1 if start is gradient else 2)):
            image = solve(source)
            size = np.linalg.norm(image)
            for _ in range(2):
                overlaps = images @ image
                image, source = image - overlaps @ images, source - overlaps @ sources
            rest = np.linalg.norm(image)
            if rest <= 1e-7 * size:
                break
            sources, images = np.vstack([sources, source / rest]), np.vstack([images, image / rest])
            source = images[-1]
    if not len(images):
        return Subspace(0 * gradient[None], np.zeros(1), np.ones(1))
    projected = images @ sources.T
    curvatures, turn = np.linalg.eigh((projected + projected.T) / 2)
    return Subspace(turn.T @ images, images @ gradient @ turn, curvatures.clip(0) - shift)


def _within_ball(curvatures: Array, slopes: Array, radius: float) -> tuple[Array, float]:
    """The exact answer for a diagonal Hessian with ascending entries, and its multiplier."""
    floor = max(-curvatures[0], 0.0)
    raised = curvatures + floor
    extra = max(float((np.abs(slopes) / radius - raised).max()), 1e-12 * floor, 1e-150)
    for _ in range(_MOST_ROOT_STEPS):
        along = -slopes / (raised + extra)
        length = np.linalg.norm(along)
        if length <= 1.001 * radius:
            break
        # 1/length is concave in the multiplier, so Newton's method climbs to its root from below.
        extra += (length / radius - 1) * length**2 / (along**2 / (raised + extra)).sum()
    if floor and length < radius:
        along[0] = np.copysign(np.sqrt(radius**2 - along[1:] @ along[1:]), along[0])
    return along, floor + extra
