"""The model of one interior-point step, and its minimum within a trust region."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .hessian import Hessian, Solve
from .inequalities import Inequalities
from .jacobians import Jacobian, squared_norm
from .lagrangian import AugmentedLagrangian, Penalty
from .subspace import Subspace, TrustStep, krylov_subspace

_TO_BOUNDARY = 0.99
# Duals stay within this factor of those that the barrier itself gives.
_DUAL_SPREAD = 1e6
_MOST_REFINEMENTS, _MOST_HALVINGS = 8, 30
# A step that was cut short is refined until it has this share of what Newton's step promises.
_GOOD_SHARE, _THOROUGH_SHARE = 0.1, 0.7
# It is shortened if the cut leaves less than this.
_FAIR_SHARE = 0.3
_ROUNDING = 1e-15


class Step(NamedTuple):
    """``gain`` is the fall of the model. ``is_short`` tells that the radius held the step back."""

    change: Array
    gain: float
    duals: Array
    shift: float
    radius: float
    is_short: bool = False


def merit(
    lagrangian: AugmentedLagrangian,
    limits: Inequalities,
    barrier: float,
    values: Array,
    position: Array,
) -> float:
    """What each step must lower."""
    slacks = limits.slacks(position)
    if slacks.min(initial=1) <= 0:
        return np.inf
    return lagrangian.at(values, barrier).value - barrier * np.log(slacks).sum()


@dataclass(frozen=True)
class NewtonModel:
    """penalty(values + J δ) + δᵀ(H + diagonal)δ/2 − barrier · Σ log slacks(position + δ).

    Only the values are approximated, so the step can be refined without an evaluation.
    """

    lagrangian: AugmentedLagrangian
    limits: Inequalities
    barrier: float
    position: Array
    values: Array
    jacobian: Jacobian
    hessian: Hessian
    diagonal: float

    def merit(self, values: Array, position: Array) -> float:
        return merit(self.lagrangian, self.limits, self.barrier, values, position)

    def step(
        self,
        duals: Array,
        radius: float,
        shift: float,
        probe: bool = False,
        damped: bool = False,
        thorough: bool = False,
    ) -> Step:
        """Newton's steps on the model, until one is not cut much short by the limits.

        ``shift`` is a guess of what makes the Hessian positive. A ``damped`` step keeps that shift
        in its model, and so shuns negative curvature.
        """
        change, level = np.zeros_like(self.position), self.merit(self.values, self.position)
        first, is_short, share = level, False, _THOROUGH_SHARE if thorough else _GOOD_SHARE
        for _ in range(_MOST_REFINEMENTS):
            gradient, matrix = self._derivatives(change, duals)
            solve, shift = self._factored(matrix, shift)
            subspace = krylov_subspace(solve, 0.0 if damped else shift, gradient, probe)
            left = max(radius**2 - change @ change, 0.1 * radius**2) ** 0.5
            newton, taken, lower, kept = self._search(subspace, solve, duals, change, level, left)
            is_short |= newton.shift * (newton.change @ newton.change) > 0.1 * newton.gain
            shift = max(newton.shift, -1.5 * subspace.curvatures[0], shift / 10)
            duals = self._moved_duals(duals, change, newton, taken)
            is_enough = first - lower >= share * (first - level + newton.gain) - _ROUNDING * abs(
                first
            )
            change, level, radius = change + taken, lower, radius * max(min(2 * kept, 1), 0.25)
            if is_enough or change @ change >= radius**2:
                break
        return Step(change, first - level, duals, shift, radius, is_short)

    def penalty(self, change: Array) -> Penalty:
        return self.lagrangian.at(self.values + self.jacobian @ change, self.barrier)

    def slope(self, duals: Array, change: Array) -> float:
        """The length of the Lagrangian's gradient, with the multipliers that a change predicts."""
        gradient = self.penalty(change).gradient @ self.jacobian
        gradient -= self.limits.gradient(self.position, duals)
        return float(np.linalg.norm(gradient[~self.limits.pinned]))

    def is_convex(self, duals: Array, shift: float) -> bool:
        """Whether no allowed direction has a curvature below −shift."""
        if shift == np.inf:
            return True
        matrix = self._derivatives(0 * self.position, duals)[1]
        return matrix.factored(self.limits.shifts(self.diagonal + shift)) is not None

    def _at(self, change: Array) -> float:
        merit = self.merit(self.values + self.jacobian @ change, self.position + change)
        return merit + change @ self._bent(change) / 2

    def _bent(self, change: Array) -> Array:
        return self.hessian.times(change) + self.diagonal * change if change.any() else change

    def _derivatives(self, change: Array, duals: Array) -> tuple[Array, Hessian]:
        """With the primal-dual form of the barrier's Hessian."""
        position, limits = self.position + change, self.limits
        penalty = self.penalty(change)
        slacks = limits.slacks(position)
        terms, left, right = self.lagrangian.curvature(penalty, self.jacobian)
        gradient = penalty.gradient @ self.jacobian + self._bent(change)
        gradient -= limits.gradient(position, self.barrier / slacks)
        terms += limits.hessians(position, duals, duals / slacks)
        matrix = self.hessian.plus(terms, (left, right))
        return gradient * ~limits.pinned, matrix

    def _factored(self, matrix: Hessian, shift: float) -> tuple[Solve, float]:
        def diagonal(shift: float) -> Array:
            return self.limits.shifts(self.diagonal + shift)

        return matrix.shifted_until_positive(diagonal, max(shift, self._least_shift))

    @cached_property
    def _least_shift(self) -> float:
        return max(1e-12 * squared_norm(self.jacobian), 1e-30)

    def _search(
        self,
        subspace: Subspace,
        solve: Solve,
        duals: Array,
        change: Array,
        level: float,
        radius: float,
    ) -> tuple[TrustStep, Array, float, float]:
        """A step, what the limits leave of it, the model there, and the share of the radius used.

        Cutting each slot short on its own may spoil a long step, but not a short enough one.
        """
        position, best, used = self.position + change, None, radius
        for _ in range(_MOST_HALVINGS):
            newton = subspace.step(used)
            taken = self.limits.cut(position, newton.change, _TO_BOUNDARY)
            lower = self._at(change + taken)
            if level - lower < _FAIR_SHARE * newton.gain and self.limits.are_curved:
                bent = self._along_curved_limits(position, newton.change, solve, duals)
                if (other := self._at(change + bent)) < lower:
                    taken, lower = bent, other
            if best is not None and best[2] < min(lower, level):
                break
            best = newton, taken, lower, 1.0 if best is None else used / radius
            if level - lower >= _FAIR_SHARE * newton.gain - _ROUNDING * abs(level):
                break
            used = np.linalg.norm(newton.change) / 2
        assert best is not None
        return (
            best if best[2] <= level + _ROUNDING * abs(level) else (best[0], 0 * change, level, 0.0)
        )

    def _along_curved_limits(
        self, position: Array, step: Array, solve: Solve, duals: Array
    ) -> Array:
        """The second-order correction, which wins back what their curvature takes of the slacks."""
        limits, slacks = self.limits, self.limits.slacks(position)
        lost = slacks + limits.rates(position, step) - limits.slacks(position + step)
        correction = solve(limits.gradient(position, duals / slacks * lost) * ~limits.pinned)
        return limits.cut(position, step + correction, _TO_BOUNDARY)

    def _moved_duals(self, duals: Array, change: Array, newton: TrustStep, taken: Array) -> Array:
        position = self.position + change
        slacks, rates = self.limits.slacks(position), self.limits.rates(position, newton.change)
        duals = np.maximum((self.barrier - duals * rates) / slacks, (1 - _TO_BOUNDARY) * duals)
        # Added up as for the merit. In another order, rounding can take a tiny slack below zero.
        central = self.barrier / self.limits.slacks(self.position + (change + taken))
        return duals.clip(central / _DUAL_SPREAD, central * _DUAL_SPREAD)
