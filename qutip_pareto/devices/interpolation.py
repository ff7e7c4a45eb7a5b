"""The pulses between those of a family."""

from collections.abc import Sequence
from itertools import combinations, groupby
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ..core.arrays import Array
from ..pulses import Pulse
from ..solver import MOTCResult

# A size within this share of the family's greatest is taken to be at a bound.
_SATURATED = 1e-4


class DesignedPulse(Pulse):
    """A pulse that brings the values of its static terms, and the parameters of any ``Shape``."""

    def __init__(
        self, times: Array, controls: Array, statics: dict[str, float], parameters: Any
    ) -> None:
        super().__init__(times, controls)
        self.statics = statics
        self.parameters = parameters

    def __reduce__(self) -> tuple[Any, ...]:
        return DesignedPulse, (self.times, self.controls, self.statics, self.parameters)


def interpolated(
    values: Sequence[float], results: Sequence[MOTCResult], value: float, degree: int = 3
) -> DesignedPulse:
    """By a spline through the nearest run of results that have equally many slots.

    The ``values`` rise. Beyond them, the spline extrapolates.
    """
    nearest = int(np.abs(np.subtract(values, value)).argmin())
    runs = (list(run) for _, run in groupby(range(len(values)), lambda k: len(results[k].times)))
    run = next(own for own in runs if nearest in own)
    if values[0] <= value <= values[-1]:
        # On a clock, no pulse lies between two numbers of ticks.
        value = float(np.clip(value, values[run[0]], values[run[-1]]))
    knots = [values[k] for k in run]
    results = [results[k] for k in run]

    def spline(samples: Sequence[Any]) -> Any:
        if value in knots or not np.ptp(samples, axis=0).any():
            return samples[run.index(nearest)]
        return make_interp_spline(knots, np.array(samples), min(degree, len(knots) - 1))(value)[()]

    def by_name(dicts: Sequence[dict[str, Any]]) -> dict[str, Any]:
        return {name: spline([own[name] for own in dicts]) for name in dicts[0]}

    times = spline([own.times for own in results])
    if np.diff(times).min() <= 0:
        times = results[run.index(nearest)].times
    stack = np.array([own.controls for own in results])
    is_shape = isinstance(results[0].parameters, dict)
    return DesignedPulse(
        times,
        _within_bounds(np.array(spline(list(stack))), stack),
        {name: float(own) for name, own in by_name([own.statics for own in results]).items()},
        by_name([own.parameters for own in results]) if is_shape else None,
    )


def _within_bounds(controls: Array, stack: Array) -> Array:
    """A spline overshoots where its pulses lie at a bound, which shows as a peak that they share.

    That may be a bound on one control, or on the modulus of two.
    """
    for row, own in zip(controls, stack.swapaxes(0, 1), strict=True):
        row[:] = row.clip(-_shared_peak(-own), _shared_peak(own))
    for first, second in combinations(range(len(controls)), 2):
        peak = _shared_peak(np.hypot(stack[:, first], stack[:, second]))
        moduli = np.hypot(controls[first], controls[second])
        controls[[first, second]] /= np.maximum(moduli / (peak or 1), 1)
    return controls


def _shared_peak(sizes: Array) -> float:
    """The greatest of all, if several pulses reach it, and otherwise infinity."""
    peaks = sizes.max(axis=1)
    is_at_peak = peaks >= peaks.max() - _SATURATED * np.abs(sizes).max()
    return float(peaks.max()) if is_at_peak.sum() > 1 else np.inf
