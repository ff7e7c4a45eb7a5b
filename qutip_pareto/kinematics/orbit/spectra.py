"""Spectra with their multiplicities, and commuting objectives as tables of eigenvalues."""

import numpy as np

from ...core.arrays import Array, dagger
from ...core.commuting import clashes, shared_eigenvectors
from .scaling import ScaledProblem

# Relative to the width of a spectrum, eigenvalues this close are equal.
_EQUAL = 1e-11


def classes(levels: Array) -> Array:
    """For ascending eigenvalues, the number of each one's distinct value."""
    apart = _EQUAL * np.ptp(levels) + 1e-14 * np.abs(levels).max()
    return np.cumsum([0, *(np.diff(levels) > apart)])


def commute(problem: ScaledProblem) -> bool:
    return not clashes(problem.operators).any()


class JointSpectrum:
    """Commuting objectives in their shared basis.

    ``levels[j, k]`` is scaled objective k in vector j. An order lists the vectors by rising
    population, and stands for the permutation that fills them so.
    """

    def __init__(self, problem: ScaledProblem) -> None:
        pairs = np.argwhere(clashes(problem.operators))
        if len(pairs):
            first, second = (problem.objectives._names[k] for k in pairs[0])
            raise ValueError(
                f"{first} and {second} do not commute. Split them with commuting_groups, "
                "or use kinematic_front."
            )
        self.populations = problem.state.excess
        self.vectors = shared_eigenvectors(problem.operators)
        self.levels = np.einsum(
            "ji,kij->jk", dagger(self.vectors), problem.operators @ self.vectors
        ).real

    def best_order(self, weights: Array) -> Array:
        """The best for a weighted sum. Ties go to the objectives in turn, which gives a vertex."""
        keys = np.column_stack([self.levels @ weights, self.levels])
        ranks = np.empty(keys.shape, dtype=int)
        for column, key in zip(ranks.T, keys.T, strict=True):
            order = np.argsort(key)
            column[order] = np.cumsum([0, *(np.diff(key[order]) > _EQUAL)])
        return np.lexsort(ranks.T[::-1])

    def values(self, order: Array) -> Array:
        return self.populations @ self.levels[order]
