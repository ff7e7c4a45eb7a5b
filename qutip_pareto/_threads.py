"""BLAS threads for work on small matrices."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_LARGEST_SINGLE_THREADED = 256


def small_matrix_threads(levels: int) -> AbstractContextManager[Any]:
    """One BLAS thread for a small system.

    Threads gain nothing on such matrices, and the idle ones of NumPy's and SciPy's separate
    libraries take the cores from each other.
    """
    if levels > _LARGEST_SINGLE_THREADED:
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
