"""Tuning a gate, or any objectives that come as values with errors, on a response surface."""

import numpy as np
from scipy.optimize import minimize

from ..core.arrays import Array
from .controller import Controller, OutOfBudget, Steering
from .course import Course
from .laboratory import Laboratory
from .readings import SUSPICIOUS, Reading
from .regression import Gauge
from .surface import LONGEST_STEP, Surface, frame_at

_MOST_ROUNDS = 100
_TRIALS_IN_A_ROUND = 3
# It ends after so many rounds without a gain.
_PATIENCE = 3
_MOST_ITERATIONS = 60
# Distances are in the frame's coordinates, where a distance d costs about d² of a range. A sample
# costs so many standard errors, which leaves under a hundredth of one from each direction.
_SAMPLE_COST = 30
_SHORTEST_SAMPLE = 1e-3
# A constraint's miss counts so many times more than the weighted sum.
_PENALTY = 3.0
# So many standard deviations of the surface are taken off a trial's merit.
_CAUTION = 1.0
# In radians: the step that shows how the bounds cut a gradient.
_PROBE = 1e-7
# So many readings that agree are believed, even if they do not fit the surface.
_CONFIRMING_READINGS = 4


class Tuner(Controller):
    """Each round samples both ways along each direction, and then tries the surface's optimum."""

    def __init__(
        self, laboratory: Laboratory, course: Course, tol: float, rng: np.random.Generator
    ) -> None:
        super().__init__(laboratory, course, tol, rng)
        # At its own optimum, a model bends in the fewest directions. All rounds keep to those.
        self._frame = frame_at(laboratory, course.design, rng)
        self._gauges = [Gauge()] * len(course.weights)
        self.climbed = bool(course.weights.any())

    def steer(self) -> Steering:
        if self.succeeded:
            return
        try:
            yield from self._move_to(self._course.start)
            merits = [-np.inf] * _PATIENCE
            for _ in range(_MOST_ROUNDS):
                promised = yield from self._round()
                merits.append(self._merit(self.reading.values))
                gained = max(merits[-_PATIENCE:]) - max(merits[:-_PATIENCE])
                if min(promised, gained) < self._noise:
                    break
            yield from self._confirm()
        except OutOfBudget:
            self.out_of_budget = True
            yield from self._confirm()

    @property
    def _noise(self) -> float:
        """Of one reading. Exact ones are trusted to a thousandth of the tolerance."""
        variance = self._laboratory.noise(self.reading).max()
        return max(float(np.sqrt(variance)), self._tol / 1000)

    def _round(self) -> Steering:
        """It returns what the surface expected to gain. A sample that is best is kept too."""
        centre = self.reading.parameters
        length = np.clip(
            np.sqrt(_SAMPLE_COST * self._noise / max(self.steepness, 1)),
            _SHORTEST_SAMPLE,
            LONGEST_STEP,
        )
        candidates = [self.reading]
        for step in length * self._frame.steps:
            for change in (step, -step):
                candidates.append((yield from self._measure(self._region.moved(centre, change))))

        reach = LONGEST_STEP
        gains = []
        for _ in range(_TRIALS_IN_A_ROUND):
            surface = yield from self._refit(centre, candidates)
            best = self._optimum(surface, reach)
            gains.append(self._merit(surface.values(best)) - self._merit(surface.values(centre)))
            if candidates[-1] is not self.reading and len(gains) > 1:
                reach /= 2
            candidates.append((yield from self._measure(best)))
        yield from self._refit(centre, candidates)
        return max(gains)

    def _refit(self, centre: Array, candidates: list[Reading]) -> Steering:
        """It returns the new surface, on which the best candidate becomes the reading.

        A pulse whose reading does not fit the others is first measured again.
        """
        laboratory = self._laboratory
        surface = Surface(laboratory, self._frame, centre, self._gauges)
        for _ in range(_CONFIRMING_READINGS * len(surface.pulses)):
            suspect = self._suspect(surface)
            if suspect is None:
                break
            yield from self._measure(suspect.parameters)
            surface = Surface(laboratory, self._frame, centre, surface.gauges)
        self._gauges = surface.gauges
        steepnesses = (own.steepness for own in surface.gauges)
        self.steepness = float(max(steepnesses, key=lambda own: abs(np.log(own))))
        best = max(candidates, key=lambda own: self._merit(surface.values(own.parameters)))
        self.reading = laboratory.trusted(best)
        return surface

    def _suspect(self, surface: Surface) -> Reading | None:
        """The pulse that fits worst, for the number of readings that confirm it."""
        laboratory = self._laboratory
        repeats = (set(laboratory.repeats_of(own)) for own in surface.pulses)
        counts = np.array([len(own - laboratory.outliers) for own in repeats])
        is_open = (surface.misfits > SUSPICIOUS) & (counts < _CONFIRMING_READINGS)
        return (
            surface.pulses[(is_open * surface.misfits / counts).argmax()] if is_open.any() else None
        )

    def _merit(self, values: Array) -> float:
        return self._merit_and_slopes(values)[0]

    def _merit_and_slopes(self, values: Array) -> tuple[float, Array]:
        """The weighted sum, less the constraints' misses, rounded off within the noise."""
        weights = self._course.weights
        misses = self._laboratory.misses(values) * self._laboratory.problem.scaling.is_target
        distance = np.sqrt(misses @ misses + self._noise**2)
        return weights @ values - _PENALTY * distance, weights - _PENALTY * misses / distance

    def _optimum(self, surface: Surface, reach: float) -> Array:
        """Near the best pulse so far, within the frame's directions and within the bounds.

        The surface's own uncertainty is taken off, so that no pulse is spent far from all data.
        """
        start = self.reading.parameters
        steps = self._frame.steps

        def loss(coordinates: Array) -> tuple[float, Array]:
            change = coordinates @ steps
            parameters = self._region.moved(start, change)
            values, slopes = surface.values_and_gradients(parameters)
            merit, by_values = self._merit_and_slopes(values)
            variances, by_parameters = surface.doubts(parameters, start)
            doubt = np.sqrt(by_values**2 @ variances + self._noise**2)
            gradient = by_values @ slopes - _CAUTION * by_values**2 @ by_parameters / (2 * doubt)
            # At a bound, only the part of the gradient counts that the pulse can follow.
            probe = _PROBE * self._laboratory.radian / (np.linalg.norm(gradient) or 1)
            followed = (self._region.moved(start, change + probe * gradient) - parameters) / probe
            return _CAUTION * doubt - merit, -steps @ followed

        count = len(steps)
        found = minimize(
            loss,
            np.zeros(count),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-reach, reach)] * count,
            options={"maxiter": _MOST_ITERATIONS, "ftol": self._noise / 1000, "gtol": 0},
        )
        return self._region.moved(start, found.x @ steps)
