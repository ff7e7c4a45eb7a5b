"""A dense, cheap sample of values on and near a front of three or more objectives."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from .._arrays import Array
from .region import Aim, Region

# Weights above zero keep a point off the faces where one objective could rise for free.
LEAST_WEIGHT = 1e-4
# Points nearer than this, in scaled values, are the same point.
_SAME_POINT = 1e-7
_MIXTURES_PER_POINT = 30
_BRIDGES = 20
_BRIDGE_ROUNDS = 3


def candidates(
    region: Region, axes: Array, ends: list[Aim], points: int
) -> tuple[list[Aim], Array, Array]:
    """Optima for many weights, then the values and normals of them and of their mixtures.

    Weights alone miss the flat parts of a front. The mixtures fill those.
    """
    # Any generic sample will do. A constant seed gives the same one in every call.
    rng = np.random.default_rng(0)
    weights = np.zeros((max(200, 4 * points), len(region.rows)))
    weights[:, axes] = rng.dirichlet(np.full(len(axes), 0.7), len(weights))
    optima = ends + [_optimum(region, axes, row) for row in weights]
    for _ in range(_BRIDGE_ROUNDS):
        for first, second in _bridges(optima, axes)[:_BRIDGES]:
            optima.append(_optimum(region, axes, _tying_weights(optima[first], optima[second])))

    values = np.array([aim.values for aim in optima])
    normals = np.array([aim.normal for aim in optima])
    similar = np.argsort(cdist(normals[:, axes], normals[:, axes]), axis=1)[:, : 3 * len(axes)]
    count = _MIXTURES_PER_POINT * max(points, 20)
    parts = [np.hstack([values, normals])]
    for groups in (similar, _bridges(optima, axes)):
        # The more a group's values differ, the larger the flat part between them.
        sizes = values[groups][:, :, axes].var(axis=1).sum(axis=1)
        members = groups[rng.choice(len(groups), count, p=sizes / sizes.sum())]
        shares = rng.dirichlet(np.full(groups.shape[1], 2 / groups.shape[1]), count)
        parts.append(np.einsum("cg,cgm->cm", shares, parts[0][members]))
    values, normals = np.hsplit(np.vstack(parts), 2)
    return optima, values, normals


def first_occurrences(places: Array) -> Array:
    """The indices of the rows that do not repeat an earlier one."""
    return np.flatnonzero(~np.tril(cdist(places, places) <= _SAME_POINT, -1).any(axis=1))


def _optimum(region: Region, axes: Array, weights: Array) -> Aim:
    positive = weights.copy()
    positive[axes] += LEAST_WEIGHT
    return region.optimum(positive / positive.sum())


def _bridges(optima: list[Aim], axes: Array) -> Array:
    """Pairs that join all optima, longest first. A front is connected, so it passes there."""
    places = np.array([aim.values[axes] for aim in optima])
    kept = first_occurrences(places)
    tree = minimum_spanning_tree(cdist(places[kept], places[kept])).tocoo()
    return kept[np.column_stack([tree.row, tree.col])][np.argsort(-tree.data)]


def _tying_weights(first: Aim, second: Aim) -> Array:
    """The weights between theirs for which both are equally good."""
    difference = first.values - second.values
    leads = np.abs([first.weights @ difference, second.weights @ difference]) + 1e-15
    return (leads[1] * first.weights + leads[0] * second.weights) / leads.sum()
