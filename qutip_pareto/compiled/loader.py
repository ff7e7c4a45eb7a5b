"""Loading the compiled loops when they are first needed, from the cache if they are in it."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any

from ..core.threads import usable_cores
from ..core.warnings import warn_caller

_MODULES = ("chebyshev", "frames", "ket_blocks", "riccati", "series", "small_products")
_NOTICE = "qutip_pareto is compiling its kernels, which takes about 15 seconds."
_IF_CACHED = "Later runs load them from the cache."
_IF_NOT_CACHED = "To keep them for later runs, set NUMBA_CACHE_DIR to a folder that you can write."
# Starting a thread pays for this much work.
_SECONDS_FOR_A_THREAD = 2e-3

_loaded: dict[str, Any] = {}
_state = {"lock": threading.Lock(), "announced": False, "fills cache": False, "failed": False}


def is_enabled() -> bool:
    return not _state["failed"] and os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"


def loops(name: str) -> Any:
    """The module of this package with that name, or None if it cannot be compiled."""
    if _state["failed"]:
        return None
    if name not in _loaded:
        if not is_enabled():
            return None
        with _state["lock"]:  # type: ignore[attr-defined]
            _loaded[name] = _imported(name)
    return _loaded[name]


def in_threads(work: Callable[[int, int], None], parts: int, seconds: float) -> None:
    """Call ``work(first, last)`` on ranges of independent parts, so any split gives the same."""
    count = min(parts, int(seconds / _SECONDS_FOR_A_THREAD))
    if count <= 1 or (count := min(count, usable_cores())) <= 1:
        work(0, parts)
        return
    cuts = [parts * k // count for k in range(count + 1)]
    # A pool that outlived the call would not survive a fork.
    with ThreadPoolExecutor(count - 1) as pool:
        others = pool.map(work, cuts[1:-1], cuts[2:])
        work(*cuts[:2])
        list(others)


def _imported(name: str) -> Any:
    try:
        from numba.core import event

        class Announcer(event.Listener):
            def on_start(self, started: Any) -> None:
                if not _state["announced"]:
                    _announce(is_cached=started.data["dispatcher"].stats.cache_path is not None)

            def on_end(self, ended: Any) -> None:
                """Only the start is of interest."""

        with event.install_listener("numba:compile", Announcer()):
            module = import_module(f"{__package__}.{name}")
            if _state["fills cache"]:
                # Then no later run has to compile, whatever its problem.
                for other in _MODULES:
                    import_module(f"{__package__}.{other}")
        return module
    except Exception as error:
        _state["failed"] = True
        warn_caller(
            f"The compiled kernels cannot load ({error!r:.200}), so slower ones in NumPy serve. "
            "Install a Numba that fits this NumPy, or set NUMBA_DISABLE_JIT=1 to do without."
        )
        return None


def _announce(is_cached: bool) -> None:
    _state["announced"] = True
    _state["fills cache"] = is_cached
    if sys.stderr is not None:
        print(_NOTICE, _IF_CACHED if is_cached else _IF_NOT_CACHED, file=sys.stderr, flush=True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _state.update(lock=threading.Lock()))
