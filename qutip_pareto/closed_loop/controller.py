"""Which pulse to measure next. Lengths are in the laboratory's radians."""

from collections.abc import Callable, Generator
from itertools import takewhile
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array
from ..objectives.readouts import PulseReadout
from ..optimize import LevenbergMarquardt
from ..solver.methods.tracks import RUNGE_KUTTA, Track, tracking_rate, tracking_step
from .course import Course
from .laboratory import Laboratory
from .proposals import along_level_set, ascent_step, informative_directions
from .readings import Reading, pooled

_SAMPLE_LENGTH = 0.4
_FIRST_STEP = 0.5
_SHORTEST_STEP = 0.03
_LONGEST_STEP = 3.0
_FEWEST_REPEATS = 3
_MOST_REPEATS = 25
_MOST_STEPS = 500
_STEPS_TO_RETURN = 5
_COST_ROUNDS = 20
# In pulses: how often a reference is measured again.
_REFERENCE_PERIOD = 10
# Steering has stalled after this many fresh Jacobians without a gain, and a climb after this many.
_PATIENCE = 8
_CLIMBING_PATIENCE = 2
# A pulse whose readings disagree is measured up to so many times in a row.
_DECIDING_READINGS = 4
# Under a drift, no more final measurements than these are tried.
_DRIFTING_TRIES = 4


class OutOfBudget(Exception):
    """No further pulse may be sent."""


# Steering yields parameters, and whether they are for the final measurement. It gets a reading.
Steering: TypeAlias = Generator[tuple[Array, bool], Reading, Any]


class Controller:
    """``reading`` is that of the best pulse so far. ``fresh`` says whether it is the final one."""

    def __init__(
        self, laboratory: Laboratory, course: Course, tol: float, rng: np.random.Generator
    ) -> None:
        self._laboratory = laboratory
        self._course = course
        self._tol = tol
        # Where the noise hides ``tol``, the final measurement is judged by up to this one.
        self.loosest_tol = tol
        self._rng = rng
        self._region = laboratory.problem.region
        self._promised = laboratory.wanted
        self._radius = _FIRST_STEP * laboratory.radian
        self.reading = Reading(course.start, *np.full((2, len(course.weights)), np.nan))
        self.fresh = self.climbed = self.out_of_budget = False
        # How many times as fast as the model's values the readings of a fidelity change.
        self.steepness = 1.0
        self._kept: Reading | None = None
        self._reference: Reading | None = None

    @property
    def drift(self) -> float:
        return float(np.abs(self._laboratory.drift.rates).max())

    @property
    def outliers(self) -> int:
        """How many readings were set aside."""
        return len(self._laboratory.outliers)

    @property
    def gain(self) -> float:
        """Of the weighted sum, over what the model promises."""
        return float(self._course.weights @ (self.reading.values - self._promised))

    @property
    def miss(self) -> float:
        """After a climb, the optimised values count only by their sum."""
        misses = np.abs(self._laboratory.misses(self.reading.values))
        if self.climbed:
            misses = np.append(misses * self._laboratory.problem.scaling.is_target, -self.gain)
        return float(misses.max())

    @property
    def repeats(self) -> int:
        """How many measurements bring the error down to a third of the tolerance."""
        variances = self._laboratory.drift.excess * self.reading.variances
        needed = np.nan_to_num(9 * variances.max() / self._tol**2)
        return int(np.clip(np.ceil(needed), _FEWEST_REPEATS, _MOST_REPEATS))

    @property
    def tol(self) -> float:
        """The tolerance by which the present reading is judged."""
        return float(np.clip(3 * self.reading.errors.max(), self._tol, self.loosest_tol))

    @property
    def succeeded(self) -> bool:
        return self.fresh and self.miss <= self.tol and 2 * self.reading.errors.max() <= self.tol

    def adopt(self, readings: list[Reading]) -> None:
        """Take in measurements that were not asked for, and start again from the best pulse."""
        laboratory = self._laboratory
        for reading in readings:
            laboratory.learn(reading)
        repeats = laboratory.repeats_of(readings[-1])[::-1]
        ending = takewhile(lambda own: own[1].time == laboratory.now - own[0], enumerate(repeats))
        # The first of those picked the pulse.
        finals = [reading for _, reading in ending][:-1]
        finals = [own for own in finals if own not in laboratory.outliers]
        readings = [*map(laboratory.trusted, readings)]
        if np.isfinite(self.reading.values).all():
            readings = [*readings, self.reading]
        self._kept = None
        self.fresh = len(finals) >= _FEWEST_REPEATS
        self.reading = pooled(finals) if self.fresh else self.reading
        if not self.succeeded:
            self.reading = min(readings, key=lambda r: np.linalg.norm(laboratory.residual(r)))
            self.fresh = False
        self._course = self._course._replace(start=self.reading.parameters, track=None)

    def steer(self) -> Steering:
        """Follow any track, meet the constraints, raise the sum, lower the cost, and confirm."""
        course = self._course
        if self.succeeded:
            return
        try:
            self.reading = yield from self._measure(course.start)
            if course.track is not None:
                yield from self._follow(*course.track)
            reached = yield from self._reach(_MOST_STEPS, 1 if course.weights.any() else _PATIENCE)
            shortfall = course.limit - course.weights @ self._promised
            if course.weights.any() and (not reached or shortfall > self._tol / 2):
                yield from self._climb()
                reached = yield from self._reach(_MOST_STEPS)
            if reached and course.cost is not None:
                yield from self._lower(course.cost)
            yield from self._finish(reached)
        except OutOfBudget:
            self.reading = self._kept or self.reading
            self.out_of_budget = True
            if not self.fresh:
                yield from self._confirm()

    def _finish(self, reached: bool) -> Steering:
        laboratory = self._laboratory
        for tries in range(1, _MOST_REPEATS):
            yield from self._confirm()
            held = np.abs(laboratory.misses(self.reading.values))
            held *= laboratory.problem.scaling.is_target | (not self.climbed)
            if held.max() <= self._tol or not reached or (self.drift and tries >= _DRIFTING_TRIES):
                return
            reached = yield from self._reach(_MOST_STEPS)

    def _measure(self, parameters: Array, final: bool = False) -> Steering:
        laboratory = self._laboratory
        reference = self._reference
        if reference and not final and laboratory.now - reference.time >= _REFERENCE_PERIOD:
            drifted = self.drift
            self._reference = None
            yield from self._settled(reference.parameters, False)
            if self.drift and not drifted:
                # Noise in the field would change the values too, but also between two in a row.
                laboratory.learn((yield reference.parameters, False))
        reading = yield from self._settled(parameters, final)
        self._reference = self._reference or reading
        return reading

    def _settled(self, parameters: Array, final: bool) -> Steering:
        """A reading. If it contradicts earlier ones of its pulse, further readings decide."""
        laboratory = self._laboratory
        for _ in range(_DECIDING_READINGS if laboratory.is_steady else 1):
            reading = yield parameters, final
            laboratory.learn(reading)
            if laboratory.is_settled(reading):
                break
        return reading

    def _move_to(self, parameters: Array) -> Steering:
        self.reading, self.fresh = (yield from self._measure(parameters)), False

    def _on_target(self) -> bool:
        """Whether no miss stands out from both the tolerance and the noise."""
        allowed = np.maximum(self._tol / 2, 1.5 * np.sqrt(self._laboratory.noise(self.reading)))
        return bool((np.abs(self._laboratory.residual(self.reading)) <= allowed).all())

    def _reach(self, steps: int, patience: int = _PATIENCE) -> Steering:
        """Damped Gauss–Newton steps to the wanted values. It returns whether they were reached."""
        laboratory = self._laboratory
        modelled = self._laboratory.modelled
        failures = 0 if modelled or self._kept or laboratory.now else 2
        least = np.inf
        in_vain = 0
        for _ in range(steps):
            if self._on_target():
                return True
            if failures >= (4 if modelled else 2):
                distance = float(np.linalg.norm(laboratory.residual(self.reading)))
                least, in_vain = (distance, 0) if distance < 0.9 * least else (least, in_vain + 1)
                if in_vain >= patience:
                    return False
                yield from self._sample()
                failures = 0
                self._radius = max(self._radius, _SAMPLE_LENGTH * laboratory.radian)
            tracker = LevenbergMarquardt(laboratory, self.reading, self._radius)
            before = tracker.sum_of_squares
            noise = float(laboratory.noise(self.reading).sum())
            change = tracker.propose()
            if change is not None:
                trial = yield from self._measure(self.reading.parameters + change)
                # A rise within the noise is accepted, or a lucky reading would stay for ever.
                tracker.judge(trial, slack=noise)
                self.fresh &= tracker.point is self.reading
                self.reading = tracker.point
                self._radius = max(tracker.radius, _SHORTEST_STEP * laboratory.radian)
            failures = 0 if tracker.sum_of_squares < 0.8 * before else failures + 1
            if self.drift and laboratory.now - self.reading.time > 2:
                yield from self._move_to(self.reading.parameters)
        return self._on_target()

    def _sample(self, directions: Array | None = None, length: float = _SAMPLE_LENGTH) -> Steering:
        """Pairs of opposite changes, which cancel the curvature, in orthogonal directions."""
        laboratory = self._laboratory
        centre = self.reading.parameters
        if directions is None and laboratory.modelled:
            # The steps go where the model has slopes, so those directions matter most.
            directions = np.linalg.svd(laboratory.jacobian(self.reading), full_matrices=False).Vh
        elif directions is None:
            directions = informative_directions(laboratory, self.reading, 0, self._rng)
        for direction in length * laboratory.radian * directions:
            for change in (direction, -direction):
                yield from self._measure(self._region.moved(centre, change))
        if self.drift:
            yield from self._move_to(centre)

    def _follow(self, track: Track, path: Callable[[float], Array]) -> Steering:
        """The tracking equation, with measured values at every stage of every step."""
        laboratory = self._laboratory
        length = 1 / track.steps
        shares, weights = RUNGE_KUTTA[track.integrator]
        for s in length * np.arange(track.steps):
            if not laboratory.modelled:
                yield from self._sample()
            start = self.reading
            changes = [0 * self.reading.parameters]
            for share in shares:
                inner = self._region.moved(start.parameters, share * changes[-1])
                point = (yield from self._measure(inner)) if share else start
                at = min(s + share * length, 1.0)
                slopes = laboratory.slopes(point)
                rise = length * tracking_rate(track, path, at, point.values)
                linear = slopes, -rise, laboratory.jacobian_variance
                change = tracking_step(track, self._region, point.parameters, at, length, *linear)
                longest = _LONGEST_STEP * laboratory.radian / 2
                changes.append(change * min(1, longest / (np.linalg.norm(change) or 1)))
            yield from self._move_to(self._region.moved(start.parameters, weights @ changes[1:]))
            if track.integrator == "adaptive":
                laboratory.wanted = path(min(s + length, 1.0))
                try:
                    yield from self._reach(_STEPS_TO_RETURN)
                finally:
                    laboratory.wanted = self._promised

    def _climb(self) -> Steering:
        """Raise the weighted sum for as long as that gains more than the tolerance."""
        laboratory = self._laboratory
        weights = self._course.weights
        length = 1.0
        is_held = laboratory.problem.scaling.is_target

        def merit(reading: Reading) -> float:
            values = laboratory.foreseen(reading).values
            return weights @ values - np.linalg.norm(laboratory.misses(values)[is_held])

        self.climbed = True
        merits = [-np.inf] * _CLIMBING_PATIENCE
        for _ in range(_MOST_STEPS):
            # A fresh reading, since the one that picked the pulse flatters it.
            yield from self._move_to(self.reading.parameters)
            merits.append(merit(self.reading))
            gain = merits[-1] - merits[-1 - _CLIMBING_PATIENCE]
            room = self._course.limit - merits[-1]
            if min(gain / 2, room) < self._tol / 2:
                break
            spread = _SAMPLE_LENGTH * laboratory.radian
            directions = informative_directions(laboratory, self.reading, spread, self._rng)
            yield from self._sample(directions, 1.0 if laboratory.modelled else _SAMPLE_LENGTH)
            failures = 0
            length = max(length, 1.0)
            for _ in range(2 * _STEPS_TO_RETURN):
                centre = laboratory.foreseen(self.reading)
                reach = length * laboratory.radian
                trial = yield from self._measure(
                    ascent_step(laboratory, centre, weights, reach, self._tol)
                )
                if merit(trial) > merit(self.reading):
                    self.reading = trial
                    length = min(1.5 * length, _LONGEST_STEP)
                else:
                    failures = failures + 1
                    length = length / 2
                if failures > 2:
                    break
        # From here on, the sum is held at a level that noise does not miss.
        floors = self.reading.values - np.sqrt(laboratory.noise(self.reading))
        laboratory.wanted = np.where(is_held, self._promised, floors)

    def _lower(self, cost: PulseReadout) -> Steering:
        """Steps along the level set, each followed by the way back to it."""
        laboratory = self._laboratory
        length = _FIRST_STEP

        def cost_of(parameters: Array) -> float:
            return cost.value_and_gradient(self._region.chain.samples(parameters))[0]

        for _ in range(_COST_ROUNDS):
            self._kept = kept = self.reading
            if not laboratory.modelled:
                yield from self._sample()
            before = cost_of(kept.parameters)
            step = along_level_set(laboratory, kept, cost, length * laboratory.radian, self._tol)
            if length < 4 * _SHORTEST_STEP or cost_of(step) >= 0.995 * before:
                break
            yield from self._move_to(step)
            returned = yield from self._reach(_STEPS_TO_RETURN)
            if returned and cost_of(self.reading.parameters) < before:
                length *= 1.5
            else:
                self.reading = kept
                length = length / 2
        self._kept = None
        yield from self._reach(_MOST_STEPS)

    def _confirm(self) -> Steering:
        """Fresh measurements, since the one that picked a pulse flatters it."""
        parameters = self.reading.parameters
        readings: list[Reading] = []
        wanted = self.repeats
        try:
            for _ in range(2 * wanted):
                readings.append((yield from self._measure(parameters, final=True)))
                if len(set(readings) - self._laboratory.outliers) >= wanted:
                    break
        except OutOfBudget:
            self.out_of_budget = True
        if readings := [own for own in readings if own not in self._laboratory.outliers]:
            self.reading = pooled(readings)
            self.fresh = True
