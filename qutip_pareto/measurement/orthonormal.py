"""Gram–Schmidt on observables."""

from __future__ import annotations

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, real_rows
from ..objectives.collection import Objectives, ParetoObjective

_DEPENDENT = 1e-10


def orthonormalize(observables: Objectives) -> tuple[list[Qobj], Array]:
    """Orthonormal Θ′ with Θ_k = Σ_i c_ki Θ′_i, in the product Tr(AB).

    An observable that depends on earlier ones adds no new Θ′.

    Parameters
    ----------
    observables : list, dict or ParetoObjective
        The m Hermitian operators Θ.

    Returns
    -------
    basis : list of Qobj
        The r Hermitian operators Θ′.
    coefficients : ndarray, shape (m, r)

    Examples
    --------
    >>> import qutip
    >>> basis, c = orthonormalize([qutip.fock_dm(2, 0), qutip.qeye(2), qutip.sigmaz()])
    >>> c
    array([[ 1.,  0.],
           [ 1.,  1.],
           [ 1., -1.]])
    """
    listed = ParetoObjective._of(observables, "observables")
    rows = real_rows(listed._operators)
    basis = np.empty((0, rows.shape[1]))
    for row in rows:
        rest = row - basis.T @ (basis @ row)
        # The second pass removes what rounding left of the first.
        rest -= basis.T @ (basis @ rest)
        if np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(row):
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    matrices = basis.view(complex).reshape(-1, *listed._operators.shape[1:])
    return [Qobj(matrix, dims=listed._dims, isherm=True) for matrix in matrices], rows @ basis.T
