"""Whether an optimum lies in the group that the terms of H generate, given any time."""

import numpy as np
from scipy.linalg import expm

from ...core.arrays import Array, real_rows
from ...kinematics.region import KinematicOptimum
from ...optimize import LeastSquaresProblem, LevenbergMarquardt
from .control_problem import ControlProblem
from .subproblem import Constraints

_STARTS, _STEPS, _REACHED = 6, 60, 1e-12


def is_reachable(problem: ControlProblem, algebra: Array, optimum: KinematicOptimum) -> bool:
    """For one closed system. ``algebra`` is a basis of Hermitian matrices."""
    by_value = (optimum.weights > 0) & ~problem.has_residual
    constraints = Constraints.at(problem, optimum).holding(by_value, optimum.values, at_least=True)
    on_group = _OnGroup(problem, algebra, constraints)
    # Any generic starts will do. A constant seed gives the same ones in every call.
    rng, identity = np.random.default_rng(0), np.eye(problem.model.size)
    for _ in range(_STARTS):
        start = on_group.move(identity, 3 * rng.normal(size=len(algebra)))
        tracker = LevenbergMarquardt(on_group, start)
        tracker.run(_REACHED, _STEPS)
        if tracker.sum_of_squares <= _REACHED:
            return True
    return False


class _OnGroup(LeastSquaresProblem[Array]):
    """The residuals and misses of some constraints, as a function of the propagator."""

    def __init__(self, problem: ControlProblem, algebra: Array, constraints: Constraints) -> None:
        self._problem, self._generators, self._constraints = problem, -1j * algebra, constraints
        self._residuals = constraints.residuals[0] if constraints.residuals else ()

    def move(self, point: Array, change: Array) -> Array:
        return expm(np.tensordot(change, self._generators, 1)) @ point

    def residual(self, point: Array) -> Array:
        parts = [part(part.inputs.vectors @ point.T) for part in self._residuals]
        return np.concatenate([*parts, self._misses(point)])

    def jacobian(self, point: Array) -> Array:
        moved, parts = (self._generators @ point).swapaxes(1, 2), []
        for part in self._residuals:
            stack = part.inputs.vectors @ moved
            parts.append(part.linear(stack if part.axes is None else stack @ part.axes.conj()).T)
        rows = np.zeros((len(self._problem.objectives), len(moved)))
        for places, readout in self._problem.members[0].readouts.of_final:
            costates = readout.costates(readout.inputs.vectors @ point.T)
            rows[places] = real_rows(costates) @ real_rows(readout.inputs.vectors @ moved).T
        rows *= self._problem.value_scaling[0][:, None]
        binding = self._misses(point)[:, None] != 0
        return np.vstack([*parts, rows[self._constraints.held] * binding])

    def _misses(self, point: Array) -> Array:
        read, (factors, shifts) = (
            np.zeros(len(self._problem.objectives)),
            self._problem.value_scaling,
        )
        for places, readout in self._problem.members[0].readouts.of_final:
            read[places] = readout.values(readout.inputs.vectors @ point.T)
        return self._constraints.misses(read * factors + shifts, np.arange(len(read)))
