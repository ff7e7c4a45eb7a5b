"""What lies between the generator and the system."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Self, TypeAlias

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import Array
from ...core.checks import (
    ROUNDING,
    Controls,
    positive_number,
    read_controls,
    real_number,
    require_instance,
)
from .links import Link, SideBySide
from .parameters import Block
from .playback import Filter, Hold, pulse_responses
from .rational import Rational
from .response_checks import warn_if_anticausal, warn_unless_impulse_response
from .responses import Gaussian, Impulse, Spectrum, StepResponse, gains_of
from .timing import Nodes

# What is cut off is looked for at so many times, from a hundredth of a slot to the pulse's length.
_PROBES = 32
_NEAREST_PROBE = 1e-2
# The bandwidth is looked for this far beyond the frequencies of the pulse and of its slots.
_FURTHER_DECADES = 3
# A filter is followed until it has rung out, but for no more than so many lengths of the pulse, and
# so many of its slots.
_LONGEST_RINGING = 16
_MOST_RINGING_SLOTS = 2048
_PROBES_IN_A_DECADE = 40


class TransferFunction:
    """A linear filter between the generator and the system. Pass it as ``transfer``.

    The generator holds each sample for its slot, and the system gets the filtered staircase.
    ``controls``, ``bounds``, ``basis``, costs and ``export`` concern the samples. The filter keeps
    its own times when a :class:`Duration` stretches the slots.

    Parameters
    ----------
    response : scipy.signal.lti, callable or (times, values)
        A continuous-time filter, in the units of ``tlist``. Or a function that gives the complex
        gain at positive angular frequencies, with the sign of ``freqresp``: a delay d is
        exp(−iωd). Or samples of the impulse response, which is linear between them, and whose
        integral is the gain for a constant.
    controls : int or list of int, optional
        The controls that pass it, each on its own. The default is all. For different filters,
        pass a list of them as ``transfer``.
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

    def __init__(self, response: Any, controls: Controls = None, tail: float = 0) -> None:
        self._response = _read_response(response)
        if isinstance(self._response, Impulse):
            warn_unless_impulse_response(self._response.times, self._response.values)
        self._given = response if callable(response) else copy.deepcopy(response)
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

    def _step_response(self, span: float, width: float, deadline: float = math.inf) -> StepResponse:
        """For delays up to a ``span``, and slots of about a ``width``."""
        response = self._response
        if isinstance(response, Gaussian | Impulse):
            return response
        if isinstance(response, Rational):
            return response.tabulated(span)
        table = Spectrum(response, span, width, deadline).tabulated()
        warn_if_anticausal(table(np.array([-span, -_NEAREST_PROBE * width, span])))
        return table

    def _description(self, duration: float, width: float) -> str:
        """Its gain and its bandwidth as they were understood, for a pulse and its slots."""
        decades = np.log10(duration / width) + 2 * _FURTHER_DECADES
        powers = np.linspace(0, decades, round(_PROBES_IN_A_DECADE * decades)) - _FURTHER_DECADES
        frequencies = 10**powers / duration
        response = self._response
        gains = (
            response.gains
            if isinstance(response, Gaussian | Impulse | Rational)
            else partial(gains_of, response)
        )
        sizes = np.abs(gains(frequencies))
        level = sizes.max() / 2**0.5
        passed = np.flatnonzero(sizes >= level)

        def edge(below: int) -> float:
            low, high = frequencies[below : below + 2]
            return brentq(
                lambda w: abs(gains(np.array([w]))[0]) - level, low, high, xtol=1e-4 * low
            )

        band = f" from {edge(passed[0] - 1):.3g}" if passed[0] else ""
        if passed[-1] < len(frequencies) - 1:
            band += f" up to {edge(passed[-1]):.3g}"
        passes = f"angular frequencies{band} (-3 dB)" if band else "all frequencies"
        return f"has a gain of {sizes.max():.3g}, and passes {passes}"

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
        self._response = Gaussian(**given) if isinstance(given, dict) else _read_response(given)

    def __repr__(self) -> str:
        names = {Gaussian: "gaussian", Impulse: "impulse response", Rational: "lti"}
        kind = names.get(type(self._response), "function")
        return f"{type(self).__name__}({kind}, controls={self.controls}, tail={self.tail:g})"


Transfer: TypeAlias = TransferFunction | Sequence[TransferFunction] | None


class Wiring:
    """The filter of each control, for pulses up to a ``duration`` on so many ``slots``."""

    def __init__(
        self,
        transfer: Transfer,
        controls: int,
        duration: float,
        slots: int,
        deadline: float = math.inf,
        tail: float | None = None,
    ) -> None:
        """The default ``tail`` is the longest of the filters' own."""
        self._sizes = duration, duration / slots
        self._controls = controls
        self.transfer = listed = _read_transfer(transfer)
        self.tail = max((own.tail for own in listed), default=0.0) if tail is None else tail
        self.blocks = [block for own in listed for block in own._blocks]
        self._direct = list(range(controls))
        self._filters: list[tuple[list[int], TransferFunction, StepResponse]] = []
        for own in listed:
            rows = sorted(own.controls or range(controls))
            if max(rows) >= controls:
                raise ValueError(
                    f"transfer has a filter on control {max(rows)}, but H has only {controls}, "
                    "numbered from 0."
                )
            if repeated := set(rows) - set(self._direct):
                raise ValueError(
                    f"transfer has two filters on control {min(repeated)}. For filters in series, "
                    "pass the product of their responses as one."
                )
            self._direct = [row for row in self._direct if row not in rows]
            step_response = own._step_response(2 * duration + self.tail, duration / slots, deadline)
            self._filters.append((rows, own, step_response))

    @property
    def has_filters(self) -> bool:
        return bool(self._filters)

    @cached_property
    def description(self) -> str:
        """A sentence for each filter, so that a misread response shows in the result's message."""
        return "".join(
            f" The filter on controls {rows} {own._description(*self._sizes)}."
            for rows, own, _ in self._filters
        )

    def link(self, nodes: Nodes) -> Link:
        """From all samples to the signal at some nodes."""
        groups = [(rows, own._link(response, nodes)) for rows, own, response in self._filters]
        if self._direct:
            groups.append((self._direct, Hold(nodes)))
        return SideBySide(groups)

    def kinks(self, widths: Array) -> tuple[float, ...]:
        """The shares of a slot at which the delayed edges of earlier samples arrive.

        On an uneven grid they have no one place within the slots, and there are none.
        """
        delays = [] if np.ptp(widths) else [response.delay for *_, response in self._filters]
        shares = {delay / widths[0] % 1 for delay in delays}
        return tuple(sorted(share for share in shares if ROUNDING < share < 1 - ROUNDING))

    def reaching(self, tail: float) -> Wiring:
        """The same filters, with step responses that are tabulated through a longer tail."""
        return self if tail <= self.tail + self._sizes[0] else self._longer

    def ringing(
        self, samples: Array, edges: Array, strengths: Array, enough: float
    ) -> tuple[Array, Array]:
        """Ever longer tails, and a bound on the angle by which the signal after each still turns.

        The ``strengths`` are the norms of the controls' operators. The tails end once that angle is
        small ``enough``, or after some lengths of the pulse.
        """
        duration, width = self._sizes
        for horizon in (
            duration,
            max(duration, min(_LONGEST_RINGING * duration, _MOST_RINGING_SLOTS * width)),
        ):
            distances = np.append(0, np.geomspace(_NEAREST_PROBE * width, horizon, 4 * _PROBES))
            tails = self.tail + distances
            rates = strengths @ np.abs(
                self.reaching(tails[-1])._signal_at(samples, edges, edges[-1] + tails)
            )
            envelope = np.maximum.accumulate(rates[::-1])[::-1]
            # What is left at the last probe is taken to go on for as long again.
            areas = envelope * np.append(np.diff(distances), horizon)
            angles = np.cumsum(areas[::-1])[::-1]
            if angles[-1] <= enough:
                break
        return tails, angles

    @cached_property
    def _longer(self) -> Wiring:
        duration, width = self._sizes
        tail = 2 * (self.tail + _LONGEST_RINGING * duration)
        longer = Wiring(self.transfer, self._controls, duration, round(duration / width), tail=tail)
        longer.tail = self.tail
        return longer

    def _signal_at(self, samples: Array, edges: Array, times: Array) -> Array:
        """The signal of each control at some times outside the slots."""
        signal = np.zeros((len(samples), len(times)))
        for rows, _, response in self._filters:
            signal[rows] = samples[rows] @ pulse_responses(response, edges, times).T
        return signal

    def cut_off(self, samples: Array, edges: Array) -> tuple[float, float]:
        """The largest signal before the first edge and after the tail, over the largest sample."""
        nearest = _NEAREST_PROBE * np.diff(edges).min()
        distances = np.append(0, np.geomspace(nearest, edges[-1], _PROBES))
        times = np.append(-distances, edges[-1] + self.tail + distances)
        shares = np.abs(self._signal_at(samples, edges, times))
        for rows, *_ in self._filters:
            shares[rows] /= np.abs(samples[rows]).max() or 1
        before, after = shares.max(axis=0).reshape(2, -1).max(axis=1)
        return before, after


def _read_transfer(transfer: Any) -> list[TransferFunction]:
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


def _read_response(response: Any) -> Gaussian | Impulse | Rational | Callable[[Array], Any]:
    if isinstance(response, Gaussian):
        return response
    if isinstance(response, list | tuple | np.ndarray) and len(response) == 2:
        return Impulse(*response)
    if callable(response):
        return response
    from scipy import signal

    if isinstance(response, signal.lti):
        return Rational(response)
    if isinstance(response, signal.dlti):
        raise TypeError(
            "response of TransferFunction is a digital filter, which says nothing of the times "
            "between its samples. Design it with analog=True, or pass the measured impulse "
            "response of the whole line, whose integral over time is its gain."
        )
    raise TypeError(
        "response of TransferFunction must be a scipy.signal.lti, a function of the angular "
        f"frequency, or (times, values), but is {response!r:.60}."
    )
