"""Evenly spread points on a front of three or more objectives."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ..orbit.realise import Realised, realise
from ..orbit.region import KinematicOptimum, Region
from .sample import LEAST_WEIGHT, Sample, first_occurrences

_ROUNDS = 12
_SWEEPS = 10
# A candidate is beaten by a point whose worst loss is at most this share of its best gain.
_BEATEN = 1e-3
_EXACT_GAP = 1e-10
_SLIP = 0.15


def even_surface(
    region: Region, axes: Array, ends: list[KinematicOptimum], points: int
) -> list[Realised]:
    """The ends, and further points that keep as far from each other as they can.

    The points are chosen from many cheap candidates near the front. Those chosen are moved
    onto it exactly, and the choice is then reviewed. Points that only mixtures reach are
    left out, as long as there are enough others.
    """
    sample = Sample(region, axes, ends, max(200, 2 * points))
    values, normals = sample.candidates(20 * max(points, 30))
    places = values[:, axes]
    settled: dict[int, Realised] = {}
    usable = np.ones(len(places), dtype=bool)
    chosen = list(range(len(ends)))
    for _ in range(_ROUNDS):
        chosen = _spread(places, usable, chosen, len(ends), points)
        rough = [index for index in chosen if index not in settled]
        for index in rough:
            if index < len(sample.optima):
                optimum = sample.optima[index]
            else:
                room = np.partition(cdist(places[[index]], places[chosen])[0], 1)[1]
                known_aims = [point.optimum for point in settled.values()]
                optimum = _onto_front(region, axes, values[index], normals[index], room, known_aims)
            settled[index] = realise(optimum, region)
            places[index] = settled[index].values[axes]
            usable[index] = _is_exact(settled[index])
            # Candidates that it beats by far lie under a face that is not part of the front.
            margin = places[index] - places
            usable &= (margin.min(axis=1) < -_BEATEN * margin.max(axis=1)) | ~margin.any(axis=1)
        if not rough:
            break

    known = np.isin(np.arange(len(places)), list(settled))
    usable[list(settled)] = [_is_exact(point) for point in settled.values()]
    usable &= known
    chosen = _spread(places, usable if usable.sum() >= points else known, chosen, len(ends), points)
    return [settled[chosen[k]] for k in first_occurrences(places[chosen])]


def _onto_front(
    region: Region,
    axes: Array,
    values: Array,
    normal: Array,
    room: float,
    known: list[KinematicOptimum],
) -> KinematicOptimum:
    """The point of the front at a candidate, without solving the dual where that is possible."""
    for optimum in known:
        if optimum.face.blocks and optimum.weights[axes].all() and optimum.gap(values) <= 1e-13:
            return replace(optimum, values=values)
    # Where the front is curved, the weights alone lead close enough.
    optimum = region.optimum(normal * ~region.rows)
    if (
        optimum.weights[axes].all()
        and np.linalg.norm((optimum.values - values)[axes]) <= _SLIP * room
    ):
        return optimum
    return region.beyond(values, axes, normal, LEAST_WEIGHT)


def _is_exact(point: Realised) -> bool:
    # Where levels nearly cross, the dual can end with a face that is slightly too large.
    return point.on_face and point.optimum.gap(point.values) <= _EXACT_GAP


def _spread(places: Array, usable: Array, chosen: list[int], kept: int, points: int) -> list[int]:
    """Add the farthest candidates up to ``points``, then move each to where it has most room.

    The first ``kept`` of those chosen stay as they are.
    """
    chosen = chosen[:kept] + [index for index in chosen[kept:] if usable[index]]
    room: Array = cdist(places[chosen], places).min(axis=0) * usable
    for _ in range(points - len(chosen)):
        chosen.append(int(room.argmax()))
        room = np.minimum(room, np.linalg.norm(places - places[chosen[-1]], axis=1))

    distances = cdist(places[chosen], places) * usable
    for _ in range(_SWEEPS):
        before = list(chosen)
        first, second = np.partition(distances, 1, axis=0)[:2]
        for slot in range(kept, points):
            free = first + (distances[slot] == first) * (second - first)
            if free.max() > 1.1 * free[chosen[slot]]:
                chosen[slot] = int(free.argmax())
                distances[slot] = np.linalg.norm(places - places[chosen[slot]], axis=1) * usable
                first, second = np.partition(distances, 1, axis=0)[:2]
        if chosen == before:
            break
    return chosen
