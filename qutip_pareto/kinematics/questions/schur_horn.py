"""A unitary with given values of commuting observables, by construction."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...core.arrays import Array
from ..orbit.scaling import ScaledProblem
from ..orbit.spectra import JointSpectrum, classes

# HiGHS's tolerances are absolute, and cannot be set below 1e-10.
_MAGNIFIED = 1e3


def constructed_frame(problem: ScaledProblem, targets: Array) -> Array | None:
    """The frame whose worst miss of the constraints is least, if the linear program ends."""
    spectrum = JointSpectrum(problem)
    labels = classes(spectrum.populations)
    size = len(spectrum.populations)
    counts = np.bincount(labels)
    populations = np.bincount(labels, spectrum.populations) / counts
    # Unknowns: the share of each distinct population in each vector, and the worst miss.
    values = _MAGNIFIED * np.kron(populations, spectrum.levels.T)
    exact = ~problem.is_floor
    misses = np.vstack([-values, values[exact]])
    margins = sparse.vstack(
        [
            sparse.kron(sparse.eye(len(counts)), np.ones((1, size))),
            sparse.kron(np.ones((1, len(counts))), sparse.eye(size)),
        ]
    )
    solved = linprog(
        np.eye(1, values.shape[1] + 1, values.shape[1])[0],
        np.column_stack([misses, -np.ones(len(misses))]),
        _MAGNIFIED * np.concatenate([-targets, targets[exact]]),
        sparse.hstack([margins, np.zeros((margins.shape[0], 1))]),
        np.concatenate([counts, np.ones(size)]),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not solved.success:
        return None
    diagonal = populations @ solved.x[:-1].reshape(len(counts), size)
    return spectrum.vectors @ with_diagonal(spectrum.populations, diagonal)


def with_diagonal(populations: Array, diagonal: Array) -> Array:
    """A real unitary W for which W diag(populations) Wᵀ has this diagonal, which they majorise.

    Each rotation mixes the two neighbouring populations that enclose one wanted entry. One of
    its vectors is then done, and the other takes their place.
    """
    levels = populations.tolist()
    rows = list(np.eye(len(populations)))
    rotation = np.empty((len(levels), len(levels)))
    *inner, last = np.argsort(-diagonal)
    for place in inner:
        k = int(np.clip(np.searchsorted(levels, diagonal[place]) - 1, 0, len(levels) - 2))
        low, high = levels[k : k + 2]
        share = np.clip((diagonal[place] - low) / (high - low), 0, 1) if high > low else 1.0
        keep, take = np.sqrt([1 - share, share])
        rotation[place] = keep * rows[k] + take * rows[k + 1]
        rows[k : k + 2] = [take * rows[k] - keep * rows[k + 1]]
        levels[k : k + 2] = [share * low + (1 - share) * high]
    rotation[last] = rows[0]
    return rotation
