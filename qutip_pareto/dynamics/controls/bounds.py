"""The limits of a drive, as the user gives them and as arrays on the slots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import (
    Controls,
    positive_number,
    read_controls,
    real_array,
    require_instance,
)
from ...core.grids import middles, slots_at, time_rounding
from ...core.warnings import warn_caller

_PAIRS = (
    "SciPy's (lows, highs) is written here as list(zip(lows, highs)), such as [(-1, 1), (-1, 1)]."
)
# Of the largest limit: two that cross by no more than this are equal, as at the ends of a window.
_ROUNDING = 1e-12
# The default of Modulus. It is told from the same pair of a user's by its identity.
_FIRST_PAIR = tuple(range(2))


class DriveLimit:
    """An entry of ``bounds``."""

    controls: tuple[int, ...] | None

    def _rows(self, count: int) -> list[int]:
        if self.controls is not None and max(self.controls) >= count:
            raise ValueError(
                f"bounds has a {type(self).__name__} on control {max(self.controls)}, but H has "
                f"only {count}, numbered from 0. Name its controls with controls=."
            )
        return list(self.controls or range(count))

    def __repr__(self) -> str:
        shown = {
            k: f"<{v.size} values>" if isinstance(v, np.ndarray) else v
            for k, v in vars(self).items()
            if not k.startswith("_")
        }
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in shown.items())})"


class Box(DriveLimit):
    """Keep each control between ``low`` and ``high``. Pass it as ``bounds``, alone or in a list.

    Parameters
    ----------
    low, high : float, array_like or None
        A number, or one for each of the K slots. Of K + 1 values the last is unused. ``None``
        leaves a side open. Where the two are equal, the control is pinned.
    controls : int or list of int, optional
        The controls that it concerns. The default is all.

    See Also
    --------
    Modulus : for two quadratures of one drive.
    """

    def __init__(
        self, low: ArrayLike | None, high: ArrayLike | None, controls: Controls = None
    ) -> None:
        self.low = _side(low, "low of Box", -np.inf)
        self.high = _side(high, "high of Box", np.inf)
        _require_order(self.low, self.high, "Box")
        self.controls = read_controls(controls)


class Modulus(DriveLimit):
    r"""Limit the modulus :math:`\sqrt{u_x^2 + u_y^2}` of two quadratures. Pass it as ``bounds``.

    Parameters
    ----------
    high : float or array_like
        A number, or one for each slot.
    controls : list of int, default: (0, 1)
        The quadratures. Give each drive a ``Modulus`` of its own.
    low : float or array_like, default: 0
        The least modulus. With ``low=high``, only the phase is controlled. Above zero, these
        controls can have no basis, and no box that cuts the ring.
    """

    # Pickles from before format 4 do not tell.
    _has_default_controls = False

    def __init__(
        self, high: ArrayLike, controls: Sequence[int] = _FIRST_PAIR, low: ArrayLike = 0
    ) -> None:
        _refuse_function(high, "high of Modulus")
        high = real_array(high, "high of Modulus")
        self.high = _side(_not_below(high, 0.0), "high of Modulus", np.inf)
        self.low = _not_below(_side(low, "low of Modulus", 0.0), 0.0)
        self._has_default_controls = controls is _FIRST_PAIR
        _require_order(self.low, self.high, "Modulus")
        self.controls = read_controls(controls)
        if np.min(self.low) < 0 or not np.any(self.high):
            raise ValueError("Modulus needs a low that is not negative, and a high above zero.")
        count = len(self.controls or ())
        if count < 2 or (count > 2 and np.any(self.low)):
            raise ValueError(
                f"controls of Modulus must name two quadratures, but is {controls!r:.60}. For a "
                "single control, use Box."
            )


class Slew(DriveLimit):
    """Limit how fast each control changes. Pass it as ``bounds``, alone or in a list.

    The rate is the difference of neighbouring slots over the distance of their middles. The
    jumps from zero at the ends do not count: pin the end slots with a :class:`Box` for those.

    Parameters
    ----------
    rate : float
        The greatest size of du/dt.
    controls : int or list of int, optional
        The controls that it concerns. The default is all.
    """

    def __init__(self, rate: float, controls: Controls = None) -> None:
        self.rate = positive_number(rate, "rate of Slew")
        self.controls = read_controls(controls)


Pair: TypeAlias = Sequence[float | Array | None]
Bounds: TypeAlias = Pair | Sequence[Pair | None] | Array | DriveLimit | Sequence[DriveLimit] | None


class Ring(NamedTuple):
    """A ``Modulus``, with a value for each slot."""

    controls: list[int]
    low: Array
    high: Array


@dataclass(frozen=True)
class SlotLimits:
    """``low`` and ``high`` have a row for each control, of one or K values. ``rates`` has one."""

    low: Array
    high: Array
    rings: tuple[Ring, ...]
    rates: Array

    @property
    def is_box(self) -> bool:
        return not self.rings and bool(np.isinf(self.rates).all())

    @property
    def restricts(self) -> bool:
        return not self.is_box or bool(np.isfinite([self.low, self.high]).any())

    @property
    def confines(self) -> bool:
        finite: Any = np.isfinite(self.high - self.low).all(axis=1)
        for ring in self.rings:
            finite[ring.controls] = True
        return bool(finite.all())

    def largest(self) -> Array:
        """The greatest size that each control may have in each slot. It may be infinite."""
        slots = max([self.low.shape[1], *(len(ring.high) for ring in self.rings)])
        sizes = np.maximum(-self.low, self.high) + np.zeros(slots)
        for rows, _, high in self.rings:
            sizes[rows] = np.minimum(sizes[rows], high)
        return sizes

    def clipped(self, controls: Array) -> Array:
        """Within the box and the outer circles, to the last digit."""
        controls = self._in_box(controls)
        for rows, _, high in self.rings:
            sizes = np.hypot.reduce(controls[rows])
            radius = high * (1 - 1e-15)
            if (outside := sizes > radius).any():
                controls[rows] *= np.divide(radius, sizes, np.ones_like(sizes), where=outside)
                controls = self._in_box(controls)
        return controls

    def excess(self, controls: Array, edges: Array) -> float:
        """By what share of its size a pulse passes a limit at most. Zero if it keeps to all."""
        sizes = np.abs(controls).max(axis=1, keepdims=True)
        sizes[sizes == 0] = 1
        shares = [np.maximum(self.low - controls, controls - self.high) / sizes]
        for rows, low, high in self.rings:
            moduli = np.hypot.reduce(controls[rows])
            shares.append(np.maximum(low - moduli, moduli - high) / high.max())
        widest = self.rates[:, None] * np.diff(middles(edges))
        shares.append((np.abs(np.diff(controls)) - widest) / sizes)
        return float(max(own.max(initial=0) for own in shares))

    def on_slots(self, old: Array, new: Array) -> SlotLimits:
        """For other edges of the same span. A new slot keeps the limits of all that it overlaps."""
        rounding = time_rounding(new)
        firsts = np.searchsorted(old, new[:-1] + rounding, side="right") - 1
        lasts = np.searchsorted(old, new[1:] - rounding) - 1
        nearest = slots_at(old, middles(new))

        def tightest(low: Array, high: Array) -> tuple[Array, Array]:
            if low.shape[-1] == 1:
                return low, high
            least = np.maximum(np.maximum.reduceat(low, firsts, axis=-1), low[..., lasts])
            most = np.minimum(np.minimum.reduceat(high, firsts, axis=-1), high[..., lasts])
            # Where those contradict each other, the slot in the middle decides.
            clash = least > most
            return np.where(clash, low[..., nearest], least), np.where(
                clash, high[..., nearest], most
            )

        def on_all(side: Array) -> Array:
            return side + np.zeros(len(new) - 1)

        rings = (Ring(rows, *map(on_all, tightest(low, high))) for rows, low, high in self.rings)
        return SlotLimits(*tightest(self.low, self.high), tuple(rings), self.rates)

    def _in_box(self, controls: Array) -> Array:
        return np.minimum(np.maximum(controls, self.low), self.high)


def read_bounds(bounds: Any, controls: int, slots: int) -> SlotLimits:
    listed = list(bounds) if isinstance(bounds, list | tuple) else [bounds]
    for entry in listed:
        require_instance(entry, "bounds")
    if not any(isinstance(entry, DriveLimit) for entry in listed):
        boxes = _boxes_of_arrays(bounds, controls, slots)
        if not boxes:
            low, high = _read_pairs(bounds, controls).T[:, :, None]
            return SlotLimits(low, high, (), np.full(controls, np.inf))
        listed = boxes
    limits = _intersection(listed, controls, slots)
    if any(isinstance(entry, Modulus) and entry._has_default_controls for entry in listed):
        _warn_if_left_out(limits)
    return limits


def _intersection(entries: Sequence[Any], controls: int, slots: int) -> SlotLimits:
    """The limits that keep to all entries at once."""
    low = np.full((controls, slots), -np.inf)
    high = np.full((controls, slots), np.inf)
    rates = np.full(controls, np.inf)
    rings = []
    for entry in entries:
        if not isinstance(entry, DriveLimit):
            raise TypeError(
                f"bounds has {entry!r:.40} beside a Box, Modulus or Slew. Write a pair as "
                "Box(low, high, controls=...)."
            )
        rows = entry._rows(controls)
        if isinstance(entry, Slew):
            rates[rows] = rates[rows].clip(max=entry.rate)
            continue
        least, most = _in_order(*(_on_slots(entry, side, slots) for side in ("low", "high")))
        if isinstance(entry, Modulus):
            rings.append(Ring(rows, least, most))
            # A circle of no radius has no inside, so it is a box that pins.
            least = np.where(most > 0, -np.inf, 0)
            most = np.where(most > 0, np.inf, 0)
        low[rows] = low[rows].clip(least)
        high[rows] = high[rows].clip(max=most)
    low, high = _in_order(low, high)
    if (low > high).any():
        raise ValueError("The entries of bounds contradict each other, so no pulse keeps to all.")
    return SlotLimits(low, high, tuple(rings), rates)


def _warn_if_left_out(limits: SlotLimits) -> None:
    """Two controls without any bound are likely to be another drive."""
    is_free: Any = np.isinf(limits.low).all(axis=1) & np.isinf(limits.high).all(axis=1)
    for ring in limits.rings:
        is_free[ring.controls] = False
    free = np.flatnonzero(is_free).tolist()
    if len(free) >= 2:
        warn_caller(
            f"Modulus limits controls 0 and 1 by default, which leaves the controls {free} without "
            f"any bound. Add Modulus(..., controls={free[:2]}) to bounds. To leave them free, "
            "write controls=[0, 1]."
        )


def _boxes_of_arrays(bounds: Any, controls: int, slots: int) -> list[Box]:
    """For pairs with a value in each slot, as in (−w, w). Nothing for pairs of numbers."""

    def is_on_slots(side: Any) -> bool:
        # As many values as there are controls are SciPy's form, and two are a pair.
        is_listed = np.iterable(side) and all(map(np.isscalar, side))
        return is_listed and len(side) in {slots, slots + 1} - {controls, 2}

    def is_such_a_pair(pair: Any) -> bool:
        return _is_pair(pair) and any(is_on_slots(side) or callable(side) for side in pair)

    if is_such_a_pair(bounds):
        return [Box(*bounds)]
    if not isinstance(bounds, list | tuple) or not any(map(is_such_a_pair, bounds)):
        return []
    if len(bounds) not in (1, controls) or not all(p is None or _is_pair(p) for p in bounds):
        return []
    pairs = list(bounds) * (controls // len(bounds))
    return [Box(pair[0], pair[1], j) for j, pair in enumerate(pairs) if pair is not None]


def _is_pair(given: Any) -> bool:
    return isinstance(given, np.ndarray | list | tuple) and np.iterable(given) and len(given) == 2


def _refuse_function(given: Any, name: str) -> None:
    if callable(given):
        raise ValueError(
            f"{name} must be a number or an array, but is a function. Pass an array of its values "
            "in the slots, such as f((tlist[:-1] + tlist[1:]) / 2)."
        )


def _side(given: Any, name: str, default: float) -> Any:
    _refuse_function(given, name)
    try:
        values = np.array(default if given is None else given)
        if values.dtype.kind not in "biuf" or values.ndim > 1 or np.isnan(values).any():
            raise ValueError
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a real number or one for each slot, but is {given!r:.60}. For "
            "controls with different limits, list several with controls=."
        ) from None
    return values.astype(float) if values.ndim else float(values)


def _rounding(*sides: Any) -> float:
    sizes = np.abs(np.concatenate([np.ravel(side) for side in sides]))
    return _ROUNDING * float(sizes[np.isfinite(sizes)].max(initial=0))


def _not_below(values: Any, floor: float) -> Any:
    """With those at the floor that only rounding puts below it."""
    is_rounded = (values < floor) & (values >= floor - _rounding(values))
    return np.where(is_rounded, floor, values) if np.any(is_rounded) else values


def _in_order(low: Array, high: Array) -> tuple[Array, Array]:
    """Where they cross by rounding alone, both take the value between them nearest to zero."""
    is_crossed = (low > high) & (low <= high + _rounding(low, high))
    between = np.clip(0.0, high, low)
    return np.where(is_crossed, between, low), np.where(is_crossed, between, high)


def _require_order(low: Any, high: Any, name: str) -> None:
    shared = min(np.size(side) if np.ndim(side) else 2**62 for side in (low, high))
    low, high = _in_order(np.ravel(low)[:shared], np.ravel(high)[:shared])
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError(f"{name} needs low ≤ high in every slot. Check the order of the two.")


def _on_slots(entry: DriveLimit, side: str, slots: int) -> Array:
    values = getattr(entry, side)
    if np.ndim(values) and len(values) not in (slots, slots + 1):
        raise ValueError(
            f"{side} of {type(entry).__name__} in bounds has {len(values)} values, but tlist has "
            f"{slots} slots. For controls with different limits, list several with controls=."
        )
    return values[:slots] if np.ndim(values) else np.full(slots, values)


def _read_pairs(bounds: Any, controls: int) -> Array:
    """Rows of (low, high), with infinities for open sides."""
    form = f"bounds must be one (low, high) pair, or one for each of the {controls} controls"
    try:
        pairs = [bounds] if bounds is None or all(np.ndim(b) == 0 for b in bounds) else list(bounds)
        filled = [(None, None) if pair is None else pair for pair in pairs]
        table = np.array(
            [[-np.inf if a is None else a, np.inf if b is None else b] for a, b in filled], float
        )
    except (TypeError, ValueError):
        raise ValueError(f"{form}, but is {bounds!r:.60}. {_PAIRS}") from None
    if table.shape not in ((1, 2), (controls, 2)):
        raise ValueError(f"{form}, but has {len(table)}.")
    low, high = table.T
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError(
            f"bounds must have low ≤ high and no NaN, but is {table.tolist()}. {_PAIRS}"
        )
    if (low == high).all():
        warn_caller(f"bounds leaves no value free: each control has low = high. {_PAIRS}")
    return np.broadcast_to(table, (controls, 2))
