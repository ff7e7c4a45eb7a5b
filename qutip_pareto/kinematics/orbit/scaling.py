"""Objectives in units of their ranges, so that no tolerance depends on the user's units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, block_diagonal, dagger, expectations, traces
from ...core.commuting import clashes, shared_eigenvectors
from ...core.state import State, read_state
from ...objectives import ParetoObjective
from ...objectives.collection import Objectives, read_objectives
from ...objectives.objective import Interval
from .face import Face

# Relative to an operator's entries, a range this small is rounding: the value is constant.
_CONSTANT = 1e-13
# A scaled value lies within ±1, so it exceeds no floor by this much.
_SLACK = 2.5
_LARGEST_ROTATED = 512


class ScaledProblem:
    """States and objectives, with each value as y = sign · (value − centre) / scale.

    The scale is the objective's range, and the sign makes more better. For member i of an
    ensemble, y = factors[k, i] · Tr(A_k ρ′_i), with the traceless ``parts`` A and the state's
    excess ρ′. An objective mixes its members' values by a row of ``mixing``.

    An objective that no unitary changes has the factor 0, and the size of its entries as its
    scale. One that is not linear in the state, such as a gate or a cost, brings its own bound and
    scale among the ``intervals``, and is at its best at y = ½ unless it is unbounded.
    """

    def __init__(
        self,
        objectives: ParetoObjective,
        states: Sequence[State],
        mixing: Array | None = None,
        intervals: Mapping[int, Interval] | None = None,
    ) -> None:
        self.objectives = objectives
        self.states = states
        self.state = states[0]
        self.intervals = dict(intervals or {})
        matrices, means = self._matrices()
        self.is_linear = ~np.isin(np.arange(len(objectives)), list(self.intervals))
        centred = matrices - means[:, None, None] * np.eye(matrices.shape[-1])
        self.parts: Array = centred * self.is_linear[:, None, None]
        self.mixing = objectives._mixing(np.ones(1)) if mixing is None else mixing
        self.centres = means * self.state.trace
        levels = np.linalg.eigvalsh(self.parts)
        widths = levels @ np.transpose([state.excess - state.excess[::-1] for state in states])
        polarizations = np.array([state.polarization for state in states])
        sizes = np.abs(matrices).max(axis=(1, 2))
        ranges = (self.mixing * widths * (widths > _CONSTANT * sizes[:, None])) @ polarizations
        for row, interval in self.intervals.items():
            ranges[row] = interval.width
        self.varies = ranges > 0
        self.scales = np.where(self.varies, ranges, sizes + (sizes == 0))
        self.is_target = objectives._senses == 0
        self.is_floor = objectives._sides != 0
        alphas = objectives._distance_weights
        # The factor of each difference in the distance from the targets. None is below one.
        self.emphasis = np.sqrt(alphas / alphas[self.is_target].min(initial=np.inf)).clip(1)
        self.emphasis[~self.is_target] = 1
        self.signs = np.array([float(item._direction) for item in objectives])
        self.is_unbounded = np.zeros(len(objectives), bool)
        for row, (low, high, width) in self.intervals.items():
            worst, best = (low, high)[:: int(self.signs[row])]
            self.is_unbounded[row] = np.isinf(best)
            ends = best - self.signs[row] * width / 2, worst + self.signs[row] * width / 2
            self.centres[row] = next((centre for centre in ends if np.isfinite(centre)), 0.0)
        self.factors = np.outer(self.varies * self.signs / self.scales, polarizations)
        wanted = self.scaled(objectives._targets)
        lowest = np.where(self.is_linear, -1, -np.inf)
        self._floors = np.where(self.is_floor, wanted.clip(lowest), np.inf)
        self.targets = np.where(self.is_floor, self._floors, wanted)[self.is_target]

    def _matrices(self) -> tuple[Array, Array]:
        """The operators, and their mean eigenvalues. They are zero on any sink of the state."""
        matrices = self.objectives._operators
        if sinks := len(self.state.excess) - matrices.shape[-1]:
            matrices = np.pad(matrices, [(0, 0), (0, sinks), (0, sinks)])
        return matrices, traces(matrices) / matrices.shape[-1]

    @classmethod
    def read(cls, rho0: Qobj, objectives: Objectives) -> "ScaledProblem":
        """For the functions that need no Hamiltonian."""
        state = read_state(rho0, "rho0", deviation=True)
        return cls(read_objectives(objectives, state.dims, "rho0")._observables(), [state])

    @cached_property
    def operators(self) -> Array:
        """The A with y = Tr(A ρ′), for a single state."""
        return self.parts * self.factors[:, :1, None]

    @cached_property
    def orbit(self) -> Face:
        """All that unitaries can do, with one block for each member.

        Further blocks of two levels stand for intervals: the slack of an inequality, which
        makes it an equation, and the value of a gate or a cost.
        """
        weights = self.mixing * self.factors
        parts = self.parts
        basis: Array = np.eye(parts.shape[-1])
        if len(parts) > 1 and len(basis) <= _LARGEST_ROTATED and not clashes(parts).any():
            # In their shared basis, no commuting operators need diagonalising again.
            shared = shared_eigenvectors(parts)
            rotated = dagger(shared) @ parts @ shared
            rest = np.linalg.norm(rotated * (1 - basis), axis=(1, 2))
            if (rest <= _CONSTANT * np.linalg.norm(parts, axis=(1, 2))).all():
                parts = rotated.real * basis + 0j
                basis = shared
        blocks = [
            (state.excess, parts * weights[:, i, None, None]) for i, state in enumerate(self.states)
        ]
        top = self.state.excess[-1]
        for row in np.flatnonzero(self.is_floor | ~self.is_linear).tolist():
            operators = np.zeros((len(weights), 2, 2))
            operators[row] = np.diag(np.array(self._extent(row))) / top
            blocks.append((np.array([0, top]), operators))
        intervals = np.eye(2 * (len(blocks) - len(self.states)), dtype=complex)
        whole = block_diagonal([*[basis] * len(self.states), intervals])
        return replace(Face.product(blocks), basis=whole)

    def _extent(self, row: int) -> tuple[float, float]:
        """Of an interval's block. That of a constraint need only reach around the wanted value."""
        if self.is_linear[row] or not self.is_target[row]:
            return (-_SLACK, 0.0) if self.is_linear[row] else (-0.5, 0.5)
        ends = self.signs[row] * (np.array(self.intervals[row][:2]) - self.centres[row])
        low, high = np.sort(ends / self.scales[row])
        low = -np.inf if self.is_floor[row] else low
        wanted = np.clip(self.targets[self.is_target[:row].sum()], low, high)
        return max(low, wanted - 1), min(high, wanted + 1)

    def weights_without_constraints(self, caller: str) -> Array:
        """The objectives' own weights, for a function that has no use for constraints."""
        if self.is_target.any():
            raise ValueError(
                f"{self.objectives._names[self.is_target.argmax()]} is a constraint, but {caller} "
                "takes only Maximize and Minimize. See nearest_propagator and kinematic_front."
            )
        return self.objectives._weights

    def member_frame(self, frame: Array, member: int = 0) -> Array:
        """One member's block of a frame of the orbit."""
        size = len(self.state.excess)
        return frame[member * size : (member + 1) * size, member * size : (member + 1) * size]

    def scaled_values(self, frame: Array) -> Array:
        return expectations(self.operators, self.member_frame(frame), self.state.excess)

    def propagator(self, frame: Array) -> Qobj:
        return self.state.propagator(self.member_frame(frame))

    def scaled(self, values: Array) -> Array:
        return self.signs * (values - self.centres) / self.scales

    def user_values(self, scaled: Array) -> Array:
        return self.centres + self.signs * self.scales * scaled

    def without_slack(self, scaled: Array) -> Array:
        """The values with each inequality that holds set to its bound."""
        return np.minimum(scaled, self._floors)

    def scaled_weights(self, weights: Array) -> Array:
        """Weights of the scaled values that sum to one, or to zero if none of them varies."""
        return weights * self.scales * self.varies / (self.sum_scale(weights) or 1.0)

    def user_weights(self, scaled: Array) -> Array:
        return scaled / self.scales

    def sum_scale(self, weights: Array) -> float:
        """Σ weight · range: the unit in which the gap of a weighted sum is judged."""
        return float(weights @ (self.scales * self.varies))

    def largest_miss(self, scaled: Array) -> float:
        """How far the worst constraint is off, as a share of its range."""
        misses = self.without_slack(scaled)[self.is_target] - self.targets
        return float(np.abs(misses).max(initial=0))
