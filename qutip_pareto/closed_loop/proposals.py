"""Steps that are worked out on what is known of the apparatus, before a pulse is spent on them."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..core.arrays import Array
from ..objectives.readouts import PulseReadout
from ..optimize import Goal, InteriorPoint, Program, Tolerances, WarmStart
from ..solver.problem.evaluation import Evaluation
from .laboratory import Laboratory
from .readings import Reading

_MOST_STEPS = 25
_MOST_DIRECTIONS = 8

# From parameters to a value and its gradient.
Penalty: TypeAlias = Callable[[Array], tuple[float, Array]]


class _Surrogate(Program[Array]):
    """A penalty, then the values. Those are linear, but for the model's ``curved`` part."""

    def __init__(
        self, laboratory: Laboratory, centre: Reading, penalty: Penalty, goal: Goal, curved: bool
    ) -> None:
        self.goal = goal
        self._problem = laboratory.problem
        self._centre = centre
        self._penalty = penalty
        self._slopes = laboratory.slopes(centre)
        self._origin = centre.values
        self._latest = Evaluation(self._problem, centre.parameters) if curved else None
        if self._latest is not None:
            self._slopes = self._slopes - self._latest.row_jacobian
            self._origin = self._origin - self._latest.values
        self.limits = self._problem.region.limits
        self.inexact = np.full(1 + len(self._slopes), curved)

    def move(self, point: Array, change: Array) -> Array:
        return point + change

    def position(self, point: Array) -> Array:
        return point

    def values(self, point: Array) -> Array:
        model = self._model(point)
        change = point - self._centre.parameters
        values = self._origin + self._slopes @ change + (model.values if model else 0)
        return np.append(self._penalty(point)[0], values)

    def jacobian(self, point: Array) -> Array:
        model = self._model(point)
        slopes = self._slopes + (model.row_jacobian if model else 0)
        return np.vstack([self._penalty(point)[1], slopes])

    def _model(self, point: Array) -> Evaluation | None:
        if self._latest is not None and not np.array_equal(self._latest.parameters, point):
            self._latest = Evaluation(self._problem, point)
        return self._latest


def along_level_set(
    laboratory: Laboratory, centre: Reading, cost: PulseReadout, length: float, tol: float
) -> Array:
    """The solvers' step that lowers a cost, and leaves the values alone to first order."""
    region = laboratory.problem.region
    count = len(centre.values)
    unit = abs(cost.value_and_gradient(region.chain.samples(centre.parameters))[0]) or 1.0

    def penalty(point: Array) -> tuple[float, Array]:
        sampled, _ = region.chain.at(point)
        value, gradient = cost.value_and_gradient(sampled.samples)
        return value / unit, sampled.pullback(gradient.reshape(1, -1) / unit)[0]

    goal = Goal(-np.eye(1 + count)[0], 1 + np.arange(count), centre.values, np.zeros(count, bool))
    warm = WarmStart(barrier=1e-4, radius=length, inverse_penalty=1e-4)
    linear = _Surrogate(laboratory, centre, penalty, goal, curved=False)
    start = region.inside(centre.parameters, 1e-3)
    descent = InteriorPoint(linear, start, warm, Tolerances(tol**3))
    descent.step()
    return descent.point


def ascent_step(
    laboratory: Laboratory, centre: Reading, weights: Array, length: float, tol: float
) -> Array:
    """The best weighted sum that keeps the constraints, about as far as ``length`` at most."""
    scaling = laboratory.problem.scaling
    region = laboratory.problem.region
    slopes = laboratory.slopes(centre)
    held = np.flatnonzero(scaling.is_target)
    gradient = weights @ slopes
    gradient = gradient * region.feasible_set(centre.parameters).unblocked(gradient)
    stiffness = max(float(np.linalg.norm(gradient)) / length, tol / 10 / length**2)

    def penalty(point: Array) -> tuple[float, Array]:
        change = point - centre.parameters
        return stiffness * (change @ change) / 2, stiffness * change

    goal = Goal(np.append(-1, weights), 1 + held, laboratory.wanted[held], scaling.is_floor[held])
    surrogate = _Surrogate(laboratory, centre, penalty, goal, laboratory.modelled)
    surrogate.inexact[0] = True
    warm = WarmStart(barrier=tol / 10, radius=length / 2, inverse_penalty=1e-2)
    start = region.inside(centre.parameters, 1e-2)
    descent = InteriorPoint(surrogate, start, warm, Tolerances(tol / 10))
    descent.run(_MOST_STEPS)
    change = descent.point - centre.parameters
    return centre.parameters + change * min(1, 1.5 * length / (np.linalg.norm(change) or 1))


def informative_directions(
    laboratory: Laboratory, centre: Reading, length: float, rng: np.random.Generator
) -> Array:
    """Those in which the model has slopes nearby. At a maximum it has none on the spot."""
    region = laboratory.problem.region
    size = len(centre.parameters)
    if not laboratory.modelled:
        return np.linalg.qr(rng.normal(size=(size, size))).Q.T
    changes = length * rng.normal(size=(2 * _MOST_DIRECTIONS, size))
    nearby = (region.moved(centre.parameters, change) for change in changes)
    rows = np.vstack([Evaluation(laboratory.problem, own).row_jacobian for own in nearby])
    return np.linalg.svd(rows, full_matrices=False).Vh[:_MOST_DIRECTIONS]
