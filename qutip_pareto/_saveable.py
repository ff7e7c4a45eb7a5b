"""The ``save`` method of results, in whatever layer they live."""

from os import PathLike


class Saveable:
    def save(self, path: str | PathLike[str]) -> None:
        """Write it to one file, which :func:`load` opens. An old file stays if that fails."""
        # The file format knows every kind of result, so it can only be imported afterwards.
        from .solver.saving import save

        save(self, path)
