"""Evenly spaced points on a front of two objectives."""

import numpy as np

from .._arrays import Array
from .region import Aim, Region

# How far the outline may lie inside the front, as a share of the points' spacing.
_OUTLINE_ERROR = 3e-3
_MOST_CORNERS = 2000


def even_curve(region: Region, axes: Array, ends: list[Aim], points: int) -> list[Aim]:
    """Points at equal arc lengths, from the first end to the second."""
    spacing = np.linalg.norm((ends[1].values - ends[0].values)[axes]) / (points - 1)
    corners = outline(region, axes, ends, _OUTLINE_ERROR * float(spacing))
    values = np.array([corner.values for corner in corners])
    lengths = np.cumsum([0, *np.linalg.norm(np.diff(values[:, axes], axis=0), axis=1)])
    inner = []
    for length in np.linspace(0, lengths[-1], points)[1:-1]:
        left = int(np.searchsorted(lengths, length)) - 1
        share = (length - lengths[left]) / (lengths[left + 1] - lengths[left])
        origin = (1 - share) * values[left] + share * values[left + 1]
        multipliers = (1 - share) * corners[left].normal + share * corners[left + 1].normal
        start = _chord_weights(corners[left], corners[left + 1], axes) + multipliers * region.rows
        inner.append(region.beyond(origin, axes, start, 0.0))
    return [ends[0], *inner, ends[1]]


def outline(region: Region, axes: Array, ends: list[Aim], error: float) -> list[Aim]:
    """Points of the front whose chords stay within ``error`` of it.

    The optimum for a chord's normal is the point farthest from that chord.
    """
    done, ahead = [ends[0]], [ends[1]]
    for _ in range(2 * _MOST_CORNERS):
        if not ahead:
            break
        weights = _chord_weights(done[-1], ahead[-1], axes)
        farthest = region.optimum(weights)
        if weights @ (farthest.values - done[-1].values) > max(error, 1e-11):
            ahead.append(farthest)
        else:
            done.append(ahead.pop())
    return done + ahead[::-1]


def _chord_weights(first: Aim, second: Aim, axes: Array) -> Array:
    weights = np.zeros(len(first.values))
    weights[axes] = np.abs(second.values - first.values)[axes[::-1]]
    return weights / weights.sum()
