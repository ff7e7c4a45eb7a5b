"""The laboratory as a least-squares problem, and the controller that steers it through noise.

Lengths are in radians: a change of length one can turn the state by at most that much.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array
from ..measurement.gradient import regress
from ..objectives.readouts import PulseReadout
from ..optimize import (
    Goal,
    InteriorPoint,
    LeastSquaresProblem,
    LevenbergMarquardt,
    Program,
    Tolerances,
    WarmStart,
)
from ..optimize.feasible_sets import FeasibleSet
from ..solver.problem.control_problem import ControlProblem
from ..solver.problem.convergence import ConvergenceTest
from ..solver.problem.evaluation import Evaluation

_SAMPLE_LENGTH = 0.4
_FIRST_STEP, _SHORTEST_STEP = 0.5, 0.03
# The size of second derivatives, which makes far measurements count less, and of first ones.
# A model takes out most of both.
_CURVATURE, _SLOPE = {False: 0.1, True: 0.03}, {False: 1.0, True: 0.2}
_FEWEST_REPEATS, _MOST_REPEATS = 3, 25
_MOST_STEPS, _STEPS_TO_RETURN, _COST_ROUNDS = 500, 5, 20


class OutOfBudget(Exception):
    """No further pulse may be sent."""


@dataclass(frozen=True)
class Reading:
    """Scaled values and their variances, for the pulse with these parameters."""

    parameters: Array
    values: Array
    variances: Array


# Steering yields parameters, and whether they are for the final measurement. It gets a reading.
Steering: TypeAlias = Generator[tuple[Array, bool], Reading, Any]


class Laboratory(LeastSquaresProblem[Reading]):
    """Its Jacobian is the model's, if there is one, plus a regression on what that leaves out."""

    def __init__(self, test: ConvergenceTest, wanted: Array, modelled: bool) -> None:
        self._problem, self._wanted, self._modelled = test.problem, wanted, modelled
        self.radian = 1 / np.sqrt(len(test.problem.model.widths))
        self._readings: list[Reading] = []
        self._surprises: list[Array] = []

    def learn(self, reading: Reading) -> None:
        expected = Evaluation(self._problem, reading.parameters).values if self._modelled else 0
        self._readings.append(reading)
        self._surprises.append(reading.values - expected)

    def feasible_set(self, point: Reading) -> FeasibleSet:
        return self._problem.control_map.feasible_set(point.parameters)

    def residual(self, point: Reading) -> Array:
        misses = point.values - self._wanted
        return np.where(self._problem.scaling.is_floor, np.minimum(misses, 0), misses)

    def jacobian(self, point: Reading) -> Array:
        offsets = np.array([reading.parameters for reading in self._readings]) - point.parameters
        bends = _CURVATURE[self._modelled] * (offsets**2).sum(axis=1) / self.radian**2
        variances = np.array([reading.variances.mean() for reading in self._readings]) + bends**2
        prior = _SLOPE[self._modelled] / self.radian / np.sqrt(offsets.shape[1])
        slopes, covariance = regress(offsets, np.array(self._surprises), variances + 1e-12, prior)
        if self._modelled:
            slopes = slopes + Evaluation(self._problem, point.parameters).row_jacobian
        # Steps lie in the span of the slopes, so only the uncertainty there counts.
        self.jacobian_variance = float(
            len(slopes) * np.vdot(slopes @ covariance, slopes) / (np.vdot(slopes, slopes) or 1)
        )
        return slopes * (self.residual(point) != 0)[:, None]


class _LinearLevelSet(Program[Array]):
    """A cost, then the changes of the values that a Jacobian predicts. It takes no measurement."""

    def __init__(
        self, problem: ControlProblem, cost: PulseReadout, jacobian: Array, centre: Array
    ) -> None:
        self._map, self._cost, self._jacobian, self._centre = (
            problem.control_map,
            cost,
            jacobian,
            centre,
        )
        self._unit, count = abs(self.cost(centre)[0]) or 1.0, len(jacobian)
        self.limits, self.inexact = self._map.limits, np.zeros(1 + count, bool)
        self.goal = Goal(
            -np.eye(1, 1 + count)[0], 1 + np.arange(count), *np.zeros((2, count), bool)
        )

    def cost(self, point: Array) -> tuple[float, Array]:
        return self._cost.value_and_gradient(self._map.pulse(point))

    def move(self, point: Array, change: Array) -> Array:
        return point + change

    def position(self, point: Array) -> Array:
        return point

    def values(self, point: Array) -> Array:
        return np.append(self.cost(point)[0] / self._unit, self._jacobian @ (point - self._centre))

    def jacobian(self, point: Array) -> Array:
        gradient = self._map.pullback(
            point, (self.cost(point)[1] * self._map.units).reshape(1, -1) / self._unit
        )
        return np.vstack([gradient, self._jacobian])


class Controller:
    """``reading`` is that of the best pulse so far. ``fresh`` says whether it is the final one."""

    def __init__(
        self,
        test: ConvergenceTest,
        rng: np.random.Generator,
        start: Array,
        wanted: Array,
        modelled: bool,
        cost: PulseReadout | None,
    ) -> None:
        self._test, self._start, self._modelled, self._cost = test, start, modelled, cost
        self._laboratory = Laboratory(test, wanted, modelled)
        self._radius = _FIRST_STEP * self._laboratory.radian
        self.reading = Reading(start, np.full(len(wanted), np.nan), np.full(len(wanted), np.nan))
        self._rng, self.fresh = rng, False
        self._kept: Reading | None = None

    @property
    def miss(self) -> float:
        return float(np.abs(self._laboratory.residual(self.reading)).max())

    @property
    def repeats(self) -> int:
        """How many measurements bring the error down to a third of the tolerance."""
        needed = np.nan_to_num(9 * self.reading.variances.max() / self._test.tol**2)
        return int(np.clip(np.ceil(needed), _FEWEST_REPEATS, _MOST_REPEATS))

    @property
    def succeeded(self) -> bool:
        tol = self._test.tol
        return self.fresh and self.miss <= tol and 4 * self.reading.variances.max() <= tol**2

    def adopt(self, readings: list[Reading]) -> None:
        """Take in measurements that were not asked for, and start again from the best pulse."""
        for reading in readings:
            self._laboratory.learn(reading)
        if np.isfinite(self.reading.values).all():
            readings = [*readings, self.reading]
        self.reading = min(readings, key=lambda r: np.linalg.norm(self._laboratory.residual(r)))
        self._start, self._kept, self.fresh = self.reading.parameters, None, False

    def steer(self) -> Steering:
        try:
            self.reading = yield from self._measure(self._start)
            cost = self._cost
            for _ in range(_MOST_STEPS):
                reached = yield from self._reach(_MOST_STEPS)
                if reached and cost is not None:
                    yield from self._lower(cost)
                    cost = None
                yield from self._confirm()
                if self.miss <= self._test.tol or not reached:
                    return
        except OutOfBudget:
            self.reading = self._kept or self.reading
            if not self.fresh:
                yield from self._confirm()

    def _measure(self, parameters: Array, final: bool = False) -> Steering:
        reading = yield parameters, final
        self._laboratory.learn(reading)
        return reading

    def _on_target(self) -> bool:
        """Whether no miss stands out from both the tolerance and the noise."""
        allowed = np.maximum(self._test.tol / 2, 1.5 * np.sqrt(self.reading.variances))
        return bool((np.abs(self._laboratory.residual(self.reading)) <= allowed).all())

    def _reach(self, steps: int) -> Steering:
        laboratory, failures = self._laboratory, 0 if self._modelled or self._kept else 2
        for _ in range(steps):
            if self._on_target():
                return True
            if failures >= (4 if self._modelled else 2):
                yield from self._sample()
                failures, self._radius = 0, max(self._radius, _SAMPLE_LENGTH * laboratory.radian)
            tracker = LevenbergMarquardt(laboratory, self.reading, self._radius)
            before, noise = tracker.sum_of_squares, float(self.reading.variances.sum())
            change = tracker.propose()
            if change is not None:
                trial = yield from self._measure(self.reading.parameters + change)
                # A rise within the noise is accepted, or a lucky reading would stay for ever.
                tracker.judge(trial, slack=noise)
                self.fresh &= tracker.point is self.reading
                self.reading = tracker.point
                self._radius = max(tracker.radius, _SHORTEST_STEP * laboratory.radian)
            failures = 0 if tracker.sum_of_squares < 0.8 * before else failures + 1
        return self._on_target()

    def _sample(self) -> Steering:
        """Pairs of opposite changes, which cancel the curvature, in orthogonal directions."""
        centre, rng = self.reading.parameters, self._rng
        directions = np.linalg.qr(rng.normal(size=(len(centre), len(centre)))).Q.T
        if self._modelled:
            # The steps go where the model has slopes, so those directions matter most.
            directions = np.linalg.svd(
                self._laboratory.jacobian(self.reading), full_matrices=False
            ).Vh
        for direction in _SAMPLE_LENGTH * self._laboratory.radian * directions:
            for change in (direction, -direction):
                yield from self._measure(self._test.problem.control_map.moved(centre, change))

    def _lower(self, cost: PulseReadout) -> Steering:
        """The solvers' step along the level set, each followed by the way back to it."""
        laboratory, length = self._laboratory, _FIRST_STEP
        for _ in range(_COST_ROUNDS):
            self._kept = kept = self.reading
            if not self._modelled:
                yield from self._sample()
            linear = _LinearLevelSet(
                self._test.problem, cost, laboratory.jacobian(kept), kept.parameters
            )
            inside = self._test.problem.control_map.inside(kept.parameters, 1e-3)
            warm = WarmStart(barrier=1e-4, radius=length * laboratory.radian, compliance=1e-4)
            descent = InteriorPoint(
                linear, linear.goal, inside, warm, Tolerances(self._test.tol**3)
            )
            descent.step()
            before = linear.cost(kept.parameters)[0]
            if length < 4 * _SHORTEST_STEP or linear.cost(descent.point)[0] >= 0.995 * before:
                break
            self.reading, self.fresh = (yield from self._measure(descent.point)), False
            returned = yield from self._reach(_STEPS_TO_RETURN)
            if returned and linear.cost(self.reading.parameters)[0] < before:
                length *= 1.5
            else:
                self.reading, length = kept, length / 2
        self._kept = None

    def _confirm(self) -> Steering:
        """Fresh measurements, since the one that picked a pulse flatters it."""
        parameters, readings = self.reading.parameters, []
        try:
            for _ in range(self.repeats):
                readings.append((yield from self._measure(parameters, final=True)))
        except OutOfBudget:
            if not readings:
                return
        values = np.array([reading.values for reading in readings])
        variances = np.mean([reading.variances for reading in readings], axis=0)
        if len(readings) > 1:
            # Noise beyond that of the shots, as in the field, shows only in the scatter.
            scatter = values.var(axis=0, ddof=1)
            variances = (
                variances if scatter.sum() < 2 * variances.sum() else np.maximum(variances, scatter)
            )
        self.reading, self.fresh = (
            Reading(parameters, values.mean(axis=0), variances / len(readings)),
            True,
        )
