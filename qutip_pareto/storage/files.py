"""Replacing a file whole or not at all."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


class Unreadable(ValueError):
    """The content of a file is damaged or ambiguous. Whoever knows the path adds it."""


def as_path(path: object, name: str = "path") -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the name of a file, but is a {type(path).__name__}.")
    return Path(path).expanduser()


def require_regular(path: Path) -> None:
    """Refuse a folder, a pipe or a device, which a rename would destroy and a read may block on."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it.")
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is a pipe or a device, not a regular file. Choose another path.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place, the mode and the owner of ``path`` once it is complete."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder of {path} does not exist. Create it first.")
    require_regular(path)
    target = path.resolve()
    old = target.stat() if target.exists() else None
    if old is not None and not os.access(target, os.W_OK):
        raise PermissionError(f"{path} is read-only. Choose another path.")
    mode = 0o666 if old is None else stat.S_IMODE(old.st_mode)
    partial = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            # Not every user and file system may set these. The mode is then no wider than before.
            with suppress(AttributeError, OSError):
                os.chown(partial, old.st_uid, old.st_gid)
            with suppress(OSError):
                os.chmod(partial, mode)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
