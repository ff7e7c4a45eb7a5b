"""Objectives in units of their ranges, so that no tolerance depends on the user's units."""

import numpy as np

from .._arrays import Array, expectations, traceless, traces
from .._state import State
from ..objectives import ParetoObjective

# Relative to an operator's entries, a range this small is rounding: the value is constant.
_CONSTANT = 1e-13


class ScaledProblem:
    """A state and objectives, with each value as y = sign · (value − centre) / scale.

    The scale is the objective's range, and the sign makes more better. In terms of the
    state's excess ρ′, y = Tr(A ρ′) for the traceless ``operators`` A. An objective that no
    unitary changes has A = 0, and the size of its entries as its scale.
    """

    def __init__(self, objectives: ParetoObjective, state: State) -> None:
        self.objectives = objectives
        self.state = state
        matrices = objectives._operators
        widths = np.diff(objectives._excess_ranges(state))[:, 0]
        sizes = np.abs(matrices).max(axis=(1, 2))
        self.varies = (widths > _CONSTANT * sizes) & (state.polarization > 0)
        self.is_target = objectives._senses == 0
        self.scales = np.where(self.varies, state.polarization * widths, sizes + (sizes == 0))
        self._signs = np.where(objectives._senses < 0, -1.0, 1.0)
        self._centres = traces(matrices) / len(state.excess)
        factors = self.varies * self._signs * state.polarization / self.scales
        self.operators = traceless(matrices) * factors[:, None, None]
        self.targets = ((objectives._targets - self._centres) / self.scales)[self.is_target]

    def scaled_values(self, frame: Array) -> Array:
        return expectations(self.operators, frame, self.state.excess)

    def user_values(self, scaled: Array) -> Array:
        return self._centres + self._signs * self.scales * scaled

    def scaled_weights(self, weights: Array) -> Array:
        """Weights of the scaled values that sum to one, or to zero if none of them varies."""
        return weights * self.scales * self.varies / (self.sum_scale(weights) or 1.0)

    def user_weights(self, scaled: Array) -> Array:
        return scaled / self.scales

    def sum_scale(self, weights: Array) -> float:
        """Σ weight · range: the unit in which the gap of a weighted sum is judged."""
        return float(weights @ (self.scales * self.varies))

    def largest_miss(self, scaled: Array) -> float:
        """How far the worst target is off, as a share of its range."""
        return float(np.abs(scaled[self.is_target] - self.targets).max(initial=0))
