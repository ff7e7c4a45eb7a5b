"""What is known of the apparatus: the model, if there is one, and a regression on the rest.

Lengths are in radians: a change of length one can turn the state by at most that much.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..measurement.gradient import regress
from ..optimize import LeastSquaresProblem
from ..optimize.feasible_sets import FeasibleSet
from ..solver.problem.evaluation import Evaluation
from ..solver.problem.problem import Problem
from .readings import DriftWatch, Reading, is_a_drift, majority

# The size of second derivatives, which makes far measurements count less, and of first ones.
# A model takes out most of both.
_CURVATURE = {False: 0.1, True: 0.03}
_SLOPE = {False: 1.0, True: 0.2}
# Under a drift, steps aim this many pulses ahead, which is amid the final measurements.
_LEAD = 3


class Laboratory(LeastSquaresProblem[Reading]):
    """Its residual is the distance from the ``wanted`` values, of which some are floors."""

    def __init__(self, problem: Problem, wanted: Array, modelled: bool) -> None:
        self.problem = problem
        self.wanted = wanted
        self.modelled = modelled
        self.radian = problem.region.radian * np.sqrt(len(problem.region.unit))
        self.drift = DriftWatch(len(wanted))
        self.now = -1.0
        self._is_floor = problem.scaling.is_floor | ~problem.scaling.is_target
        self._has_drifted = False
        self.outliers: set[Reading] = set()
        self._discrepancies: dict[Reading, Array] = {}
        self._repeats: dict[bytes, list[Reading]] = {}

    @property
    def readings(self) -> list[Reading]:
        """All but the outliers."""
        return [own for own in self._discrepancies if own not in self.outliers]

    @property
    def discrepancies(self) -> list[Array]:
        """By how much each of the ``readings`` exceeds the model's values."""
        return [self._discrepancies[own] for own in self.readings]

    @property
    def is_steady(self) -> bool:
        """True if repeats have scattered no more than their errors say, apart from outliers."""
        return self.drift.excess == 1 and not self.drift.rates.any()

    def repeats_of(self, reading: Reading) -> list[Reading]:
        """All readings of its pulse, with any outliers."""
        return self._repeats[reading.parameters.tobytes()]

    def is_settled(self, reading: Reading) -> bool:
        """True unless the readings of its pulse disagree, and nothing yet explains that."""
        return self._has_drifted or bool(majority(self.repeats_of(reading)))

    def trusted(self, reading: Reading) -> Reading:
        """Itself or, in place of an outlier, the latest good reading of its pulse."""
        return majority(self.repeats_of(reading))[-1] if reading in self.outliers else reading

    def learn(self, reading: Reading) -> None:
        """An outlier is a reading that most of those of its pulse contradict, without a drift."""
        expected = Evaluation(self.problem, reading.parameters).values if self.modelled else 0
        self._discrepancies[reading] = reading.values - expected
        repeats = self._repeats.setdefault(reading.parameters.tobytes(), [])
        repeats.append(reading)
        may_drift = self._has_drifted or is_a_drift(repeats)
        kept = repeats if may_drift else majority(repeats) or repeats
        self.outliers = (self.outliers | set(repeats)) - set(kept)
        self.drift.learn(kept)
        # A drift need not stay linear, so it is remembered for as long as it shows.
        self._has_drifted = may_drift and bool(self.drift.rates.any())
        self.now = max(self.now, reading.time)

    def feasible_set(self, point: Reading) -> FeasibleSet:
        return self.problem.region.feasible_set(point.parameters)

    def misses(self, values: Array) -> Array:
        misses = values - self.wanted
        return np.where(self._is_floor, np.minimum(misses, 0), misses)

    def residual(self, point: Reading) -> Array:
        return self.misses(self.foreseen(point).values)

    def jacobian(self, point: Reading) -> Array:
        return self.slopes(point) * (self.residual(point) != 0)[:, None]

    def foreseen(self, point: Reading) -> Reading:
        """As it will be when the next pulses are sent."""
        time = self.now + _LEAD
        return replace(
            point, values=point.values + self.drift.rates * (time - point.time), time=time
        )

    def noise(self, point: Reading) -> Array:
        """The variances within which two readings cannot be told apart."""
        return self.drift.excess * point.variances + self.drift.rates**2

    def slopes(self, point: Reading) -> Array:
        """Of all values."""
        slopes, covariance = self._regression(point)
        if self.modelled:
            slopes = slopes + Evaluation(self.problem, point.parameters).row_jacobian
        # Steps lie in the span of the slopes, so only the uncertainty there counts.
        self.jacobian_variance = float(
            len(slopes) * np.vdot(slopes @ covariance, slopes) / (np.vdot(slopes, slopes) or 1)
        )
        return slopes

    def _regression(self, point: Reading) -> tuple[Array, Array]:
        """The slopes of what the model fails to predict, and the covariance of each row."""
        offsets = np.array([reading.parameters for reading in self.readings]) - point.parameters
        size = offsets.shape[1]
        lengths = np.linalg.norm(offsets, axis=1) / self.radian
        # Old readings fade as far ones do: a drift turns the state too, by twice its scaled values.
        ages = self.now - np.array([reading.time for reading in self.readings])
        turns = 2 * np.abs(self.drift.rates).max() * ages
        bends = _CURVATURE[self.modelled] * lengths**2 + _CURVATURE[False] * turns * (
            turns + 2 * lengths
        )
        noise = self.drift.excess * np.array([own.variances.mean() for own in self.readings])
        prior = _SLOPE[self.modelled] / self.radian / np.sqrt(size)
        slopes, covariance = regress(
            np.column_stack([offsets, turns / prior]),
            np.array(self.discrepancies),
            noise + bends**2 + 1e-12,
            prior,
        )
        return slopes[:, :size], covariance[:size, :size]
