"""The limit for kets of a large system, from a few extreme eigenvectors and no square array."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qutip.core.dimensions import Dimensions
from scipy import sparse
from scipy.linalg import orth

from ...core.arrays import Array, dagger
from ...core.operators import top_levels
from ...core.state import State, pure_state
from ...objectives import ParetoObjective
from ...objectives.objective import Interval
from .region import KinematicOptimum, LooseRegion
from .scaling import ScaledProblem


class ReducedProblem(ScaledProblem):
    """The operators within the span of their extreme eigenvectors, where they keep their ranges.

    A weighted sum may reach further outside it, so limits come from a ``ReducedRegion``.
    """

    def __init__(
        self,
        objectives: ParetoObjective,
        states: Sequence[State],
        mixing: Array,
        intervals: Mapping[int, Interval],
    ) -> None:
        size = len(states[0].excess)
        self.whole = [
            sparse.csr_array((size, size) if k in intervals else objectives._items[k]._matrix())
            for k in range(len(objectives))
        ]
        for matrix in self.whole:
            # The state may have a sink, on which all operators are zero.
            matrix.resize((size, size))
        ends = [top_levels(sign * matrix, 1)[1] for matrix in self.whole for sign in (1, -1)]
        self._frame = orth(np.hstack([*ends, np.eye(size, 2)]))
        state = pure_state(Dimensions([[self._frame.shape[1]]] * 2))
        super().__init__(objectives, [state] * mixing.shape[1], mixing, intervals)

    def weighted_sum(self, normal: Array, kind: int) -> Any:
        """The operator whose expectation value one kind of member adds to normal · values."""
        weights = normal * self.mixing[:, kind] * self.factors[:, kind] * self.is_linear
        total = -(weights @ self.centres) * sparse.eye_array(len(self._frame))
        return sum((w * matrix for w, matrix in zip(weights, self.whole, strict=True)), total)

    def _matrices(self) -> tuple[Array, Array]:
        reduced = np.array([dagger(self._frame) @ (matrix @ self._frame) for matrix in self.whole])
        return reduced, np.real([matrix.trace() for matrix in self.whole]) / len(self._frame)


class ReducedRegion(LooseRegion):
    """Its limits and their values are those of the whole space."""

    problem: ReducedProblem

    def optimum(self, weights: Array) -> KinematicOptimum:
        optimum = super().optimum(weights)
        problem = self.problem
        moving = problem.is_linear & ~problem.is_target
        each = np.eye(len(weights))
        if np.count_nonzero(weights * moving) < 2:
            return optimum
        values = optimum.values * ~moving
        for kind in range(len(problem.states)):
            ket = top_levels(problem.weighted_sum(weights, kind), 1)[1][:, 0]
            for row in np.flatnonzero(moving):
                values[row] += np.vdot(ket, problem.weighted_sum(each[row], kind) @ ket).real
        limit = optimum.limit + optimum.normal @ (values - optimum.values)
        return replace(optimum, values=values, limit=float(limit))
