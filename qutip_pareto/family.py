"""The entry point through which ``qutip.about()`` lists this package."""

from ._version import __version__


def version() -> tuple[str, str]:
    """Return the distribution's name and version."""
    return "qutip-pareto", __version__
