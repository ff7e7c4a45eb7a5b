"""The limits of a drive, as the user gives them and as arrays on the slots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import positive_number, real_array, whole_number
from ...core.warnings import warn_caller

Controls: TypeAlias = int | Sequence[int] | None

_PAIRS = (
    "SciPy's (lows, highs) is written here as list(zip(lows, highs)), such as [(-1, 1), (-1, 1)]."
)


class DriveLimit:
    """An entry of ``bounds``."""

    controls: tuple[int, ...] | None

    def _choose(self, controls: Controls) -> None:
        self.controls = None
        if controls is not None:
            listed = np.ravel(np.array(controls, object))
            self.controls = tuple(whole_number(j, "each of controls", 0) for j in listed)
            if not 0 < len(self.controls) == len(set(self.controls)):
                raise ValueError(f"controls must list different controls, but is {controls!r:.60}.")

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
        self.low, self.high = _side(low, "low of Box", -np.inf), _side(high, "high of Box", np.inf)
        _require_order(self.low, self.high, "Box")
        self._choose(controls)


class Modulus(DriveLimit):
    r"""Limit the modulus :math:`\sqrt{u_x^2 + u_y^2}` of two quadratures. Pass it as ``bounds``.

    Parameters
    ----------
    high : float or array_like
        A number, or one for each slot.
    controls : list of int, default: (0, 1)
        The quadratures.
    low : float or array_like, default: 0
        The least modulus. With ``low=high``, only the phase is controlled. Above zero, these
        controls can have no basis, and no box that cuts the ring.
    """

    def __init__(
        self, high: ArrayLike, controls: Sequence[int] = (0, 1), low: ArrayLike = 0
    ) -> None:
        self.high = _side(real_array(high, "high of Modulus"), "high of Modulus", np.inf)
        self.low = _side(low, "low of Modulus", 0.0)
        _require_order(self.low, self.high, "Modulus")
        self._choose(controls)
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
        self._choose(controls)


Pair: TypeAlias = Sequence[float | None]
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

    def clipped(self, controls: Array) -> Array:
        """Within the box and the outer circles, to the last digit."""
        controls = controls.clip(self.low, self.high)
        for rows, _, high in self.rings:
            sizes, radius = np.linalg.norm(controls[rows], axis=0), high * (1 - 1e-15)
            controls[rows] *= np.where(sizes > radius, radius / sizes.clip(1e-300), 1)
        return controls.clip(self.low, self.high) if self.rings else controls


def read_bounds(bounds: Any, controls: int, slots: int) -> SlotLimits:
    listed = list(bounds) if isinstance(bounds, list | tuple) else [bounds]
    rates, rings = np.full(controls, np.inf), []
    if not any(isinstance(entry, DriveLimit) for entry in listed):
        low, high = _read_pairs(bounds, controls).T[:, :, None]
        return SlotLimits(low, high, (), rates)
    low, high = np.full((controls, slots), -np.inf), np.full((controls, slots), np.inf)
    for entry in listed:
        if not isinstance(entry, DriveLimit):
            raise TypeError(
                f"bounds has {entry!r:.40} beside a Box, Modulus or Slew. Write a pair as "
                "Box(low, high, controls=...)."
            )
        rows = entry._rows(controls)
        if isinstance(entry, Slew):
            rates[rows] = rates[rows].clip(max=entry.rate)
            continue
        own = [_on_slots(entry, side, slots) for side in ("low", "high")]
        if isinstance(entry, Modulus):
            rings.append(Ring(rows, *own))
            # A circle of no radius has no inside, so it is a box that pins.
            own = [np.where(own[1] > 0, side, 0) for side in (-np.inf, np.inf)]
        low[rows], high[rows] = low[rows].clip(own[0]), high[rows].clip(max=own[1])
    if (low > high).any():
        raise ValueError("The entries of bounds contradict each other, so no pulse keeps to all.")
    return SlotLimits(low, high, tuple(rings), rates)


def _side(given: Any, name: str, default: float) -> Any:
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


def _require_order(low: Any, high: Any, name: str) -> None:
    shared = min(np.size(side) if np.ndim(side) else 2**62 for side in (low, high))
    low, high = (np.ravel(side)[:shared] for side in (low, high))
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
