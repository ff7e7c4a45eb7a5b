"""Finding the slots of a table: the column that holds its times, and where its last slot ends."""

import re
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..storage.files import Unreadable
from ..storage.text_tables import Table, is_time

# Of a slot: times that differ by less were only rounded when they were printed.
_PRINTED = 1e-2
_WIDTHS = re.compile(r"(dt|durations?|widths?)($|[\s_(\[/])", re.IGNORECASE)


class Clock(NamedTuple):
    """What the caller says of the slots. One of the two at most is given."""

    dt: float | None
    duration: float | None

    @property
    def is_given(self) -> bool:
        return self.dt is not None or self.duration is not None

    def edges(self, slots: int) -> Array:
        if self.dt is not None:
            return self.dt * np.arange(slots + 1)
        if self.duration is None:
            raise Unreadable("It holds no times. Pass dt=, the width of a slot, or duration=.")
        return np.linspace(0, self.duration, slots + 1)

    def require_agreement(self, edges: Array) -> None:
        widths = np.diff(edges)
        if self.dt is not None and np.abs(widths - self.dt).max() > 2 * _PRINTED * self.dt:
            raise Unreadable(
                f"Its slots are {widths.mean():g} wide on average, but dt = {self.dt:g}. Leave dt "
                "out. For other units, scale the times afterwards."
            )
        if self.duration is not None and not _is_same(np.ptp(edges), self.duration, widths[-1]):
            raise Unreadable(
                f"Its slots last {np.ptp(edges):g}, but duration = {self.duration:g}. Leave "
                "duration out. For other units, scale the times afterwards."
            )


def time_column(
    table: Table, clock: Clock, chosen: list[int] | None, skipped: list[int]
) -> int | None:
    """The column with the times, or with the widths of the slots. None if there is none."""
    others = [k for k in range(len(table.columns)) if k not in (*(chosen or ()), *skipped)]
    for is_named in (is_time, _WIDTHS.match):
        if named := [k for k in others if is_named(table.names[k])]:
            return named[0]
    first = table.columns[0]
    rises = np.isrealobj(first) and len(first) > 1 and (np.diff(first) > 0).all()
    if len(table.columns) < 2 or 0 not in others or not rises:
        return None
    if not clock.is_given:
        return 0
    step = np.diff(first).mean()
    if clock.dt is not None:
        fits = _is_even(first) and _is_same(step, clock.dt, step)
    else:
        assert clock.duration is not None
        fits = any(_is_same(np.ptp(first) + last, clock.duration, step) for last in (0, step))
        fits |= chosen is not None and not _is_even(first)
    if fits:
        return 0
    if chosen is None and first[0] == 0 and not table.names[0]:
        raise Unreadable(
            "Its first column rises from zero as times do, but does not fit dt or duration. List "
            f"the controls with columns=: {[*range(1, len(table.columns))]} if the first column "
            f"holds times, and {[*range(len(table.columns))]} if it is a control."
        )
    return None


def slot_edges_of(table: Table, column: int, clock: Clock, ends_with_edge: bool | None) -> Array:
    """The edges of the slots. There is one for each row if the last row only marks the end.

    ``ends_with_edge`` says whether it does, and is None if the table leaves that open.
    """
    times = table.columns[column].real
    if _WIDTHS.match(table.names[column]):
        times = np.append(0, np.cumsum(times))
        ends_with_edge = True
    if (falling := np.flatnonzero(np.diff(times) <= 0)).size:
        row = min(falling[0] + 1, len(table.columns[column]) - 1)
        raise Unreadable(
            f"The time does not rise in {table.place(row)}: {times[falling[0] + 1]:g} follows "
            f"{times[falling[0]]:g}. Sort the rows, and save the times with enough digits."
        )
    edges = times if ends_with_edge else _with_end(table, times, clock, ends_with_edge is None)
    clock.require_agreement(edges)
    return edges


def _with_end(table: Table, starts: Array, clock: Clock, may_end_with_edge: bool) -> Array:
    last = table.place(len(starts) - 1)
    if len(starts) == 1:
        return starts[0] + clock.edges(1)
    span = np.ptp(starts)
    width = starts[-1] - starts[-2]
    if clock.duration is not None and _is_same(span, clock.duration, width):
        return starts
    if may_end_with_edge and clock.duration is None:
        raise Unreadable(
            f"The zeros in {last} may mark the end of the pulse, as export writes it, or be a last "
            f"slot. Pass duration={span:.12g} for the end, or {span + width:.12g} for a slot."
        )
    if _is_even(starts):
        return np.linspace(starts[0], starts[-1] + span / (len(starts) - 1), len(starts) + 1)
    if clock.duration is None or clock.duration < span:
        steps = np.diff(starts)
        odd = int(np.abs(steps - np.median(steps)).argmax()) + 1
        raise Unreadable(
            f"Its times are uneven, most of all in {table.place(odd)}, so the slot that starts in "
            f"{last} has no known end. If no row is missing, pass a duration= of {span:g} or more."
        )
    return np.append(starts, starts[0] + clock.duration)


def _is_even(times: Array) -> bool:
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return bool(np.abs(times - even).max() <= _PRINTED * step)


def _is_same(first: float, second: float, width: float) -> bool:
    return abs(first - second) <= _PRINTED * width
