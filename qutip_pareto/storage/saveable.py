"""Saving and pickling a result, in whatever layer it lives."""

import copy
import io
from importlib import import_module
from typing import Any, ClassVar, Protocol, Self

from ..core.arrays import Array
from ..core.warnings import warn_caller
from . import archive, instruments, tables
from .files import PathLike, as_path

_FOREIGN_SUFFIXES = (
    *tables.SUFFIXES,
    *instruments.SUFFIXES,
    ".tsv",
    ".txt",
    ".npy",
    ".json",
    ".xlsx",
    ".h5",
    ".hdf5",
)


class SavedObjectives(Protocol):
    def _content(self, times: Array | None) -> list[dict[str, Any]]: ...

    def _unsaved(self) -> dict[str, Any]: ...

    def _take_back(self, unsaved: dict[str, Any]) -> None: ...


class Saveable:
    """A subclass names its kind of file, and the attributes that are saved as they are."""

    _KIND: ClassVar[str]
    _PLAIN: ClassVar[tuple[str, ...]]
    objectives: SavedObjectives

    def save(self, path: PathLike) -> None:
        """Write it to one file, which :func:`load` opens. An old file stays if that fails.

        Parameters
        ----------
        path : str or path
            The file, which is a zip archive.
        """
        file = as_path(path)
        archive.write(file, self._KIND, self._whole_content())
        if file.suffix.lower() in _FOREIGN_SUFFIXES:
            warn_caller(
                f"{file.name} is now an archive for qutip_pareto.load, whatever its name says. "
                "For a CSV, NPZ or MAT file that other programs read, call export(path)."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the file, and beside it what a file cannot: the user's own objects."""
        file = io.BytesIO()
        archive.dump(file, self._KIND, self._whole_content())
        # By name, since loading knows every kind of result and so lies above them all.
        load = import_module("qutip_pareto").load
        return load, (io.BytesIO(file.getvalue()),), self.objectives._unsaved() or None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "objectives" in state:
            # Pickles of format 1 hold the attributes themselves.
            vars(self).update(state)
        else:
            self.objectives._take_back(state)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def _whole_content(self) -> dict[str, Any]:
        content = self._content()
        return content | {"objectives": self.objectives._content(content.get("times"))}

    def _content(self) -> dict[str, Any]:
        return self._plain()

    def _plain(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._PLAIN}
