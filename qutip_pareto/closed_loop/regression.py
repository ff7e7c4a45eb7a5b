"""A Gaussian process for one measured value, and the function of a fidelity that is read."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .readings import SUSPICIOUS

_ROUNDING = 1e-13
# Per range: the density of outliers, if one reading in ten is off by up to half a range.
_OUTLIER_DENSITY = 0.1
_MOST_OUTLIER_SHARE = 0.25
# The gauges that are compared. The second numbers are the slope at the worst reading over that at
# the best. Each has the third number as its odds against the plain fidelity.
_STEEPNESSES = 2.0 ** np.arange(-4, 10.5, 0.5)
_SLOPE_RATIOS = (4, 2, 1, 0.8, 0.6, 0.4, 0.25, 0.15, 0.08, 0.03, 0.01)
_ODDS = 10
# The gauges are compared on so many of the latest pulses, since each takes a matrix inverse.
_MOST_COMPARED = 128


class Gauge(NamedTuple):
    """The response curve of an experiment: the number that it reports for a given fidelity.

    A fidelity that lies z above that of the ``best`` reading reads as best + (exp(b·s·z) − 1)/b.

    The ``steepness`` s and the ``bend`` b cover an average gate fidelity, and the survival after
    many gates with any contrast. Near the optimum, they suit any increasing function.
    """

    best: float = 0.0
    steepness: float = 1.0
    bend: float = 0.0

    def readings(self, values: Array) -> tuple[Array, Array]:
        """With their derivatives by the values."""
        rises = self.steepness * values
        if not self.bend:
            return self.best + rises, self.steepness + 0 * rises
        # Above the best reading nothing is known of the bend, so the function goes on straight.
        growth = np.expm1(np.minimum(self.bend * np.minimum(rises, 0), -np.log(_ROUNDING)))
        return self.best + growth / self.bend + np.maximum(rises, 0), self.steepness * (1 + growth)

    def values(self, readings: Array) -> Array:
        rises = readings - self.best
        return (np.log1p(self.bend * rises) / self.bend if self.bend else rises) / self.steepness


@dataclass(frozen=True)
class Regression:
    """The ``readings`` are the ``gauge``'s function of: ``modelled`` + a correction + a constant.

    The correction has the ``covariance`` between the pulses, and the readings their ``variances``.
    """

    readings: Array
    modelled: Array
    variances: Array
    covariance: Array
    gauge: Gauge = Gauge()  # noqa: RUF009

    @cached_property
    def weights(self) -> Array:
        """Those of the pulses in the fitted correction."""
        return self.precision @ self._residuals

    @property
    def misfits(self) -> Array:
        """How far each reading is from what the others predict, in standard deviations."""
        return np.abs(self.weights) / np.sqrt(self.precision.diagonal())

    def with_best_gauge(self, guess: Gauge) -> "Regression":
        """The steepness and the bend are chosen in turn, by the evidence of the readings."""
        best, spread = self.readings.max(), np.ptp(self.readings)
        bends = (1 - np.array(_SLOPE_RATIOS)) / spread if spread else np.zeros(1)
        latest = self._of(np.arange(len(self.readings))[-_MOST_COMPARED:])

        @cache
        def merit(gauge: Gauge) -> float:
            return replace(latest, gauge=gauge)._merit()

        gauge = guess._replace(best=best)
        for field, choices in [("bend", bends), ("steepness", _STEEPNESSES)] * 2:
            gauge = max([gauge._replace(**{field: own}) for own in choices], key=merit)
        return replace(self, gauge=gauge)

    def _of(self, kept: Array) -> "Regression":
        """The same regression on some of the pulses."""
        each = (own[kept] for own in (self.readings, self.modelled, self.variances))
        readings, modelled, variances = each
        covariance = self.covariance[np.ix_(kept, kept)]
        return Regression(readings, modelled, variances, covariance, self.gauge)

    @cached_property
    def constant(self) -> float:
        """It lets the model agree with the reading that is nearest to the gauge's origin."""
        nearest = np.abs(self.readings - self.gauge.best).argmin()
        return float(self.gauge.values(self.readings[nearest]) - self.modelled[nearest])

    @cached_property
    def _residuals(self) -> Array:
        return self.gauge.values(self.readings) - self.constant - self.modelled

    @cached_property
    def _slopes(self) -> Array:
        return self.gauge.steepness * (1 + self.gauge.bend * (self.readings - self.gauge.best))

    @cached_property
    def _matrix(self) -> Array:
        noise = self.variances / self._slopes**2
        return self.covariance + np.diag(noise + _ROUNDING * self.covariance.diagonal())

    @cached_property
    def precision(self) -> Array:
        return np.linalg.inv(self._matrix)

    def _merit(self) -> float:
        """The logarithm of the gauge's posterior. The worst readings count as outliers in it.

        So a few bad readings do not pass for a steep function.
        """
        fit = self
        for _ in range(int(_MOST_OUTLIER_SHARE * len(self.readings)) + 1):
            if fit.misfits.max() <= SUSPICIOUS:
                break
            fit = fit._of(np.arange(len(fit.readings)) != fit.misfits.argmax())
        squares = fit._residuals @ fit.weights + np.linalg.slogdet(2 * np.pi * fit._matrix)[1]
        outliers = (len(self.readings) - len(fit.readings)) * np.log(_OUTLIER_DENSITY)
        changes = int(self.gauge.steepness != 1) + bool(self.gauge.bend)
        return -squares / 2 - np.log(fit._slopes).sum() + outliers - changes * np.log(_ODDS)
