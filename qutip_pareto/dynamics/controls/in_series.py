"""The step response of any analog filter, and of several that follow each other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np
from scipy.interpolate import make_interp_spline

from ...core.arrays import Array
from ...core.grids import middles
from .measured_gain import GainPart
from .measured_step import MeasuredStep
from .rational import Rational
from .response_checks import warn_if_anticausal
from .responses import Gaussian, Impulse, Interpolated, Spectrum, StepResponse, gains_of

Analog: TypeAlias = Gaussian | Impulse | Rational | MeasuredStep | GainPart | Callable[[Array], Any]

# A convolution is summed on so many times in a slot, up to so many in all.
_TIMES_IN_A_SLOT = 256
_MOST_TIMES = 2**20


def in_series(
    filters: Sequence[Analog], span: float, width: float, deadline: float
) -> StepResponse:
    """For delays up to a ``span``, and slots of about a ``width``."""
    if not filters:
        return _Unfiltered()
    samples = [own for own in filters if isinstance(own, Impulse | MeasuredStep | GainPart)]
    formulas = [own for own in filters if own not in samples]
    if len(formulas) > 1:
        formulas = [partial(_product, formulas)]
    steps = [_step_response(own, span, width, deadline) for own in (*formulas, *samples)]
    return reduce(partial(_Convolved.of, span=span, width=width), steps)


def gains_at(response: Analog, frequencies: Array) -> Array:
    if isinstance(response, Gaussian | Impulse | Rational | MeasuredStep | GainPart):
        return response.gains(frequencies)
    return gains_of(response, frequencies)


def _product(filters: Sequence[Analog], frequencies: Array) -> Array:
    return np.prod([gains_at(own, frequencies) for own in filters], axis=0)


def _step_response(response: Analog, span: float, width: float, deadline: float) -> StepResponse:
    if isinstance(response, Gaussian | Impulse | MeasuredStep):
        return response
    if isinstance(response, Rational):
        return response.tabulated(span)
    table: StepResponse
    if isinstance(response, GainPart):
        table = response.whole.step_response(span, width, response.factor)
        if response.whole.carrier is not None:
            return table
    else:
        table = Spectrum(response, span, width, deadline).tabulated()
    warn_if_anticausal(table(np.array([-span, -width / 100, span])))
    return table


class _Unfiltered:
    delay = 0.0
    jump = 1.0

    def __call__(self, delays: Array) -> Array:
        return 1.0 * (delays > 0)


@dataclass(frozen=True)
class _Convolved:
    """Each jump passes the other filter exactly. ``smooth`` is what the rests make together."""

    first: StepResponse
    second: StepResponse
    smooth: Interpolated

    @classmethod
    def of(
        cls, first: StepResponse, second: StepResponse, span: float, width: float
    ) -> StepResponse:
        from scipy.signal import fftconvolve

        count = min(int(_TIMES_IN_A_SLOT * span / width), _MOST_TIMES // 2)
        times = np.linspace(-span, span, 2 * count + 1)
        # Counted from the delays, the kink of each falls on a time of the grid.
        rises = np.diff(_without_jump(first, first.delay + times))
        means = _without_jump(second, second.delay + middles(times))
        values = fftconvolve(rises, means)[count - 1 :][: len(times)]
        delay = first.delay + second.delay
        return cls(first, second, Interpolated(make_interp_spline(times + delay, values), delay))

    @property
    def delay(self) -> float:
        return self.smooth.delay

    @property
    def jump(self) -> float:
        return self.first.jump * self.second.jump

    def __call__(self, delays: Array) -> Array:
        total = self.smooth(delays)
        if self.first.jump:
            total += self.first.jump * self.second(delays - self.first.delay)
        if self.second.jump:
            total += self.second.jump * _without_jump(self.first, delays - self.second.delay)
        return total


def _without_jump(response: StepResponse, delays: Array) -> Array:
    return response(delays) - response.jump * (delays > response.delay)
