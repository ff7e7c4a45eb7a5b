"""The laboratory as a plant, and the course that steers it through noise.

Lengths are in radians: a change of length one can turn the state by at most that much.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array
from ..measurement.gradient import regress
from ..objectives import Cost
from ..tracking import Plant, Tracker
from ..tracking.room import Room
from .job import Job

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


# A course yields parameters, and whether they are for the final measurement. It gets a reading.
Steering: TypeAlias = Generator[tuple[Array, bool], Reading, Any]


class Laboratory(Plant[Reading]):
    """Its Jacobian is the model's, if there is one, plus a regression on what that leaves out."""

    def __init__(self, job: Job, wanted: Array, modelled: bool) -> None:
        self._job, self._wanted, self._modelled = job, wanted, modelled
        self.radian = 1 / np.sqrt(job.space.shape[1])
        self._readings: list[Reading] = []
        self._surprises: list[Array] = []

    def learn(self, reading: Reading) -> None:
        expected = self._job.recall(reading.parameters).values if self._modelled else 0
        self._readings.append(reading)
        self._surprises.append(reading.values - expected)

    def room(self, point: Reading) -> Room:
        return self._job.space.room(point.parameters)

    def residual(self, point: Reading) -> Array:
        misses = point.values - self._wanted
        return np.where(self._job.problem.is_floor, np.minimum(misses, 0), misses)

    def jacobian(self, point: Reading) -> Array:
        offsets = np.array([reading.parameters for reading in self._readings]) - point.parameters
        bends = _CURVATURE[self._modelled] * (offsets**2).sum(axis=1) / self.radian**2
        variances = np.array([reading.variances.mean() for reading in self._readings]) + bends**2
        prior = _SLOPE[self._modelled] / self.radian / np.sqrt(offsets.shape[1])
        slopes, covariance = regress(offsets, np.array(self._surprises), variances + 1e-12, prior)
        if self._modelled:
            slopes = slopes + self._job.recall(point.parameters).row_jacobian
        # Steps lie in the span of the slopes, so only the uncertainty there counts.
        self.jacobian_variance = float(
            len(slopes) * np.vdot(slopes @ covariance, slopes) / (np.vdot(slopes, slopes) or 1)
        )
        return slopes * (self.residual(point) != 0)[:, None]


class Learner:
    """``reading`` is that of the best pulse so far. ``fresh`` says whether it is the final one."""

    def __init__(
        self, job: Job, start: Array, wanted: Array, modelled: bool, cost: Cost | None
    ) -> None:
        self._job, self._start, self._modelled, self._cost = job, start, modelled, cost
        self._plant = Laboratory(job, wanted, modelled)
        self._radius = _FIRST_STEP * self._plant.radian
        self.reading = Reading(start, np.full(len(wanted), np.nan), np.full(len(wanted), np.nan))
        self.fresh = False
        self._kept: Reading | None = None

    @property
    def miss(self) -> float:
        return float(np.abs(self._plant.residual(self.reading)).max())

    @property
    def repeats(self) -> int:
        """How many measurements bring the error down to a third of the tolerance."""
        needed = np.nan_to_num(9 * self.reading.variances.max() / self._job.options.tol**2)
        return int(np.clip(np.ceil(needed), _FEWEST_REPEATS, _MOST_REPEATS))

    @property
    def succeeded(self) -> bool:
        tol = self._job.options.tol
        return self.fresh and self.miss <= tol and 4 * self.reading.variances.max() <= tol**2

    def course(self) -> Steering:
        try:
            self.reading = yield from self._measure(self._start)
            cost = self._cost
            for _ in range(_MOST_STEPS):
                reached = yield from self._reach(_MOST_STEPS)
                if reached and cost is not None:
                    yield from self._economise(cost)
                    cost = None
                yield from self._confirm()
                if self.miss <= self._job.options.tol or not reached:
                    return
        except OutOfBudget:
            self.reading = self._kept or self.reading
            if not self.fresh:
                yield from self._confirm()

    def _measure(self, parameters: Array, final: bool = False) -> Steering:
        reading = yield parameters, final
        self._plant.learn(reading)
        return reading

    def _on_target(self) -> bool:
        """Whether no miss stands out from both the tolerance and the noise."""
        allowed = np.maximum(self._job.options.tol / 2, 1.5 * np.sqrt(self.reading.variances))
        return bool((np.abs(self._plant.residual(self.reading)) <= allowed).all())

    def _reach(self, steps: int) -> Steering:
        plant, failures = self._plant, 0 if self._modelled or self._kept else 2
        for _ in range(steps):
            if self._on_target():
                return True
            if failures >= (4 if self._modelled else 2):
                yield from self._sample()
                failures, self._radius = 0, max(self._radius, _SAMPLE_LENGTH * plant.radian)
            tracker = Tracker(plant, self.reading, self._radius)
            before, noise = tracker.cost, float(self.reading.variances.sum())
            change = tracker.propose()
            if change is not None:
                trial = yield from self._measure(self.reading.parameters + change)
                # A rise within the noise is accepted, or a lucky reading would stay for ever.
                tracker.judge(trial, slack=noise)
                self.fresh &= tracker.point is self.reading
                self.reading = tracker.point
                self._radius = max(tracker.radius, _SHORTEST_STEP * plant.radian)
            failures = 0 if tracker.cost < 0.8 * before else failures + 1
        return self._on_target()

    def _sample(self) -> Steering:
        """Pairs of opposite changes, which cancel the curvature, in orthogonal directions."""
        centre, rng = self.reading.parameters, self._job.rng
        directions = np.linalg.qr(rng.normal(size=(len(centre), len(centre)))).Q.T
        if self._modelled:
            # The steps go where the model has slopes, so those directions matter most.
            directions = np.linalg.svd(self._plant.jacobian(self.reading), full_matrices=False).Vh
        for direction in _SAMPLE_LENGTH * self._plant.radian * directions:
            for change in (direction, -direction):
                yield from self._measure(centre + self._job.space.room(centre).project(change)[0])

    def _economise(self, wanted: Cost) -> Steering:
        """Steps along the level set, each followed by the way back to it."""
        plant, job, length = self._plant, self._job, _FIRST_STEP

        def cost(reading: Reading) -> tuple[float, Array]:
            return job.evaluator.cost_of(wanted, job.space.controls(reading.parameters))

        for _ in range(_COST_ROUNDS):
            self._kept = kept = self.reading
            if not self._modelled:
                yield from self._sample()
            (before, gradient), jacobian = cost(kept), plant.jacobian(kept)
            softness = 1e-4 * (np.linalg.norm(jacobian) ** 2 or 1)
            downhill = -Room().compromise(gradient, 0 * kept.values, jacobian, softness).change
            wish = downhill * length * plant.radian / (np.linalg.norm(downhill) or 1)
            if length < 4 * _SHORTEST_STEP or -gradient @ wish <= 0.005 * before:
                break
            change = (
                plant.room(kept).compromise(wish, plant.residual(kept), jacobian, softness).change
            )
            self.reading, self.fresh = (yield from self._measure(kept.parameters + change)), False
            if (yield from self._reach(_STEPS_TO_RETURN)) and cost(self.reading)[0] < before:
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
