"""The solvers' options, checked. :attr:`MOTCSolver.options` documents them."""

import difflib
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from qutip.ui.progressbar import BaseProgressBar, progress_bars

from ..core.arrays import Array
from ..core.checks import MOST_REPEATS, positive_number, whole_number
from ..storage.files import as_path

_MOST_STARTS = 10_000
# In seconds. Any timeout allows the first for setting up, so that it still returns the guess.
_LEAST_PATIENCE = 5.0
_MOST_PATIENCE = 3600.0


@dataclass(frozen=True)
class Options:
    tol: float = 1e-8
    max_evaluations: int | None = None
    timeout: float | None = None
    starts: int | None = None
    substeps: int | None = None
    method: str = "motc"
    store_controls: bool = False
    callback: Callable[[Array], Any] | None = None
    checkpoint: Path | None = None
    map: Any = "serial"
    num_cpus: int | None = None
    progress_bar: str | bool = ""
    progress_kwargs: dict[str, Any] = field(default_factory=lambda: {"chunk_size": 10})

    @property
    def patience(self) -> float:
        """The seconds that one piece of work may take, such as tabulating a filter."""
        return max(self.timeout or _MOST_PATIENCE, _LEAST_PATIENCE)

    def start_progress_bar(self, ticks: int) -> BaseProgressBar:
        return progress_bars[self.progress_bar](ticks, **self.progress_kwargs)


def read_options(options: Mapping[str, Any] | None) -> Options:
    """Check a dict of options. As in QuTiP, ``None`` stands for the default."""
    if options is None:
        return Options()
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, but is a {type(options).__name__}.")
    known = [option.name for option in fields(Options)]
    checked: dict[str, Any] = {}
    for key, value in options.items():
        if key not in known:
            (nearest,) = difflib.get_close_matches(str(key), known, n=1, cutoff=0)
            raise KeyError(
                f"Unknown option {key!r}. The nearest is {nearest!r}; "
                f"the options are {', '.join(known)}."
            )
        endless = key in ("max_evaluations", "timeout") and value == math.inf
        if value is not None and not endless:
            checked[key] = _checked(key, value)
    return Options(**checked)


def _checked(key: str, value: Any) -> Any:
    name = f"options[{key!r}]"
    match key:
        case "max_evaluations":
            return whole_number(value, name, 0)
        case "num_cpus":
            return whole_number(value, name, 1)
        case "starts":
            return whole_number(value, name, 1, _MOST_STARTS)
        case "substeps":
            return whole_number(value, name, 1, MOST_REPEATS)
        case "checkpoint":
            return as_path(value, name)
        case "callback":
            if not callable(value):
                raise TypeError(
                    f"{name} must be a function of the values, but is a {type(value).__name__}."
                )
            return value
        case "store_controls":
            return bool(value)
        case "method":
            if value not in ("motc", "steepest"):
                raise ValueError(f"{name} must be 'motc' or 'steepest', not {value!r}.")
            return value
        case "map":
            if not isinstance(value, Executor) and value not in (
                "serial",
                "parallel",
                "loky",
                "mpi",
            ):
                raise ValueError(
                    f"{name} must be 'serial', 'parallel', 'loky', 'mpi' or an Executor, not "
                    f"{value!r}. For Dask, pass client.get_executor()."
                )
            return value
        case "progress_bar":
            if not isinstance(value, str | bool) or value not in progress_bars:
                raise ValueError(
                    f"{name} must be 'text', 'enhanced', 'tqdm', 'html' or False, not {value!r}."
                )
            return value
        case "progress_kwargs":
            if not isinstance(value, Mapping):
                raise TypeError(f"{name} must be a dict, but is a {type(value).__name__}.")
            return dict(value)
        case _:
            return positive_number(value, name)
