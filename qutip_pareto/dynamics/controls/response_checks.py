"""Recognising a filter's response that is written in another form than the one that is read."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.checks import ROUNDING, on_array
from ...core.warnings import warn_caller

NAME = "response of TransferFunction"
# A gain or a peak within this distance of one is taken to be normalised to it.
_NEAR_ONE = 0.05
# Of its peak: an impulse response that ends above this has not decayed.
_NOT_DECAYED = 0.2
# Up to so many samples may be the coefficients of polynomials.
_MOST_COEFFICIENTS = 5
# A step response that is this far along before its step has come runs backward in time.
_ANTICAUSAL = 0.8


def warn_unless_impulse_response(times: Array, values: Array) -> None:
    """Warn of a pair of arrays that looks like something else."""
    gain = float(np.trapezoid(values, times))
    if likeness := _likeness(times, values, gain):
        warn_caller(
            f"{NAME} is read as the (times, values) of an impulse response, whose gain is then "
            f"{gain:.3g}. But it looks like {likeness}"
        )


def _likeness(times: Array, values: Array, gain: float) -> str:
    """What it looks like, with the remedy. Empty for a plausible impulse response."""
    peak = np.abs(values).max()
    is_normalised = abs(abs(gain) - 1) <= _NEAR_ONE
    has_decayed = abs(values[-1]) <= _NOT_DECAYED * peak
    rises = abs(values[0]) < (1 - _NOT_DECAYED) * abs(values[-1])
    as_function = "Pass TransferFunction.from_gain(omega, gain), with the complex gain"
    if not has_decayed and (rises or not is_normalised):
        if len(values) <= _MOST_COEFFICIENTS:
            return "SciPy's (num, den). For those, pass scipy.signal.lti(num, den)."
        if values[-1] < 0 and values.min() < -3 and values[0] > values[-1]:
            return f"(omega, gain) in dB. {as_function}, whose size is 10 ** (dB / 20)."
        return "a step response. For that, pass TransferFunction.from_step(times, values)."
    if abs(values.sum() - 1) <= _NEAR_ONE / 5 < abs(gain - 1):
        return (
            "the taps of a digital filter, which sum to one. For those, pass "
            "scipy.signal.dlti(taps, 1, dt=dt)."
        )
    if abs(values.max() - 1) <= 2 * _NEAR_ONE and values.min() >= 0 and not is_normalised:
        return (
            f"(omega, abs(gain)), since it peaks at one. {as_function}. If it is an impulse "
            "response, scale it so that its integral is the gain."
        )
    return ""


def require_linear_gains(gains: Array) -> None:
    """Refuse gains at rising frequencies that are real and fall ever further below zero."""
    if not gains.imag.any() and gains[-1].real < -10 * max(abs(gains[0]), 1):
        raise ValueError(
            f"{NAME} falls to {gains[-1].real:.3g} at high frequencies, so it looks like a gain in "
            "dB. Return the complex gain itself, whose size is 10 ** (dB / 20)."
        )


def warn_if_laplace(function: Callable[[Array], Any], frequencies: Array, gains: Array) -> None:
    """Warn of a function of s = iω. Its values for real arguments are real, but not even."""
    if gains.imag.any():
        return
    try:
        with np.errstate(all="ignore"):
            mirrored, on_axis = (
                np.asarray(on_array(function, factor * frequencies), complex) for factor in (-1, 1j)
            )
    except Exception:
        # It takes only the positive frequencies that it was asked to take.
        return
    rounding = ROUNDING * np.abs(gains).max()
    if (np.abs(mirrored - gains) > rounding).any() and (np.abs(on_axis.imag) > rounding).any():
        warn_caller(
            f"{NAME} gets the angular frequency ω, but it looks like a function of Laplace's "
            "s = iω: its gains are all real, and differ between ω and −ω. For a function f(s), "
            "pass lambda w: f(1j * w). For a real gain, write abs(w) in its formula."
        )


def warn_if_anticausal(step_response: Array) -> None:
    """It gets the step response long before the step, just before it, and long after it."""
    early, before, late = step_response
    if abs(before - early) > _ANTICAUSAL * abs(late - early) > abs(late - before):
        warn_caller(
            f"{NAME} answers before its input arrives, so it looks like a gain with the opposite "
            "sign of the phase. Here a delay d is exp(-1j * w * d): pass the complex conjugate."
        )
