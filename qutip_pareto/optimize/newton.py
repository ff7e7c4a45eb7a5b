"""The model of one interior-point step, and its minimum within a trust region."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .hessian import Hessian, Solve
from .inequalities import Slacks
from .jacobians import Jacobian
from .lagrangian import AugmentedLagrangian, Penalty
from .settings import InteriorPointSettings
from .subspace import Subspace, TrustStep, krylov_subspace

_MOST_HALVINGS = 30
# Relative to the merit.
_ROUNDING = 1e-15


class Derivatives(NamedTuple):
    """The ``jacobian`` of the values, that of the ``conditions``, and the Lagrangian's Hessian.

    That is ``hessian`` plus ``diagonal`` times the identity. ``least_shift`` is its rounding.
    """

    jacobian: Jacobian
    conditions: Jacobian
    hessian: Hessian
    diagonal: float
    least_shift: float


class ModelPoint(NamedTuple):
    """The model after a ``change`` δ. ``bent`` is Hδ."""

    change: Array
    slacks: Slacks
    penalty: Penalty
    bent: Array
    merit: float


class NewtonStep(NamedTuple):
    """A ``point`` of the model, which is lower by ``gain`` than its origin, and its ``duals``.

    ``shift`` made the Hessian positive. ``is_short`` tells that the ``radius`` held the step back.
    """

    point: ModelPoint
    gain: float
    duals: Array
    shift: float
    radius: float
    is_short: bool = False

    @property
    def length(self) -> float:
        return math.sqrt(self.point.change @ self.point.change)


@dataclass(frozen=True)
class NewtonModel:
    """penalty(values + J δ) + δᵀHδ/2 − barrier · Σ log slacks(position + δ).

    Only the values are approximated, so a step can be refined without an evaluation.
    """

    settings: InteriorPointSettings
    lagrangian: AugmentedLagrangian
    barrier: float
    values: Array
    origin: ModelPoint
    derivatives: Derivatives

    def step(
        self,
        start: NewtonStep,
        *,
        thorough: bool = False,
        probe: bool = False,
        damped: bool = False,
    ) -> NewtonStep:
        """Newton's steps on the model from a ``start``, until the limits leave enough of one.

        To ``probe`` is to look for negative curvature that the gradient does not show. A ``damped``
        step keeps the start's shift in its model, and so shuns negative curvature.
        """
        settings = self.settings
        share = settings.thorough_share if thorough else settings.enough_share
        _, _, duals, shift, radius, is_short = start
        point = first = self._best_of(start.point)
        for _ in range(settings.most_refinements):
            solve, shift = self._factored(point, duals, shift)
            room = math.sqrt(max(radius**2 - point.change @ point.change, radius**2 / 10))
            subspace = krylov_subspace(
                solve,
                0.0 if damped else shift,
                self._gradient(point, self.barrier / point.slacks.values),
                room,
                settings.subspace_dimension,
                probe,
            )
            newton, end, used = self._search(point, duals, subspace, solve, room)
            is_short |= newton.shift * (newton.change @ newton.change) > newton.gain / 10
            shift = max(newton.shift, -1.5 * subspace.curvatures[0], shift / 10)
            duals = self._moved_duals(duals, point, newton, end)
            promised = first.merit - point.merit + newton.gain
            radius *= min(max(2 * used, 0.25), 1)
            point = end
            is_enough = first.merit - end.merit >= share * promised - self._rounding
            if is_enough or end.change @ end.change >= radius**2:
                break
        return NewtonStep(point, self.origin.merit - point.merit, duals, shift, radius, is_short)

    def slope(self, duals: Array, penalty: Penalty) -> float:
        """The length of the Lagrangian's gradient at the origin, with a penalty's multipliers."""
        return float(np.linalg.norm(self._gradient(self.origin._replace(penalty=penalty), duals)))

    def is_convex(self, duals: Array, shift: float) -> bool:
        """Whether no allowed direction has a curvature below −shift."""
        if shift == np.inf:
            return True
        return self._matrix(self.origin, duals).factored(self._diagonal(shift)) is not None

    @cached_property
    def _rounding(self) -> float:
        return _ROUNDING * abs(self.origin.merit)

    def _at(self, change: Array, slacks: Slacks, bent: Array | None = None) -> ModelPoint:
        jacobian, _, hessian, diagonal, _ = self.derivatives
        penalty = self.lagrangian.at(self.values + jacobian @ change, self.barrier)
        if bent is None:
            bent = hessian.times(change) + diagonal * change
        merit = penalty.value + change @ bent / 2 - self.barrier * slacks.log_sum
        return ModelPoint(change, slacks, penalty, bent, merit)

    def _best_of(self, point: ModelPoint) -> ModelPoint:
        """The origin or, if that is the lower, the point of an earlier model."""
        if point.slacks is self.origin.slacks:
            return self.origin
        point = self._at(point.change, point.slacks, point.bent)
        return point if point.merit < self.origin.merit else self.origin

    def _gradient(self, point: ModelPoint, duals: Array) -> Array:
        gradient = point.penalty.gradient @ self.derivatives.jacobian + point.bent
        return (gradient - point.slacks.gradient(duals)) * point.slacks.limits.movable

    def _matrix(self, point: ModelPoint, duals: Array) -> Hessian:
        """With the primal-dual form of the barrier's Hessian."""
        terms, left, right = self.lagrangian.curvature(point.penalty, self.derivatives.conditions)
        terms += point.slacks.hessians(duals, duals / point.slacks.values, self.origin.slacks)
        return self.derivatives.hessian.plus(terms, (left, right))

    def _diagonal(self, shift: float) -> Array:
        return self.origin.slacks.limits.shifts(self.derivatives.diagonal + shift)

    def _factored(self, point: ModelPoint, duals: Array, shift: float) -> tuple[Solve, float]:
        shift = max(shift, self.derivatives.least_shift)
        return self._matrix(point, duals).shifted_until_positive(self._diagonal, shift)

    def _search(
        self, point: ModelPoint, duals: Array, subspace: Subspace, solve: Solve, radius: float
    ) -> tuple[TrustStep, ModelPoint, float]:
        """A step, the point to which the limits let it go, and the share of the radius that it had.

        Cutting each slot short on its own may spoil a long step, but not a short enough one.
        """
        best = None
        used = 1.0
        for _ in range(_MOST_HALVINGS):
            newton = subspace.step(used * radius)
            fair = point.merit - self.settings.fair_share * newton.gain + self._rounding
            end = self._cut(point, newton.change)
            if end.merit > fair and point.slacks.limits.are_curved:
                corrected = newton.change + _curvature_correction(point, newton, solve, duals)
                end = min(end, self._cut(point, corrected), key=lambda own: own.merit)
            if best is not None and best[1].merit < min(end.merit, point.merit):
                break
            best = newton, end, used
            if end.merit <= fair:
                break
            used = math.sqrt(newton.change @ newton.change) / radius / 2
        assert best is not None
        return best if best[1].merit <= point.merit + self._rounding else (best[0], point, 0.0)

    def _cut(self, point: ModelPoint, change: Array) -> ModelPoint:
        change, slacks = point.slacks.cut(change, self.settings.to_boundary)
        return self._at(point.change + change, slacks)

    def _moved_duals(
        self, duals: Array, point: ModelPoint, newton: TrustStep, end: ModelPoint
    ) -> Array:
        """Newton's step for duals · slacks = barrier, within the safeguards."""
        moved = (self.barrier - duals * point.slacks.rates(newton.change)) / point.slacks.values
        central = self.barrier / end.slacks.values
        spread = self.settings.dual_spread
        least = np.maximum((1 - self.settings.to_boundary) * duals, central / spread)
        return np.minimum(np.maximum(moved, least), central * spread)


def _curvature_correction(point: ModelPoint, step: TrustStep, solve: Solve, duals: Array) -> Array:
    """The second-order correction, which wins back what curved limits take of the slacks."""
    slacks = point.slacks
    after = slacks.limits.slacks(slacks.position + step.change)
    lost = slacks.values + slacks.rates(step.change) - after
    return solve(slacks.gradient(duals / slacks.values * lost) * slacks.limits.movable)
