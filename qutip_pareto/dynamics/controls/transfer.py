"""What lies between the generator and the system."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import (
    Controls,
    positive_number,
    read_controls,
    real_array,
    real_number,
    require_instance,
)
from .bandwidth import band_in_words, changing_range
from .digital import Digital, Predistorted
from .in_series import Analog, gains_at, in_series
from .links import Link
from .measured_gain import MeasuredGain
from .measured_step import MeasuredStep
from .parameters import Block
from .playback import Filter
from .rational import Rational
from .response_checks import warn_unless_impulse_response
from .responses import Gaussian, Impulse, StepResponse
from .timing import Nodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Response: TypeAlias = Analog | Digital

_PLOTTED_POINTS = 1000
# By default, a step response is drawn for so many of the filter's slowest times.
_PLOTTED_TIMES = 3


class TransferFunction:
    """A linear filter between the generator and the system. Pass it as ``transfer``.

    The generator holds each sample for its slot, and the system gets the filtered staircase.
    ``controls``, ``bounds``, ``basis``, costs and ``export`` concern the samples. The filter keeps
    its own times when a :class:`Duration` stretches the slots.

    Parameters
    ----------
    response : scipy.signal.lti, scipy.signal.dlti, callable or (times, values)
        An ``lti`` is an analog filter, in the units of ``tlist``. A ``dlti`` is a digital filter on
        the samples, and its ``dt`` must be the width of the slots. A function gives the complex
        gain at positive angular frequencies, with the sign of ``freqresp``: a delay d is
        exp(−iωd). A pair holds samples of the impulse response, which is linear between them, and
        whose integral is the gain for a constant. For measured data, see :meth:`from_step` and
        :meth:`from_gain`.
    controls : int or list of int, optional
        The controls that pass it, each on its own. The default is all. For several filters, pass
        a list of them as ``transfer``. Those on the same control follow each other.
    tail : float, default: 0
        The system evolves for this long after the last sample. A result's message says what is
        left of the signal then. The tail is no part of T.

    Examples
    --------
    >>> from scipy import signal
    >>> TransferFunction(signal.lti([1], [0.5, 1]), tail=4)
    TransferFunction(lti, controls=None, tail=4)
    """

    # Scalar parameters that are optimised with the pulse. ``_link`` finds them in its nodes.
    _blocks: tuple[Block, ...] = ()
    # With a carrier: True if the envelope is u₀ − i u₁, and None until the operators have told.
    _conjugate: bool | None = False

    def __init__(self, response: Any, controls: Controls = None, tail: float = 0) -> None:
        self._response = _read_response(response)
        if isinstance(self._response, Impulse):
            warn_unless_impulse_response(self._response.times, self._response.values)
        is_read = self._response is response
        self._given = response if is_read else copy.deepcopy(response)
        self.controls = read_controls(controls)
        self.tail = real_number(tail, "tail")
        if self.tail < 0:
            raise ValueError(f"tail must not be negative, but is {self.tail:g}.")

    @classmethod
    def gaussian(cls, cutoff: float, controls: Controls = None, tail: float = 0) -> Self:
        """A Gaussian low pass with no delay.

        It spreads each sample to both sides in time. What arrives before the first sample begins
        is cut off, so pin the first samples to zero with a :class:`Box` if that matters.

        Parameters
        ----------
        cutoff : float
            The angular frequency at which it passes half the power, such as 2π · 0.3 for 300 MHz
            with times in ns.
        controls, tail
            As for the class.

        Returns
        -------
        TransferFunction
        """
        return cls(Gaussian(positive_number(cutoff, "cutoff")), controls, tail)

    @classmethod
    def from_step(
        cls, times: ArrayLike, values: ArrayLike, controls: Controls = None, tail: float = 0
    ) -> Self:
        """A line from its measured step response, as an oscilloscope or a cryoscope gives it.

        The noise is estimated from the record, and smoothed away. After the last time, the
        response keeps its last value, so record a slow droop for as long as the pulse lasts.

        Parameters
        ----------
        times : array_like
            In the units of ``tlist``. The generator steps at the time zero. Earlier samples give a
            baseline, which is subtracted.
        values : array_like
            What arrives, divided by the height of the step.
        controls, tail
            As for the class.

        Returns
        -------
        TransferFunction
        """
        line = cls(MeasuredStep(times, values), controls, tail)
        line._given = {"times": np.array(times), "values": np.array(values)}
        return line

    @classmethod
    def from_gain(
        cls,
        omega: ArrayLike,
        gain: ArrayLike,
        *,
        carrier: float | None = None,
        conjugate: bool | None = None,
        controls: Controls = None,
        tail: float = 0,
    ) -> Self:
        """A line from its measured complex gain, such as S21 from a network analyser.

        Beyond the measured band, the gain goes on as a power of the frequency.

        Parameters
        ----------
        omega : array_like
            Angular frequencies, in the units of 1/``tlist``. They need not be evenly spaced.
        gain : array_like of complex
            As a factor, not in dB. A delay d is exp(−iωd).
        carrier : float, optional
            The angular frequency of a drive, within ``omega``. The line then filters two controls
            together, as the envelope w of Re[w exp(i·carrier·t)], and can mix them. Without it,
            each control is filtered alone, and ``omega`` must begin near zero.
        conjugate : bool, optional
            With a carrier: ``False`` means w = u₀ + i u₁, and ``True`` means w = u₀ − i u₁. By
            default the operators in ``H`` decide, for a system whose level 1 lies above level 0.
        controls, tail
            As for the class. With a carrier, ``controls`` lists u₀ and u₁.

        Returns
        -------
        TransferFunction
        """
        if not isinstance(conjugate, bool | np.bool_ | None):
            raise TypeError(f"conjugate must be True, False or None, but is {conjugate!r:.40}.")
        if carrier is None and conjugate is not None:
            raise ValueError("conjugate concerns the envelope of a drive. Pass its carrier too.")
        carrier = None if carrier is None else real_number(carrier, "carrier")
        line = cls(MeasuredGain(omega, gain, carrier), controls, tail)
        line._given = {"omega": np.array(omega), "gain": np.array(gain), "carrier": carrier}
        if carrier is not None:
            line._conjugate = None if conjugate is None else bool(conjugate)
        return line

    def plot_gain(
        self, ax: Axes | None = None, *, omega: ArrayLike | None = None
    ) -> tuple[Figure, Axes]:
        """Draw the size and the phase of the gain that the solver uses, with any measured data.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        omega : array_like, optional
            The angular frequencies. The default covers those at which the gain changes.

        Returns
        -------
        fig, ax
        """
        from ...plotting.lines import draw_gain

        carrier = self._carrier or 0.0
        omega = carrier + self._shown_offsets() if omega is None else real_array(omega, "omega")
        given = self._given if isinstance(self._response, MeasuredGain) else None
        measured = given and (given["omega"], given["gain"])
        gains = self._gains(omega - carrier, self._period)
        return draw_gain(omega, gains, measured, self._carrier, ax)

    def plot_step(
        self, ax: Axes | None = None, *, duration: float | None = None
    ) -> tuple[Figure, Axes]:
        """Draw the step response that the solver uses, with any measured data.

        With a carrier, it is the envelope that follows a step of a real envelope.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        duration : float, optional
            For how long. The default is the measured time, or until the filter has settled.

        Returns
        -------
        fig, ax
        """
        from ...plotting.lines import draw_step

        given = self._given if isinstance(self._response, MeasuredStep) else None
        if duration is None and given:
            duration = given["times"][-1]
        elif duration is None:
            slowest = changing_range(lambda omega: self._gains(omega, self._period), self._top)[0]
            duration = _PLOTTED_TIMES / slowest
        duration = positive_number(duration, "duration")
        times = duration * np.linspace(-0.2, 1, _PLOTTED_POINTS)
        rows = [self._step_of(own, duration)(times) for own in self._real_parts]
        return draw_step(times, rows, given and (given["times"], given["values"]), ax)

    def _step_of(self, response: Response, duration: float) -> StepResponse:
        analog = [] if isinstance(response, Digital) else [response]
        step = in_series(analog, duration, duration / _PLOTTED_POINTS**0.5, math.inf)
        return (
            Predistorted([response], step, self._period) if isinstance(response, Digital) else step
        )

    def _shown_offsets(self) -> Array:
        if isinstance(self._response, MeasuredGain) and self._carrier is not None:
            return np.linspace(*self._response.band, _PLOTTED_POINTS)
        slowest, fastest = changing_range(lambda omega: self._gains(omega, self._period), self._top)
        return np.geomspace(slowest / 10, min(10 * fastest, self._top), _PLOTTED_POINTS)

    @property
    def _top(self) -> float:
        """The highest angular frequency of which the response says anything."""
        if isinstance(self._response, MeasuredStep):
            return np.pi / np.diff(self._given["times"]).min()
        if isinstance(self._response, Impulse):
            return np.pi / np.diff(self._response.times).min()
        if isinstance(self._response, MeasuredGain):
            return self._response.band[1]
        return np.pi / self._period if isinstance(self._response, Digital) else math.inf

    @property
    def _period(self) -> float:
        """That of a digital filter. If it has none, times count samples."""
        return getattr(self._response, "period", None) or 1.0

    @property
    def _carrier(self) -> float | None:
        return self._response.carrier if isinstance(self._response, MeasuredGain) else None

    @property
    def _real_parts(self) -> Sequence[Response]:
        """The filter itself or, with a carrier, its real and its imaginary part."""
        if not isinstance(self._response, MeasuredGain):
            return [self._response]
        return self._response.parts[: 1 if self._carrier is None else 2]

    def _gains(self, offsets: Array, width: float) -> Array:
        """At angular frequencies that count from any carrier, for samples of a width."""
        if isinstance(self._response, Digital):
            return self._response.gains(offsets, width)
        if isinstance(self._response, MeasuredGain):
            return self._response.gains(offsets)
        return gains_at(self._response, offsets)

    def _rows(self, controls: int) -> list[int]:
        """Those that pass it, of so many controls."""
        rows = list(self.controls or range(controls))
        if max(rows) >= controls:
            raise ValueError(
                f"transfer has a filter on control {max(rows)}, but H has only {controls}, "
                "numbered from 0."
            )
        if self._carrier is not None and len(rows) != 2:
            raise ValueError(
                f"transfer has a filter with a carrier on {len(rows)} controls. Name the two "
                "quadratures of its drive, as in controls=[0, 1]."
            )
        return rows

    def _entries(self, controls: int) -> list[tuple[int, int, float, Response]]:
        """From which control to which one each real filter leads, and with which sign."""
        rows = self._rows(controls)
        direct = [(row, row, 1.0, self._real_parts[0]) for row in rows]
        if self._carrier is None:
            return direct
        if self._conjugate is None:
            raise ValueError(
                f"transfer has a filter with a carrier, but the operators of the controls {rows} "
                "are not the quadratures of one drive. Check its controls, or pass conjugate=False "
                "for the envelope u0 + i u1, or conjugate=True for u0 - i u1."
            )
        sign = -1.0 if self._conjugate else 1.0
        first, second = rows
        crossed = self._real_parts[1]
        return [*direct, (first, second, sign, crossed), (second, first, -sign, crossed)]

    def _with_sense(self, signs: Array) -> Self:
        """With ``conjugate`` from the signs of ``Drives``, if those tell it."""
        twin = copy.copy(self)
        sign = signs[tuple(self._rows(len(signs)))]
        twin._conjugate = bool(sign < 0) if sign else None
        return twin

    def _description(self, duration: float, width: float) -> str:
        """Its gain and its bandwidth as they were understood, for a pulse and its slots."""
        response = self._response
        top = np.pi / width if isinstance(response, Digital) else math.inf
        if self._carrier is None:
            words = band_in_words(lambda omega: self._gains(omega, width), duration, width, top)
        else:
            (gain,) = self._gains(np.zeros(1), width)
            words = (
                f"has a gain of {abs(gain):.3g} and a phase of {np.angle(gain):.3g} rad at its "
                f"carrier, for the envelope u0 {'-' if self._conjugate else '+'} i u1"
            )
        if isinstance(response, MeasuredStep):
            return words + response.caveat(duration + self.tail)
        return words + response.caveat(width) if isinstance(response, MeasuredGain) else words

    def _link(self, step_response: StepResponse, nodes: Nodes) -> Link:
        """From the samples of its controls to their signal at some nodes."""
        return Filter(step_response, nodes)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what was given, and so does not depend on how that is held here."""
        state = {name: own for name, own in vars(self).items() if name != "_response"}
        if isinstance(self._response, Gaussian):
            state["_given"] = {"cutoff": self._response.cutoff}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        given = self._given
        if not isinstance(given, dict):
            self._response = _read_response(given)
            return
        kinds: dict[str, Any] = {"cutoff": Gaussian, "times": MeasuredStep, "omega": MeasuredGain}
        self._response = kinds[next(iter(given))](**given)

    def __repr__(self) -> str:
        names = {
            Gaussian: "gaussian",
            Impulse: "impulse response",
            Rational: "lti",
            Digital: "dlti",
            MeasuredStep: "measured step",
            MeasuredGain: "measured gain",
        }
        kind = names.get(type(self._response), "function")
        return f"{type(self).__name__}({kind}, controls={self.controls}, tail={self.tail:g})"


Transfer: TypeAlias = TransferFunction | Sequence[TransferFunction] | None


def read_transfer(transfer: Any) -> list[TransferFunction]:
    listed = list(transfer) if isinstance(transfer, list | tuple) else [transfer]
    listed = [own for own in listed if own is not None]
    for own in listed:
        require_instance(own, "transfer")
        if not isinstance(own, TransferFunction):
            raise TypeError(
                f"transfer must be a TransferFunction or a list of them, but has a "
                f"{type(own).__name__}. Write transfer=TransferFunction(response)."
            )
    return listed


def _read_response(response: Any) -> Response | MeasuredGain:
    if isinstance(response, Gaussian | MeasuredStep | MeasuredGain):
        return response
    if isinstance(response, list | tuple | np.ndarray) and len(response) == 2:
        return Impulse(*response)
    if callable(response):
        return response
    from scipy import signal

    if isinstance(response, signal.lti):
        return Rational(response)
    if isinstance(response, signal.dlti):
        return Digital(response)
    raise TypeError(
        "response of TransferFunction must be a scipy.signal.lti or dlti, a function of the "
        f"angular frequency, or (times, values), but is {response!r:.60}."
    )
