"""A filter that is known by a measured step response, with its noise."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, splrep
from scipy.special import comb, ndtri

from ...core.arrays import Array
from ...core.checks import ROUNDING, real_array
from ...core.grids import subdivided
from .responses import Impulse

_DEGREE = 3
# The noise is estimated from differences of this order, which a smooth curve hardly enters.
_ORDER = _DEGREE + 1
_FEWEST_SAMPLES = 2 * _ORDER
# A longer record is averaged in blocks.
_MOST_SAMPLES = 2**14
# The splines that are compared leave these multiples of the estimated variance unexplained.
_VARIANCES = (1.5, 1.25, 1.1, 1.05, 1.0, 0.95, 0.9, 0.8)
# In standard deviations: what noise cannot explain.
_SIGNIFICANT = 5.0


class MeasuredStep:
    """A cubic spline with as few knots as the noise allows. It keeps its last value."""

    def __init__(self, times: Any, values: Any) -> None:
        times, values = _read_record(times, values)
        self.noise = _noise_of(values)
        times, values = _from_the_step_on(times, values, self.noise)
        self._ends = times[0], times[-1]
        self._spline = _smoothed(times, values, self.noise)
        self.delay = min(float(times[0]), 0.0)
        self.jump = float(self._spline(times[0]))

    def __call__(self, delays: Array) -> Array:
        return self._spline(np.clip(delays, *self._ends)) * (delays > self.delay)

    def gains(self, frequencies: Array) -> Array:
        return self._impulse.gains(frequencies) + self.jump * np.exp(-1j * frequencies * self.delay)

    def caveat(self, duration: float) -> str:
        """What was assumed for a pulse that outlasts the record."""
        start, end = self._ends
        if duration <= end:
            return ""
        drift = self._spline(end) - self._spline((start + 3 * end) / 4)
        return (
            f". Its record ends at {end:.3g}, and the step response is held at "
            f"{self._spline(end):.4g} from there on. It changed by {drift:.1g} in the last quarter"
        )

    @cached_property
    def _impulse(self) -> Impulse:
        times = subdivided(np.unique(self._spline.t), 2 * _ORDER)
        return Impulse(times, self._spline(times, 1))


def _read_record(times: Any, values: Any) -> tuple[Array, Array]:
    times = real_array(times, "times of from_step")
    values = real_array(values, "values of from_step", "For a complex line, use from_gain.")
    if times.ndim != 1 or times.shape != values.shape:
        raise ValueError(
            "times and values of from_step must be two lists of one length, but have the shapes "
            f"{times.shape} and {values.shape}."
        )
    if (np.diff(times) <= 0).any():
        raise ValueError("times of from_step must rise strictly. Sort them, and average repeats.")
    if np.count_nonzero(times >= 0) < _FEWEST_SAMPLES:
        raise ValueError(
            f"from_step needs {_FEWEST_SAMPLES} or more samples after the step, which is at the "
            "time zero."
        )
    block = -(-len(times) // _MOST_SAMPLES)
    kept = len(times) // block * block
    return times[:kept].reshape(-1, block).mean(1), values[:kept].reshape(-1, block).mean(1)


def _noise_of(values: Array) -> float:
    """The standard deviation, from a median that the edge of the step does not disturb."""
    differences = np.abs(np.diff(values, _ORDER))
    estimate = np.median(differences) / ndtri(0.75) / comb(2 * _ORDER, _ORDER) ** 0.5
    return float(max(estimate, ROUNDING * np.abs(values).max()))


def _from_the_step_on(times: Array, values: Array, noise: float) -> tuple[Array, Array]:
    """Samples before the time zero give the baseline. They are dropped if that is all they show."""
    before = values[times < 0]
    if not before.size:
        return times, values
    is_flat = np.abs(before - before.mean()).max() <= _SIGNIFICANT * noise
    if is_flat and before.size > 1:
        return times[len(before) :], values[len(before) :] - before.mean()
    return times, values - before[: len(before) // 2 + 1].mean()


def _smoothed(times: Array, values: Array, noise: float) -> BSpline:
    """FITPACK places the knots, and the Bayesian information criterion chooses their number."""
    if not noise:
        raise ValueError("values of from_step are all zero, so nothing would pass.")
    places = (times - times[0]) / np.ptp(times)
    scaled = values / noise
    candidates = []
    for variance in _VARIANCES:
        with warnings.catch_warnings():
            # FITPACK warns if it misses the variance, but only its knots are used.
            warnings.simplefilter("ignore", RuntimeWarning)
            knots = splrep(places, scaled, s=variance * len(times))[0]
        inner = knots[_ORDER:-_ORDER]
        spline = BSpline(*splrep(places, scaled, t=inner, task=-1))
        criterion = ((spline(places) - scaled) ** 2).sum() + len(inner) * np.log(len(times))
        candidates.append((criterion, spline))
    best = min(candidates, key=lambda own: own[0])[1]
    return BSpline(times[0] + np.ptp(times) * best.t, noise * best.c, _DEGREE)
