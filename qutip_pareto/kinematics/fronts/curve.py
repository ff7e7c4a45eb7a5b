"""Evenly spaced points on a front of two objectives."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ..orbit.region import KinematicOptimum, Region

# How far the outline may lie inside the front, as a share of the points' spacing.
_OUTLINE_ERROR = 1e-2
_MOST_CORNERS = 2000
# How far from its place a point may lie, as a share of the spacing, if weights alone give it.
_SLIP = 0.04
_SECANT_STEPS = 3


def even_curve(
    region: Region, axes: Array, ends: list[KinematicOptimum], points: int
) -> list[KinematicOptimum]:
    """Points at equal arc lengths, from the first end to the second."""
    spacing = float(np.linalg.norm((ends[1].values - ends[0].values)[axes])) / (points - 1)
    corners = outline(region, axes, ends, _OUTLINE_ERROR * spacing)
    values = np.array([corner.values for corner in corners])
    lengths = np.cumsum([0, *np.linalg.norm(np.diff(values[:, axes], axis=0), axis=1)])
    inner = []
    for length in np.linspace(0, lengths[-1], points)[1:-1]:
        left = int(np.searchsorted(lengths, length)) - 1
        share = (length - lengths[left]) / (lengths[left + 1] - lengths[left])
        origin = (1 - share) * values[left] + share * values[left + 1]
        near = _by_weights(region, axes, corners[left], corners[left + 1], share, _SLIP * spacing)
        if near is None:
            multipliers = (1 - share) * corners[left].normal + share * corners[left + 1].normal
            start = _chord_weights(corners[left], corners[left + 1], axes)
            near = region.beyond(origin, axes, start + multipliers * region.rows, 0.0)
        inner.append(near)
    return [ends[0], *inner, ends[1]]


def _by_weights(
    region: Region,
    axes: Array,
    first: KinematicOptimum,
    second: KinematicOptimum,
    share: float,
    slip: float,
) -> KinematicOptimum | None:
    """The point at this share of a chord without solving the dual, where that is possible."""
    if region.independent_targets:
        return None
    origin = (1 - share) * first.values + share * second.values
    chord = (second.values - first.values)[axes]
    below = (first, -share * np.linalg.norm(chord))
    above = (second, (1 - share) * np.linalg.norm(chord))
    for _ in range(_SECANT_STEPS):
        part = below[1] / (below[1] - above[1])
        optimum = region.optimum((1 - part) * below[0].weights + part * above[0].weights)
        offset = (optimum.values - origin)[axes] @ chord / np.linalg.norm(chord)
        if abs(offset) <= slip and optimum.weights[axes].all():
            return optimum
        below, above = ((optimum, offset), above) if offset < 0 else (below, (optimum, offset))
    ends = below[0], above[0]
    flat = region.optimum(_chord_weights(*ends, axes))
    part = below[1] / (below[1] - above[1])
    values = (1 - part) * ends[0].values + part * ends[1].values
    on_face = max(flat.gap(end.values) for end in ends) <= 1e-13 and flat.face.blocks
    return replace(flat, values=values) if on_face else None


def outline(
    region: Region, axes: Array, ends: list[KinematicOptimum], error: float
) -> list[KinematicOptimum]:
    """Points of the front whose chords stay within ``error`` of it.

    The optimum for a chord's normal is the point farthest from that chord.
    """
    done = [ends[0]]
    ahead = [ends[1]]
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


def _chord_weights(first: KinematicOptimum, second: KinematicOptimum, axes: Array) -> Array:
    weights = np.zeros(len(first.values))
    weights[axes] = np.abs(second.values - first.values)[axes[::-1]]
    return weights / weights.sum()
