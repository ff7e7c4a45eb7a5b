"""The Lie algebra that a drift and its controls generate."""

import numpy as np

from .._arrays import Array, real_rows, traceless

# Repeated commutators amplify rounding, so a new direction must stand well clear of it.
_NEW_DIRECTION = 1e-7


def lie_algebra(generators: Array) -> Array:
    """An orthonormal basis of Hermitian matrices for the algebra, with traces left out."""
    size = generators.shape[-1]
    seeds = [g / np.linalg.norm(g) for g in traceless(generators) if g.any()]
    rows = np.empty((size * size - 1, 2 * size * size))
    found = 0

    def extend(matrix: Array) -> None:
        nonlocal found
        row = real_rows(traceless(matrix + matrix.conj().T)[None])[0]
        for _ in range(2):
            row -= rows[:found].T @ (rows[:found] @ row)
        norm = np.linalg.norm(row)
        if norm > _NEW_DIRECTION and found < len(rows):
            rows[found] = row / norm
            found += 1

    basis = rows.view(complex).reshape(-1, size, size)
    for seed in seeds:
        extend(seed)
    for index in range(len(rows)):
        if index >= found or found == len(rows):
            break
        for seed in seeds:
            extend(1j * seed @ basis[index])
    return basis[:found]
