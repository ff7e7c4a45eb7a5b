"""The step response S(τ) of a filter, from each form in which it can be given.

A sample of height one that lasts from a to b reaches the system as S(t − a) − S(t − b).
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.special import ndtr, sici, spherical_jn

from ...core.arrays import Array
from ...core.checks import ROUNDING, on_array, real_array
from ...core.grids import middles
from ...core.piecewise import Piecewise
from .response_checks import NAME, require_linear_gains, warn_if_laplace


class StepResponse(Protocol):
    """S(τ): what arrives a time τ after the input steps from zero to one."""

    @property
    def delay(self) -> float:
        """When it sets in, and so may have a kink or a jump."""

    @property
    def jump(self) -> float:
        """The height of that jump."""

    def __call__(self, delays: Array) -> Array: ...


_MOST_PIECES = 2**14
_MOST_FREQUENCY_PIECES = 512
# A spectrum is followed up to this many radians in a slot.
_HIGHEST_FREQUENCY = 1e11
# Of the largest gain: a response whose tabulation is worse than this is refused.
_WORST_ERROR = 1e-7
# Of the largest gain: where a delay is measured, what is nothing, and what rounding may change.
_FAINT = 1e-6
_NEGLIGIBLE = 1e-14
_MOST_BLUR = 1e-9


@dataclass(frozen=True)
class Gaussian:
    """The gain 2^(−ω² / 2 cutoff²), with no delay."""

    cutoff: float
    delay = 0.0
    jump = 0.0

    def __call__(self, delays: Array) -> Array:
        return ndtr(delays * self.cutoff / np.sqrt(np.log(2)))

    def gains(self, frequencies: Array) -> Array:
        return 2 ** (-((frequencies / self.cutoff) ** 2) / 2)


class Impulse:
    """An impulse response that is linear between its samples, and zero outside them."""

    jump = 0.0

    def __init__(self, times: Any, values: Any) -> None:
        times = real_array(times, f"The times in {NAME}")
        values = real_array(values, f"The values in {NAME}")
        if times.ndim != 1 or times.shape != values.shape or len(times) < 2:
            raise ValueError(
                f"{NAME} must be (times, values) with two or more of each, but has the shapes "
                f"{times.shape} and {values.shape}. For a numerator and a denominator, pass "
                "scipy.signal.lti(b, a)."
            )
        if (np.diff(times) <= 0).any():
            raise ValueError(
                f"The times in {NAME} must rise strictly. For a numerator and a denominator, "
                "pass scipy.signal.lti(b, a)."
            )
        self.delay = float(times[0])
        self._ends = times[0], times[-1]
        self._integral = make_interp_spline(times, values, k=1).antiderivative()
        self.times = times
        self.values = values

    def __call__(self, delays: Array) -> Array:
        return self._integral(np.clip(delays, *self._ends))

    def gains(self, frequencies: Array) -> Array:
        """The Fourier transform, summed exactly over the straight pieces."""
        widths = np.diff(self.times)
        areas = middles(self.values) * widths
        tilts = np.diff(self.values) * widths / 2
        found = []
        for frequency in frequencies:
            halves = frequency * widths / 2
            pieces = areas * np.sinc(halves / np.pi) - 1j * tilts * spherical_jn(1, halves)
            found.append(pieces @ np.exp(-1j * frequency * middles(self.times)))
        return np.array(found)


@dataclass(frozen=True)
class Tabulated:
    """A ``jump`` at the ``delay``, beside a continuous part that is a function of τ − delay."""

    continuous: Piecewise
    jump: float
    delay: float = 0.0

    def __call__(self, delays: Array) -> Array:
        delays = delays - self.delay
        breaks = self.continuous.breaks
        return self.continuous(delays.clip(breaks[0], breaks[-1]))[0] + self.jump * (delays > 0)


@dataclass(frozen=True)
class Interpolated:
    """A spline in τ that keeps its values beyond its ends."""

    spline: BSpline
    delay: float
    jump = 0.0

    def __call__(self, delays: Array) -> Array:
        return self.spline(np.clip(delays, *self.spline.t[[0, -1]]))


class Spectrum:
    """A function H(ω), for a pulse of a length ``span`` with slots of a ``width``.

    S(τ) = H(0)/2 + ∫₀^∞ Im[H(ω) exp(iωτ)] dω / πω. The integral is exact for polynomials on octaves
    of ω (Filon's method). A pure delay and a constant H(∞) would not let it converge, and are
    taken out first.
    """

    def __init__(
        self, function: Callable[[Array], Any], span: float, width: float, deadline: float
    ) -> None:
        """It gives up at the ``deadline``, a time of ``time.monotonic``."""
        self._deadline = deadline
        self._function = function
        self._span = span
        self._width = width
        self._octaves = doublings(1 / span, _HIGHEST_FREQUENCY / width)
        gains = gains_of(function, self._octaves)
        sizes = np.abs(gains)
        self._largest = float(sizes.max())
        require_linear_gains(gains)
        warn_if_laplace(function, self._octaves, gains)
        self._delay = self._delay_at(self._octaves[sizes >= _FAINT * self._largest][-1])
        # Higher up, rounding blurs the phase of the delay.
        blurs = np.maximum.accumulate(sizes * np.spacing(self._octaves * abs(self._delay)))
        self._octaves = self._octaves[blurs <= _MOST_BLUR * self._largest]
        self._jump = float(self._undelayed(self._octaves[-1:])[0].real)
        # Just above zero, since sin(ω)/ω and its like have no value there.
        static = self._undelayed(self._octaves[:1] * _NEGLIGIBLE)[0]
        if abs(static.imag) > ROUNDING * self._largest:
            raise ValueError(
                f"{NAME} is {static:.3g} at a frequency of zero, where a filter of real signals "
                "has a real gain. Write a rotation of the quadratures into the controls' operators."
            )
        self._static = static.real - self._jump

    def tabulated(self) -> Tabulated:
        breaks = np.append(0, self._octaves)
        integrand = Piecewise.fit(self._integrand, breaks, _MOST_FREQUENCY_PIECES, self._largest)
        if integrand.error > _WORST_ERROR:
            raise ValueError(
                f"{NAME} is still strong where it changes too fast with the frequency, as an echo "
                "without a bandwidth does. Multiply it by a Gaussian, or pass its impulse response."
            )
        later = doublings(self._width, self._span + abs(self._delay))
        breaks = np.hstack([-later[::-1], 0, later])
        table = fitted_table(partial(self._continuous, integrand), breaks, self._largest)
        return Tabulated(table, self._jump, self._delay)

    def _integrand(self, frequencies: Array) -> Array:
        """H/ω times the start of its octave, in two parts. Below the first, H(0) is taken out."""
        gains = self._undelayed(frequencies) - self._jump
        gains -= self._static * (frequencies < self._octaves[0])
        scaled = gains * self._octave_of(frequencies) / frequencies
        return np.array([[scaled.real, scaled.imag]])

    def _continuous(self, integrand: Piecewise, delays: Array) -> Array:
        """By ∫ P_n(x) exp(iκx) dx = 2 iⁿ j_n(κ), over x from −1 to 1."""
        total = self._static * (np.pi / 2 + sici(self._octaves[0] * delays)[0])
        real, imaginary = integrand.coefficients[0]
        halves = np.diff(integrand.breaks) / 2
        middles = integrand.breaks[:-1] + halves
        weights = 2 * (real + 1j * imaginary) * (halves / self._octave_of(middles))[:, None]
        least = _NEGLIGIBLE * self._largest
        for middle, half, own in zip(middles, halves, weights, strict=True):
            if time.monotonic() > self._deadline:
                raise ValueError(
                    f"{NAME} could not be transformed within options['timeout']. Its "
                    f"{len(halves)} pieces in frequency point to kinks, as np.interp makes them. "
                    "Pass samples of a gain to TransferFunction.from_gain, or raise timeout."
                )
            orders = np.flatnonzero(np.abs(own) > least)
            bessels = spherical_jn(orders[:, None], half * np.abs(delays))
            turns = (1j * np.sign(delays)) ** orders[:, None]
            total += (np.exp(1j * middle * delays) * (own[orders] @ (turns * bessels))).imag
        return total[None] / np.pi

    def _octave_of(self, frequencies: Array) -> Array:
        return self._octaves[(np.searchsorted(self._octaves, frequencies) - 1).clip(0)]

    def _delay_at(self, top: float) -> float:
        """−dφ/dω below a frequency, over ever longer distances."""
        delay = 0.0
        for distance in doublings(min(1 / self._span, top / 2), top / 2):
            low, high = gains_of(self._function, np.array([top - distance, top]))
            delay -= np.angle(high * low.conjugate() * np.exp(1j * distance * delay)) / distance
        return float(delay)

    def _undelayed(self, frequencies: Array) -> Array:
        return gains_of(self._function, frequencies) * np.exp(1j * frequencies * self._delay)


def gains_of(function: Callable[[Array], Any], frequencies: Array) -> Array:
    """The user's function at these angular frequencies, checked."""
    try:
        with np.errstate(all="ignore"):
            gains = np.asarray(on_array(function, frequencies), complex)
    except Exception as error:
        raise ValueError(
            f"{NAME} fails ({type(error).__name__}: {error}). It must give the complex gain "
            "at any positive angular frequency."
        ) from error
    if gains.shape not in (frequencies.shape, ()):
        raise ValueError(
            f"{NAME} returns the shape {gains.shape} for {len(frequencies)} frequencies. It "
            "must give one complex gain for each."
        )
    gains = gains + 0 * frequencies
    if not np.isfinite(gains).all():
        raise ValueError(
            f"{NAME} is NaN or infinite at the angular frequency "
            f"{frequencies[~np.isfinite(gains)][0]:.3g}. Return zero where nothing passes."
        )
    return gains


def doublings(first: float, last: float) -> Array:
    """Each about twice the one before. Only the last, if that is not the greater."""
    count = max(int(np.ceil(np.log2(last / first))), 0)
    return np.geomspace(first, last, count + 1) if count else np.array([last])


def fitted_table(function: Callable[[Array], Array], breaks: Array, gain: float) -> Piecewise:
    table = Piecewise.fit(function, breaks, _MOST_PIECES, gain)
    if table.error > _WORST_ERROR:
        raise ValueError(
            f"{NAME} rings for too many periods to be followed. Check its units, which are those "
            "of tlist, or describe it in the rotating frame."
        )
    return table
