"""The width of the compiled loops' vectors, and scratch space for them."""

import numpy as np

from ..core.arrays import Array

LANES = 8


def scratch(vectors: int) -> Array:
    """Zeros that begin on a cache line."""
    buffer = np.zeros(LANES * (vectors + 1))
    return buffer[-buffer.__array_interface__["data"][0] // 8 % LANES :][: LANES * vectors]
