"""Measurement bases, and simulated shots in them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array
from ..core.checks import MOST_SHOTS, Seed, random_generator, whole_number
from ..core.operators import operator_dims, require_subsystems, unitary_matrix
from ..core.state import read_state

Bases: TypeAlias = Qobj | Iterable[Qobj | ArrayLike]


def simulate_counts(state: Qobj, bases: Bases, shots: int, seed: Seed = None) -> Array:
    """Measure a state ``shots`` times in each basis.

    Parameters
    ----------
    state : Qobj
        A ket or a density matrix.
    bases : list of Qobj
        Unitaries whose columns are the vectors.
    shots : int
    seed : int or numpy.random.Generator, optional
        The default is 0.

    Returns
    -------
    ndarray of int, shape (bases, N)

    Examples
    --------
    >>> import qutip
    >>> simulate_counts(qutip.basis(2, 1), [qutip.qeye(2)], 100)
    array([[  0, 100]])
    """
    checked = read_state(state, "state")
    matrices, _ = read_bases(bases, checked.dims, "state")
    if len(checked.basis) != matrices.shape[-1]:
        raise ValueError(
            f"state has {len(checked.basis)} levels, but bases have {matrices.shape[-1]}."
        )
    chances = np.abs(matrices.conj().swapaxes(1, 2) @ checked.basis) ** 2 @ checked.populations
    chances /= chances.sum(axis=1, keepdims=True)
    return random_generator(seed).multinomial(whole_number(shots, "shots", 1, MOST_SHOTS), chances)


def read_bases(bases: Any, dims: Any = None, owner: str = "") -> tuple[Array, Any]:
    """The stacked unitaries, and their dims. Any subsystems must be those of ``dims``."""
    if not isinstance(bases, Iterable | Qobj):
        raise TypeError(f"bases must be a list of unitaries, such as mub_bases(N), not {bases!r}.")
    listed = [bases] if isinstance(bases, Qobj) else list(bases)
    matrices = [unitary_matrix(basis, f"bases[{k}]") for k, basis in enumerate(listed)]
    for k, basis in enumerate(listed):
        require_subsystems(basis, f"bases[{k}]", dims, owner)
    if len({len(matrix) for matrix in matrices}) != 1:
        raise ValueError("bases must hold one or more unitaries, all of the same size.")
    return np.array(matrices), operator_dims(listed[0])
