"""The way of each control's samples through the filters, to the system."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.checks import ROUNDING
from ...core.grids import SAME_EDGE
from .digital import Digital, Predistorted
from .in_series import in_series
from .links import Link, Mix, Series, SideBySide
from .playback import Hold, pulse_responses
from .responses import StepResponse
from .timing import Nodes
from .transfer import Response, Transfer, TransferFunction, read_transfer

# What is cut off is looked for at so many times, from a hundredth of a slot to the pulse's length.
_PROBES = 32
_NEAREST_PROBE = 1e-2
# A filter is followed until it has rung out, but for no more than so many lengths of the pulse, and
# so many of its slots.
_LONGEST_RINGING = 16
_MOST_RINGING_SLOTS = 2048


class _Path(NamedTuple):
    """The samples of a ``source`` pass some real filters, and add to the signal of a ``target``."""

    source: int
    target: int
    sign: float = 1.0
    responses: tuple[Response, ...] = ()
    last: TransferFunction | None = None


class _Line(NamedTuple):
    """The ``paths``, by their numbers, that have the same filters."""

    paths: list[int]
    last: TransferFunction
    digital: list[Digital]
    analog: StepResponse

    def step_response(self, width: float) -> StepResponse:
        """For samples of this width."""
        return Predistorted(self.digital, self.analog, width) if self.digital else self.analog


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
        self.transfer = listed = read_transfer(transfer)
        self.tail = max((own.tail for own in listed), default=0.0) if tail is None else tail
        self.blocks = [block for own in listed for block in own._blocks]
        self._paths = [_Path(row, row) for row in range(controls)]
        for own in listed:
            self._paths = _through(own, self._paths, controls)
        self._direct = [k for k, path in enumerate(self._paths) if path.last is None]
        alike: dict[tuple[int, ...], list[int]] = {}
        for k, path in enumerate(self._paths):
            alike.setdefault(tuple(map(id, (path.last, *path.responses))), []).append(k)
        self._lines = [self._line(own, deadline) for own in alike.values() if own != self._direct]

    def _line(self, paths: list[int], deadline: float) -> _Line:
        duration, width = self._sizes
        *_, responses, last = self._paths[paths[0]]
        assert last is not None
        digital = [own for own in responses if isinstance(own, Digital)]
        analog = [own for own in responses if not isinstance(own, Digital)]
        step_response = in_series(analog, 2 * duration + self.tail, width, deadline)
        return _Line(paths, last, digital, step_response)

    @property
    def has_filters(self) -> bool:
        return bool(self._lines)

    def require_sample_period(self, widths: Array | None) -> None:
        """Refuse slots that a digital filter cannot run on. None stands for stretching ones."""
        for digital in (own for line in self._lines for own in line.digital):
            if widths is None:
                raise ValueError(
                    "transfer has a digital filter, which runs at a fixed rate, but Duration "
                    "stretches the slots. Give Duration the sample period as its clock."
                )
            period = digital.period or widths.mean()
            if np.abs(widths - period).max() > SAME_EDGE * period:
                raise ValueError(
                    f"transfer has a digital filter for samples that are {period:g} apart, but the "
                    f"slots are {widths.min():g} to {widths.max():g} wide. Use one slot for each "
                    "sample. A basis can keep the number of parameters small."
                )

    @cached_property
    def description(self) -> str:
        """A sentence for each filter, so that a misread response shows in the result's message."""
        return "".join(
            f" The filter on controls {own._rows(self._controls)} {own._description(*self._sizes)}."
            for own in self.transfer
        )

    def link(self, nodes: Nodes) -> Link:
        """From all samples to the signal at some nodes."""
        width = nodes.duration / nodes.timing.sample_count
        groups = [
            (line.paths, line.last._link(line.step_response(width), nodes)) for line in self._lines
        ]
        if self._direct:
            groups.append((self._direct, Hold(nodes)))
        if len(self._paths) == self._controls:
            return SideBySide(groups)
        return Series([Mix(self._sources), SideBySide(groups), Mix(self._targets)])

    @cached_property
    def _sources(self) -> Array:
        """The matrix from the controls to the paths."""
        return np.eye(self._controls)[[path.source for path in self._paths]]

    @cached_property
    def _targets(self) -> Array:
        """The matrix from the paths to the controls."""
        return np.transpose([own.sign * np.eye(self._controls)[own.target] for own in self._paths])

    def kinks(self, widths: Array) -> tuple[float, ...]:
        """The shares of a slot at which the delayed edges of earlier samples arrive.

        On an uneven grid they have no one place within the slots, and there are none.
        """
        delays = [] if np.ptp(widths) else [line.analog.delay for line in self._lines]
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
        inputs = self._sources @ samples
        outputs = np.zeros((len(inputs), len(times)))
        for line in self._lines:
            response = line.step_response(np.diff(edges).mean())
            outputs[line.paths] = inputs[line.paths] @ pulse_responses(response, edges, times).T
        return self._targets @ outputs

    def cut_off(self, samples: Array, edges: Array) -> tuple[float, float]:
        """The largest signal before the first edge and after the tail, over the largest sample."""
        nearest = _NEAREST_PROBE * np.diff(edges).min()
        distances = np.append(0, np.geomspace(nearest, edges[-1], _PROBES))
        times = np.append(-distances, edges[-1] + self.tail + distances)
        shares = np.abs(self._signal_at(samples, edges, times))
        peaks = np.zeros((len(samples), 1))
        for own in self.transfer:
            rows = own._rows(self._controls)
            peaks[rows] = np.abs(samples[rows]).max()
        shares /= np.where(peaks > 0, peaks, 1)
        before, after = shares.max(axis=0).reshape(2, -1).max(axis=1)
        return before, after


def _through(transfer: TransferFunction, paths: list[_Path], controls: int) -> list[_Path]:
    """The paths, continued through one more filter. One that mixes two controls splits a path."""
    entries = transfer._entries(controls)
    continued = []
    for path in paths:
        onward = [
            _Path(path.source, target, sign * path.sign, (*path.responses, response), transfer)
            for source, target, sign, response in entries
            if source == path.target
        ]
        continued += onward or [path]
    return continued
