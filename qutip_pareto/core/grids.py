"""Finding times on a grid of slot edges."""

import math

import numpy as np

from .arrays import Array, areas_between
from .checks import MOST_SLOTS

# A time that is computed in a few operations is off by up to so many units in the last place.
_FEW_OPERATIONS = 16
# Rounding never reaches further into a slot than this share of it.
_MOST_SHARE = 1e-2
# Of a sample's width: edges this close are the same.
SAME_EDGE = 1e-7


def time_rounding(edges: Array) -> float:
    """How far rounding may put a time from the edge that it means.

    That allows for a time that is the sum of all slot widths before it.
    """
    summed = len(edges) * np.spacing(edges[-1] - edges[0])
    computed = _FEW_OPERATIONS * np.spacing(np.abs(edges).max())
    return float(min(summed + computed, _MOST_SHARE * np.diff(edges).min()))


def slots_at(edges: Array, times: Array) -> Array:
    """The slot of each time: −1 before the first edge, and K from the last one on.

    A time within rounding of an edge is on it, and so in the slot that begins there.
    """
    return np.searchsorted(edges - time_rounding(edges), times, side="right") - 1


def middles(edges: Array) -> Array:
    """The middle of each slot, shape (K,)."""
    return (edges[:-1] + edges[1:]) / 2


def subdivided(edges: Array, parts: int) -> Array:
    """The edges with each slot cut into equal parts, shape (K · parts + 1,)."""
    starts = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts
    return np.append(starts, edges[-1])


def means_on(values: Array, old: Array, new: Array) -> Array:
    """Rows of values in the slots of ``old`` edges, as their means over those of ``new`` ones."""
    if np.array_equal(old, new):
        return values
    return areas_between(values, old, new) / np.diff(new)


def resampled(edges: Array, controls: Array, rate: float) -> tuple[Array, Array, bool]:
    """The samples' edges, the pulse's mean over each, and whether any of them straddles slots."""
    places = (edges - edges[0]) * rate
    if places[-1] > MOST_SLOTS:
        raise ValueError(
            f"rate = {rate:g} gives {places[-1]:.3g} samples, and the limit is {MOST_SLOTS:,}. "
            "It counts samples for each unit of time."
        )
    rounding = max(SAME_EDGE * np.diff(places).min().clip(max=1), rate * time_rounding(edges))
    on_grid = np.abs(places - places.round()) <= rounding
    places = np.where(on_grid, places.round(), places)
    ends = np.arange(math.ceil(places[-1]) + 1)
    means = areas_between(controls, places, ends)
    # A sample within one slot gets that slot's value, free of rounding.
    slots = np.searchsorted(places, ends[:-1], side="right") - 1
    within = places[slots + 1] >= ends[1:]
    return edges[0] + ends / rate, np.where(within, controls[:, slots], means), not within.all()
