"""Numba's cache on disk, made to depend on every file of the loops and to survive damage.

Numba's own knows only the file of an entry point, and not the helpers that were compiled into it.
"""

import hashlib
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


@cache
def source_digest() -> str:
    """A digest of all source files in this package."""
    digest = hashlib.sha256()
    for source in sorted(files(__package__).iterdir(), key=lambda path: path.name):
        if source.name.endswith(".py"):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


class LoopCache(FunctionCache):
    """The cache of one entry point. Making it fails if no folder for it can be written."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        module = function.__module__.rpartition(".")[2]
        self._prefix = f"{module}.{function.__name__}-"
        # With the digest in the names, not even a write that is cut short can revive old code.
        name = f"{self._impl.filename_base}.{source_digest()}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, source_digest())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled loop, or None if it must be compiled again."""
        try:
            return super().load_overload(signature, context)
        except Exception:
            # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save it in place of those of other sources. The loop serves even if that fails."""
        with suppress(Exception):
            super().save_overload(signature, compiled)
            for path in Path(self.cache_path).glob(f"{self._prefix}*.nb[ic]"):
                if source_digest() not in path.name:
                    path.unlink()
