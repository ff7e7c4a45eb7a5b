"""A filter that is known by its complex gain at some frequencies, as from a network analyser."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import fft
from scipy.interpolate import BSpline, CubicSpline, make_interp_spline

from ...core.arrays import Array
from ...core.checks import real_array
from ...core.grids import middles
from ...core.memory import require_memory
from .responses import Interpolated

_FEWEST_SAMPLES = 4
# Beyond the data, the gain follows the trend of this share of their band. It is faded out between
# half this multiple of the band and the whole, or of the highest frequency of the slots if less.
_EDGE_SHARE = 0.1
_REACH = 16
# Data without a carrier must begin within this share of their band.
_LARGEST_GAP = 0.1
# Of the largest gain: neighbouring samples that differ by more do not determine what is between.
_COARSE = 0.75
# The Fourier series has a period of so many spans, and so many times for each of its frequencies.
_PERIOD = 16
_OVERSAMPLING = 4
_GAUSS_POINTS = 4
_CUBIC = BSpline.basis_element(np.arange(-2, 3))


class MeasuredGain:
    """The gain at offsets from a ``carrier``, to both sides. Without a carrier it is a real filter.

    A cable's delay is taken out before the samples are interpolated.
    """

    def __init__(self, omega: Any, gain: Any, carrier: float | None) -> None:
        self.carrier = carrier
        offsets, gain = _two_sided(*_read_samples(omega, gain), carrier)
        self.delay = _smoothing_delay(offsets, gain)
        self._offsets = offsets
        self._samples = gain * np.exp(1j * offsets * self.delay)
        changes = np.abs(np.diff(self._samples))
        if changes.max() > _COARSE * np.abs(gain).max():
            place = abs((carrier or 0) + offsets[changes.argmax()])
            raise ValueError(
                f"gain of from_gain jumps between neighbouring samples near omega = {place:.4g}. "
                "Measure it on a finer grid there, and pass its phase in radians."
            )
        self._spline = CubicSpline(offsets, self._samples)

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest offset that were measured."""
        return self._offsets[0], self._offsets[-1]

    def gains(self, offsets: Array) -> Array:
        return self._undelayed(offsets) * np.exp(-1j * offsets * self.delay)

    def caveat(self, width: float) -> str:
        """What was assumed for slots that reach beyond the data."""
        low, high = self.band
        if min(-low, high) >= np.pi / width:
            return ""
        left = np.abs(self._samples[[0, -1]]).max() / np.abs(self._samples).max()
        return f". Its gain is extrapolated beyond the data, where {left:.2g} of its peak is left"

    @cached_property
    def parts(self) -> tuple["GainPart", "GainPart"]:
        """The real filters whose step responses are the real and the imaginary part of this one."""
        return GainPart(self, 1), GainPart(self, -1j)

    def step_response(self, span: float, width: float, factor: complex) -> Interpolated:
        """The real part of the step response times a factor, for delays within ±span."""
        measured = np.abs(self._offsets).max()
        top = _REACH * min(measured, _REACH * np.pi / width)

        def faded(offsets: Array) -> Array:
            way = (2 * np.abs(offsets) / top - 1).clip(0, 1)
            return factor * self._undelayed(offsets) * np.cos(np.pi / 2 * way) ** 2

        times, impulse = _inverse_transform(faded, self._offsets, top, span + abs(self.delay))
        spline = make_interp_spline(times + self.delay, impulse.real, 5).antiderivative()
        return Interpolated(spline, self.delay)

    def _undelayed(self, offsets: Array) -> Array:
        gains = self._spline(offsets.clip(*self.band))
        for edge in self.band:
            is_beyond = offsets / edge > 1
            power, slope = self._trend(edge)
            beyond = offsets[is_beyond]
            gains[is_beyond] *= (beyond / edge) ** power * np.exp(1j * slope * (1 - edge / beyond))
        return gains

    def _trend(self, edge: float) -> tuple[float, float]:
        """The power of ω in the size near an edge of the band, and the slope of the phase in 1/ω.

        That is how the gain of any rational filter ends.
        """
        offsets = edge * np.linspace(1 - _EDGE_SHARE, 1, 64)
        gains = self._spline(offsets)
        if not gains.all():
            return 0.0, 0.0
        power = np.polyfit(np.log(offsets / edge), np.log(np.abs(gains)), 1)[0]
        slope = np.polyfit(1 - edge / offsets, np.unwrap(np.angle(gains)), 1)[0]
        return min(power, 0.0), slope


@dataclass(frozen=True, eq=False)
class GainPart:
    """The real filter whose step response is the real part of ``factor`` times that of a gain."""

    whole: MeasuredGain
    factor: complex

    def gains(self, frequencies: Array) -> Array:
        above, below = (self.factor * self.whole.gains(own) for own in (frequencies, -frequencies))
        return (above + below.conj()) / 2


def _read_samples(omega: Any, gain: Any) -> tuple[Array, Array]:
    """In rising order."""
    omega = real_array(omega, "omega of from_gain")
    gain = real_array(np.real(gain), "gain of from_gain") + 1j * real_array(
        np.imag(gain), "gain of from_gain"
    )
    if omega.ndim != 1 or omega.shape != gain.shape or len(omega) < _FEWEST_SAMPLES:
        raise ValueError(
            f"omega and gain of from_gain must be two lists of {_FEWEST_SAMPLES} or more, but have "
            f"the shapes {omega.shape} and {gain.shape}."
        )
    if len(np.unique(omega)) < len(omega):
        raise ValueError("omega of from_gain repeats a frequency. Average those samples.")
    if not gain.any():
        raise ValueError("gain of from_gain is all zero, so nothing would pass.")
    if not gain.imag.any() and gain.real.min() < -3 * max(gain.real.max(), 1):
        raise ValueError(
            f"gain of from_gain falls to {gain.real.min():.3g}, so it looks like a gain in dB. "
            "Pass 10 ** (dB / 20) * np.exp(1j * phase)."
        )
    order = np.argsort(omega)
    return omega[order], gain[order]


def _two_sided(omega: Array, gain: Array, carrier: float | None) -> tuple[Array, Array]:
    if carrier is not None:
        if not omega[0] < carrier < omega[-1]:
            raise ValueError(
                f"carrier = {carrier:g} lies outside omega, from {omega[0]:g} to {omega[-1]:g}. "
                "Give both as angular frequencies. If omega holds offsets, pass carrier=0."
            )
        return omega - carrier, gain
    if omega[0] < 0:
        raise ValueError(
            "omega of from_gain has negative frequencies. For offsets from a carrier, pass "
            "carrier=0. For a real filter, pass the positive half."
        )
    if omega[0] > _LARGEST_GAP * omega[-1]:
        raise ValueError(
            f"omega of from_gain begins at {omega[0]:g}, so the gain at low frequencies is not "
            "known. For the envelope of a drive, pass its frequency as carrier=."
        )
    above = omega > 0
    at_zero = gain[~above].real
    offsets = np.concatenate([-omega[above][::-1], omega[~above], omega[above]])
    return offsets, np.concatenate([gain[above][::-1].conj(), at_zero, gain[above]])


def _smoothing_delay(offsets: Array, gain: Array) -> float:
    """Of the group delays between the samples, the one without which the gain changes least."""
    delays = -np.angle(gain[1:] * gain[:-1].conj()) / np.diff(offsets)
    candidates = np.append(0, np.quantile(delays, np.linspace(0, 1, 33)))

    def variation(delay: float) -> float:
        return np.abs(np.diff(gain * np.exp(1j * offsets * delay))).sum()

    return float(min(candidates, key=variation))


def _inverse_transform(
    gains: Callable[[Array], Array], breaks: Array, top: float, span: float
) -> tuple[Array, Array]:
    """Even times within ±span, and ∫ gains(ω) exp(iωt) dω / 2π from −top to top at those.

    Quadrature nodes between the ``breaks`` are spread onto an even grid by a cubic B-spline, whose
    transform is divided out afterwards. So a feature narrower than that grid keeps its weight, as
    a bias tee's notch at zero must.
    """
    spacing = 2 * np.pi / (_PERIOD * span)
    count = int(top / spacing) + 1
    size = fft.next_fast_len(2 * _OVERSAMPLING * (count + _CUBIC.k))
    what = f"The step response of from_gain, over {top * span:.2g} rad of its highest frequency,"
    require_memory(200.0 * size, what, "Check that omega is in the units of 1/tlist.")
    edges = np.union1d(spacing * np.arange(-count, count + 1), breaks[np.abs(breaks) < top])
    points, weights = leggauss(_GAUSS_POINTS)
    halves = np.diff(edges)[:, None] / 2
    nodes = (middles(edges)[:, None] + halves * points).ravel()
    areas = gains(nodes) * (halves * weights).ravel()
    places = nodes / spacing
    grid = np.zeros(size, complex)
    for shift in range(-1, 3):
        nearby = np.floor(places).astype(int) + shift
        np.add.at(grid, nearby, areas * _CUBIC(places - nearby))
    steps = np.arange(-(size // _PERIOD) - _CUBIC.k, size // _PERIOD + _CUBIC.k + 1)
    values = fft.ifft(grid, norm="forward")[steps] / np.sinc(steps / size) ** (_CUBIC.k + 1)
    return _PERIOD * span * steps / size, values / (2 * np.pi)
