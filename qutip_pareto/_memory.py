"""Refusing a problem that cannot fit, before anything is allocated."""

import os
from functools import cache


def require_memory(size: float, what: str, remedy: str) -> None:
    """``size`` is an estimate in bytes."""
    if size > _installed():
        raise MemoryError(
            f"{what} needs about {size / 1e9:.3g} GB, but this machine has "
            f"{_installed() / 1e9:.3g} GB. {remedy}"
        )


@cache
def _installed() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return float("inf")
