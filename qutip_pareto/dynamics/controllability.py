"""The Lie algebra that a drift and its controls generate."""

from __future__ import annotations

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dense, real_rows, traceless, traces
from ..core.commuting import unit_traceless
from ..core.memory import require_memory
from ..core.threads import small_matrix_threads
from .terms import Hamiltonian, read_terms

# Repeated commutators amplify rounding, so a new direction must stand well clear of it.
_NEW_DIRECTION = 1e-7


def lie_rank(H: Hamiltonian) -> int:
    """The dimension of the Lie algebra that the terms of H generate.

    At N², every propagator can be reached in enough time. At N² − 1, every propagator up to
    its global phase, which is as good for any objective. The work grows as N⁶.

    Parameters
    ----------
    H : list
        ``[H0, [H1, guess1], ...]``, or a list of operators, each of which counts on its own.

    Returns
    -------
    int

    Examples
    --------
    >>> from qutip_pareto import models
    >>> lie_rank(models.ladder().hamiltonian())
    121
    """
    if isinstance(H, list | tuple) and all(isinstance(op, Qobj) for op in H):
        H = [[op, 0] for op in H]
    terms = read_terms(H)
    generators = np.array(
        [dense(terms.drift), *(dense(t.matrix) for t in terms.controls + terms.fixed + terms.tied)]
    )
    size = generators.shape[-1]
    require_memory(
        48.0 * len(generators) * size**4,
        f"The Lie algebra of H, with {size} levels,",
        "Truncate it.",
    )
    with small_matrix_threads(generators.shape[-1]):
        basis = lie_algebra(generators)
        # The identity comes in if the generators' traces tell apart what commutators do not.
        seeds = unit_traceless(generators)
        brackets = real_rows(
            (1j * (seeds[:, None] @ basis - basis @ seeds[:, None])).reshape(-1, *seeds.shape[1:])
        )
        flat = real_rows(basis)
        _, sizes, axes = np.linalg.svd(brackets @ flat.T, full_matrices=False)
    norms = np.linalg.norm(generators, axis=(1, 2), keepdims=True)
    units = generators / (norms + (norms == 0))
    central = real_rows(traceless(units)) @ flat.T @ axes[sizes <= _NEW_DIRECTION].T
    with_traces = np.column_stack([central, traces(units)])
    extra = np.linalg.matrix_rank(with_traces, 1e-10) - central.shape[1]
    return len(basis) + int(extra)


def lie_algebra(generators: Array) -> Array:
    """An orthonormal basis of Hermitian matrices for the algebra, with traces left out."""
    size = generators.shape[-1]
    seeds = [g for g in unit_traceless(generators) if g.any()]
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
