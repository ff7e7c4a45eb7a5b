"""The width of the compiled loops' vectors, and space for them."""

import math
from typing import Any

import numpy as np

from ..core.arrays import Array

LANES = 8
_CACHE_LINE = 64


def aligned(*shape: int, dtype: Any = float) -> Array:
    """Zeros that begin on a cache line."""
    size = math.prod(shape)
    buffer = np.zeros(size + LANES, dtype)
    first = -buffer.ctypes.data % _CACHE_LINE // buffer.itemsize
    return buffer[first : first + size].reshape(shape)


def scratch(vectors: int) -> Array:
    return aligned(LANES * vectors)
