"""Whether an optimum lies in the group that the terms of H generate, given any time."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from ...core.arrays import Array, real_rows
from ...kinematics.orbit.region import KinematicOptimum
from ...objectives.readouts import Inputs
from ...optimize import LeastSquaresProblem, LevenbergMarquardt
from .problem import Problem
from .subproblem import Constraints

_STARTS, _STEPS, _REACHED = 6, 60, 1e-12


def is_reachable(problem: Problem, algebra: Array, optimum: KinematicOptimum) -> bool:
    """For one closed system. ``algebra`` is a basis of Hermitian matrices."""
    by_value = (optimum.weights > 0) & ~problem.has_residual
    constraints = Constraints.at(problem, optimum).holding(by_value, optimum.values, at_least=True)
    of_pulse = np.isin(np.arange(len(by_value)), list(problem.pulse_readouts))
    on_group = _OnGroup(problem, algebra, replace(constraints, held=constraints.held & ~of_pulse))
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

    def __init__(self, problem: Problem, algebra: Array, constraints: Constraints) -> None:
        self._problem, self._generators, self._constraints = problem, -1j * algebra, constraints
        self._residuals = constraints.residuals[0] if constraints.residuals else ()

    def move(self, point: Array, change: Array) -> Array:
        return expm(np.tensordot(change, self._generators, 1)) @ point

    def residual(self, point: Array) -> Array:
        parts = [part(_final(part.inputs, point))[0] for part in self._residuals]
        return np.concatenate([*parts, self._misses(point)])

    def jacobian(self, point: Array) -> Array:
        moved, parts = (self._generators @ point).swapaxes(1, 2), []
        for part in self._residuals:
            changes = part.components(part.inputs.vectors @ moved)
            parts.append(part.linear(_final(part.inputs, point), changes[None])[0].T)
        rows, problem = np.zeros((len(self._problem.objectives), len(moved))), self._problem
        for places, readout in problem.readouts[0].of_final:
            costates = readout.costates(_final(readout.inputs, point))[0]
            rows[places] = real_rows(costates) @ real_rows(readout.inputs.vectors @ moved).T
        rows[problem.column_owners] *= problem.column_scaling[0][:, None]
        binding = self._misses(point)[:, None] != 0
        return np.vstack([*parts, rows[self._constraints.held] * binding])

    def _misses(self, point: Array) -> Array:
        problem, (factors, shifts) = self._problem, self._problem.column_scaling
        read, owners = np.zeros(len(problem.objectives)), problem.column_owners
        for places, readout in problem.readouts[0].of_final:
            read[places] = readout.values(_final(readout.inputs, point))[0]
        read[owners] = read[owners] * factors + shifts[0]
        return self._constraints.misses(read, np.arange(len(read)))


def _final(inputs: Inputs, propagator: Array) -> Array:
    return (inputs.vectors @ propagator.T)[None]
