"""A dense, cheap sample of a front of three or more objectives."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from ...core.arrays import Array
from ..orbit.region import KinematicOptimum, Region

# Weights above zero keep a point off the faces where one objective could rise for free.
LEAST_WEIGHT = 1e-4
# Points nearer than this, in scaled values, are the same point.
_SAME_POINT = 1e-7
_BRIDGES = 20
_BRIDGE_ROUNDS = 3
# The number of a hull's facets grows exponentially with the number of objectives.
_MOST_AXES_FOR_HULL = 4


class Sample:
    """The optima of many weights, the ends first, and how they hang together.

    Weights alone miss the flat parts of a front. Mixtures of neighbouring optima fill those.
    """

    def __init__(
        self, region: Region, axes: Array, ends: list[KinematicOptimum], count: int
    ) -> None:
        self._region = region
        self._axes = axes
        self.optima = list(ends)
        # Any generic sample will do. A constant seed gives the same one in every call.
        self._rng = np.random.default_rng(0)
        for weights in self._rng.dirichlet(np.full(len(axes), 0.6), count):
            self._add(weights)
        for _ in range(_BRIDGE_ROUNDS):
            for first, second in self.bridges()[:_BRIDGES]:
                self._add(_tying_weights(self.optima[first], self.optima[second])[axes])

    @property
    def values(self) -> Array:
        return np.array([optimum.values for optimum in self.optima])

    def bridges(self) -> Array:
        """Pairs that join all optima, longest first. A front is connected, so it passes there."""
        places = self.values[:, self._axes]
        kept = first_occurrences(places)
        tree = minimum_spanning_tree(cdist(places[kept], places[kept])).tocoo()
        return kept[np.column_stack([tree.row, tree.col])][np.argsort(-tree.data)]

    def facets(self) -> Array:
        """The simplices of the optima's hull on which every objective has a price."""
        places = self.values[:, self._axes]
        size = len(self._axes)
        if size > _MOST_AXES_FOR_HULL:
            return np.empty((0, size), dtype=int)
        kept = first_occurrences(places)
        # Dominated points below the front give the hull a volume, however flat the front is.
        floor = places.min(axis=0) - np.vstack([np.eye(size), np.zeros(size)]) - 1
        hull = ConvexHull(np.vstack([places[kept], floor]), qhull_options="QJ")
        upper = (hull.equations[:, :-1] > LEAST_WEIGHT).all(axis=1)
        return kept[hull.simplices[upper & (hull.simplices < len(kept)).all(axis=1)]]

    def candidates(self, count: int) -> tuple[Array, Array]:
        """Values and normals: those of the optima, then of ``count`` mixtures of each kind."""
        values = self.values
        axes = self._axes
        normals = np.array([optimum.normal for optimum in self.optima])
        similar = np.argsort(cdist(normals[:, axes], normals[:, axes]), axis=1)[:, : 3 * len(axes)]
        parts = [np.hstack([values, normals])]
        for groups in (similar, self.bridges(), self.facets()):
            if not len(groups):
                continue
            # The more a group's values differ, the larger the flat part between them.
            sizes = values[groups][:, :, axes].var(axis=1).sum(axis=1) + _SAME_POINT**2
            members = groups[self._rng.choice(len(groups), count, p=sizes / sizes.sum())]
            shares = self._rng.dirichlet(np.full(groups.shape[1], 2 / groups.shape[1]), count)
            parts.append(np.einsum("cg,cgm->cm", shares, parts[0][members]))
        values, normals = np.hsplit(np.vstack(parts), 2)
        return values, normals

    def _add(self, weights: Array) -> None:
        full = np.zeros(len(self._region.rows))
        full[self._axes] = weights + LEAST_WEIGHT
        self.optima.append(self._region.optimum(full / full.sum()))


def first_occurrences(places: Array) -> Array:
    """The indices of the rows that do not repeat an earlier one."""
    return np.flatnonzero(~np.tril(cdist(places, places) <= _SAME_POINT, -1).any(axis=1))


def _tying_weights(first: KinematicOptimum, second: KinematicOptimum) -> Array:
    """The weights between theirs for which both are equally good."""
    difference = first.values - second.values
    leads = np.abs([first.weights @ difference, second.weights @ difference]) + 1e-15
    return (leads[1] * first.weights + leads[0] * second.weights) / leads.sum()
