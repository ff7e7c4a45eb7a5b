"""The sizes that the compiled loops share with their callers, and space for their vectors."""

import math
from typing import Any

import numpy as np

from ..core.arrays import Array

LANES = 8
# The 1/k!, as far as the exponential of a matrix with a norm of a third needs them.
TAYLOR = tuple(1 / math.factorial(k) for k in range(13))
_CACHE_LINE = 64


def aligned(*shape: int, dtype: Any = float) -> Array:
    """Zeros that begin on a cache line."""
    size = math.prod(shape)
    buffer = np.zeros(size + LANES, dtype)
    first = -buffer.ctypes.data % _CACHE_LINE // buffer.itemsize
    return buffer[first : first + size].reshape(shape)


def scratch(vectors: int) -> Array:
    return aligned(LANES * vectors)
