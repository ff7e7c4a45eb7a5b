"""N levels in a register of qubits: level k is the bit string of k."""

import numpy as np

from ..core.arrays import Array

MOST_LEVELS = 64


def qubit_count(levels: int, name: str = "the system") -> int:
    if levels > MOST_LEVELS:
        raise ValueError(
            f"{name} has {levels} levels, but circuits are built for at most {MOST_LEVELS}: their "
            "length grows as N². Truncate it to the levels that take part."
        )
    return (int(levels) - 1).bit_length()


def padded(matrices: Array, diagonal: float = 0.0) -> Array:
    """Matrices on the whole register, with ``diagonal`` on the unused levels."""
    levels = matrices.shape[-1]
    size = 2 ** qubit_count(levels)
    whole = np.zeros((*matrices.shape[:-2], size, size), complex) + diagonal * np.eye(size)
    whole[..., :levels, :levels] = matrices
    return whole
