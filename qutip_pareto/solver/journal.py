"""The checkpoint of a run.

A run is a fixed sequence of legs, each a tracker or a descent. The journal holds the latest state
of each. To resume, the run starts again from the top, and every leg picks up its state.
"""

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from qutip import Qobj

from ..storage import archive

# The share of the time that writing may take.
_WRITING_SHARE = 0.05


class Journal:
    def __init__(
        self, path: Path | None = None, fingerprint: str = "", active: bool = False
    ) -> None:
        self._path, self._fingerprint = path, fingerprint
        self.active = active or path is not None
        self.entries: dict[str, Any] = {}
        self._due = 0.0
        if path is None:
            return
        if path.exists():
            saved = archive.read(path, "checkpoint")
            if saved.get("fingerprint") != fingerprint or not isinstance(
                saved.get("entries"), dict
            ):
                raise ValueError(
                    f"options['checkpoint'] names {path}, which belongs to another problem. Choose "
                    "another path, or pass the arguments and the seed of that run."
                )
            self.entries = saved["entries"]
        else:
            # A path that cannot be written should fail before the work, not after it.
            self.write()

    def note(self, key: str, entry: Any) -> None:
        self.merge({key: entry})

    def merge(self, entries: dict[str, Any]) -> None:
        self.entries.update(entries)
        if time.monotonic() >= self._due:
            self.write()

    def branch(self, key: str) -> "Journal":
        """The part that a worker needs. It hands its entries back when it is done."""
        part = Journal(active=self.active)
        part.entries = {name: entry for name, entry in self.entries.items() if name.startswith(key)}
        return part

    def write(self) -> None:
        if self._path is not None:
            start = time.monotonic()
            content = {"fingerprint": self._fingerprint, "entries": self.entries}
            archive.write(self._path, "checkpoint", content)
            self._due = start + (time.monotonic() - start) / _WRITING_SHARE


def fingerprint(*parts: Any) -> str:
    """A digest of numbers, text, arrays and Qobjs, in nested lists and dicts."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Qobj):
            part = part.full()
        if isinstance(part, Mapping):
            part = list(part.items())
        if isinstance(part, list | tuple):
            part = fingerprint(*part)
        if isinstance(part, np.ndarray):
            # Single precision, since another BLAS may round differently.
            scale = np.abs(part[np.isfinite(part)]).max(initial=0) or 1
            digest.update(
                (np.round(np.nan_to_num(part / scale, posinf=2, neginf=-2), 7) + 0.0).tobytes()
            )
            part = part.shape, f"{scale:.7g}"
        digest.update(repr(part).encode())
    return digest.hexdigest()
