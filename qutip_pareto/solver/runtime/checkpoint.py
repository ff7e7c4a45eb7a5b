"""The checkpoint of a run.

It holds the latest state of each stage, under a name such as ``point 3/start 0/tracking``. To
resume, the run starts again from the top, and every stage picks up the state of its name.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...core.warnings import warn_caller
from ...storage import archive

# The share of the time that writing may take.
_WRITING_SHARE = 0.05
_SECONDS_AFTER_FAILURE = 1.0


class Checkpoint:
    """Without a path it is idle, unless it is ``active`` on behalf of one that has a path."""

    def __init__(self, active: bool = False) -> None:
        self.active, self.version = active, archive.VERSION
        self._first_version = archive.VERSION
        self.entries: dict[str, Any] = {}
        self._path: Path | None = None
        self._fingerprint, self._due, self._has_warned = "", 0.0, False

    @classmethod
    def open(cls, path: Path, fingerprint: Callable[[int], str]) -> "Checkpoint":
        """``fingerprint`` gives that of the problem in any version of the format."""
        checkpoint = cls(active=True)
        checkpoint._path, checkpoint._fingerprint = path.absolute(), fingerprint(archive.VERSION)
        if not path.exists():
            # A path that cannot be written should fail before the work, not after it.
            checkpoint._write(path)
            return checkpoint
        saved = archive.read(path, "checkpoint")
        if saved.get("fingerprint") != fingerprint(saved["version"]) or not isinstance(
            saved.get("entries"), dict
        ):
            raise ValueError(
                f"options['checkpoint'] names {path}, which belongs to another problem. Choose "
                "another path, or pass the arguments and the seed of that run."
            )
        checkpoint.entries, checkpoint.version = saved["entries"], saved["version"]
        checkpoint._first_version = saved.get("first_version", saved["version"])
        return checkpoint

    def merge(self, entries: dict[str, Any]) -> None:
        self.entries.update(entries)
        if time.monotonic() >= self._due:
            self.write()

    def part(self, prefix: str) -> "Checkpoint":
        """What a worker needs. It hands its entries back when it is done."""
        part = Checkpoint(self.active)
        part.entries = {key: entry for key, entry in self.entries.items() if key.startswith(prefix)}
        return part

    def write(self) -> None:
        """A failure is tried again and told once, but never ends the run."""
        if self._path is None:
            return
        try:
            self._write(self._path)
        except (OSError, ValueError) as error:
            self._due = time.monotonic() + _SECONDS_AFTER_FAILURE
            solution = "The run goes on, and will try again."
            with suppress(OSError, ValueError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._write(self._path)
                solution = "A second try succeeded."
            if not self._has_warned:
                self._has_warned = True
                warn_caller(
                    f"The checkpoint {self._path} could not be written ({error}). {solution}"
                )

    def _write(self, path: Path) -> None:
        start = time.monotonic()
        content = {"fingerprint": self._fingerprint, "first_version": self._first_version}
        archive.write(path, "checkpoint", content | {"entries": self.entries})
        self._due = start + (time.monotonic() - start) / _WRITING_SHARE


def tlist_to_resume(path: Path | None, tlist: Any) -> Any:
    """A run that began before format 6 kept the rounding of a ``tlist`` in single precision."""
    if path is None or getattr(tlist, "dtype", None) != "float32" or not path.exists():
        return tlist
    saved = archive.read(path, "checkpoint")
    return tlist.astype(float) if saved.get("first_version", saved["version"]) < 6 else tlist
