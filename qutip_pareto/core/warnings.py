"""Warnings that point at the user's line."""

import inspect
import warnings

_MOST_FRAMES = 50


def warn_caller(message: str) -> None:
    """Warn from the first frame outside this package, however deep the call went."""
    frame, level = inspect.currentframe(), 1
    for _ in range(_MOST_FRAMES):
        if frame is None or frame.f_globals.get("__name__", "").split(".")[0] != "qutip_pareto":
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
