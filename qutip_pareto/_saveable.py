"""The ``save`` method of results, in whatever layer they live."""

from os import PathLike
from typing import Any, ClassVar

from . import storage
from .objectives import ParetoObjective
from .objectives.saved import objectives_content


class Saveable:
    """A subclass names its kind of file, and the attributes that are saved as they are."""

    _KIND: ClassVar[str]
    _PLAIN: ClassVar[tuple[str, ...]]
    objectives: ParetoObjective

    def save(self, path: str | PathLike[str]) -> None:
        """Write it to one file, which :func:`load` opens. An old file stays if that fails."""
        content = self._content()
        content["objectives"] = objectives_content(self.objectives, content.get("times"))
        storage.write(storage.as_path(path), self._KIND, content)

    def _content(self) -> dict[str, Any]:
        return self._plain()

    def _plain(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._PLAIN}
