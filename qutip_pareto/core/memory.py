"""Refusing a problem that cannot fit, before anything is allocated."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Asking the system takes longer than a problem of this many bytes does.
_NEGLIGIBLE = 2e7
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For versions 2 and 1 of cgroups: the controller, its limit, its usage, and the cache within that.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def require_memory(size: float, what: str, remedy: str) -> None:
    """``size`` is an estimate in bytes."""
    if size > _NEGLIGIBLE and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs about {size / 1e9:.3g} GB, but this process can have "
            f"{available / 1e9:.3g} GB. {remedy}"
        )


def available_memory() -> float:
    """The bytes that the machine, the process's limits and its cgroups still allow."""
    import psutil

    return max(min(psutil.virtual_memory().available, *_under_ulimit(), *_under_cgroups()), 0)


def _under_ulimit() -> Iterator[float]:
    import psutil

    yield math.inf
    with suppress(ImportError):
        import resource

        used = psutil.Process().memory_info()
        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - getattr(used, field, 0)


def _under_cgroups() -> Iterator[float]:
    """A limit on any group above this process's own counts too."""
    try:
        groups = [line.split(":", 2)[1:] for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for controller, name in groups:
        if controller not in _CGROUP_FILES:
            continue
        limit, usage, cache = _CGROUP_FILES[controller]
        own = Path(name.lstrip("/"))
        for folder in (_CGROUPS / controller / part for part in (own, *own.parents)):
            # A group without a limit lacks the file, or has "max" in it.
            with suppress(OSError, ValueError):
                left = int((folder / limit).read_text()) - int((folder / usage).read_text())
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield left + int(counts.get(cache, 0))
