"""BLAS threads for work on small matrices."""

import multiprocessing
import os
import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache

from qutip.settings import available_cpu_count
from threadpoolctl import ThreadpoolController

_LARGEST_SINGLE_THREADED = 256


def small_matrix_threads(levels: int) -> AbstractContextManager[None]:
    """One BLAS thread for a small system.

    Threads gain nothing on such matrices, and the idle ones of NumPy's and SciPy's separate
    libraries take the cores from each other.
    """
    return nullcontext() if levels > _LARGEST_SINGLE_THREADED else _ONE_THREAD


class _SharedLimit:
    """The limit is that of the process, so the first to enter sets it and the last lifts it."""

    def __init__(self) -> None:
        self._holders = 0
        self._new_lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._new_lock)

    def _new_lock(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


_ONE_THREAD = _SharedLimit()


def usable_cores() -> int:
    """For our own threads: one in a map's worker, and no more than the environment allows."""
    if multiprocessing.parent_process() is not None:
        return 1
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return next((max(int(text), 1) for text in limits if text.isdigit()), available_cpu_count())
