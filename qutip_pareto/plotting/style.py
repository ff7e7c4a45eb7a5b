"""Marks and text shared by all figures. Marks differ in shape as well as in colour."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.mathtext import MathTextParser

from ..core.arrays import Array

BLUE, ORANGE = "#0072B2", "#D55E00"
_COLOURS = (BLUE, ORANGE, "#009E73", "black", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)))
# Matplotlib's "best" is chosen again when it draws, and may then touch a line.
_PLACES: list[Any] = [f"{y} {x}" for y in ("upper", "lower", "center") for x in ("right", "left")]
_PLACES += ["upper center", "lower center", "center"]
EXACT: dict[str, Any] = {"color": "0.55", "label": "exact front"}
REACHED: dict[str, Any] = {"color": BLUE, "marker": "o", "label": "reached"}
MISSED: dict[str, Any] = {"color": ORANGE, "marker": "X", "label": "fell short"}
LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower center",
    "bbox_to_anchor": (0.5, 1),
    "ncols": 3,
    "frameon": False,
}


def canvas(ax: Any, in_space: bool = False) -> tuple[Figure, Axes]:
    """The axes given, or new ones, with their figure."""
    if ax is None:
        projection = "3d" if in_space else None
        return plt.subplots(layout="constrained", subplot_kw={"projection": projection})
    if not isinstance(ax, Axes) or (ax.name == "3d") != in_space:
        wanted = 'fig.add_subplot(projection="3d")' if in_space else "fig.add_subplot()"
        raise ValueError(f"ax does not suit this plot. Make it with {wanted}.")
    figure: Any = ax.figure
    return figure.figure, ax


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def next_style(ax: Axes) -> dict[str, Any]:
    """A colour and a dash pattern that the lines already on the axes do not have."""
    count = sum(line.get_gid() != "background" for line in ax.lines)
    return {"color": colour(count), "linestyle": _DASHES[count % len(_DASHES)]}


def with_unit(quantity: str, unit: str | None) -> str:
    return f"{quantity} [{safe_text(str(unit))}]" if unit else quantity


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label the axes, and the lines if any has a name."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if entries := len(ax.get_legend_handles_labels()[0]):
        settings: dict[str, Any] = {"fontsize": "small", "ncols": 1 + entries // 14}
        legend = ax.legend(**settings)
        for place in _PLACES:
            legend.set_loc(place)
            if not _covers_data(ax, legend):
                break
        else:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **settings)
    return ax


def _covers_data(ax: Axes, legend: Legend) -> bool:
    # Limits are found lazily, and the layout may still move things a little.
    ax.get_xlim(), ax.get_ylim()
    box = legend.get_window_extent().padded(8)
    drawn: list[Any] = [*ax.lines, *ax.patches]
    for artist in (own for own in drawn if own.get_gid() != "band"):
        path = artist.get_transform().transform_path(artist.get_path())
        is_joined, filled = artist.get_linestyle() != "None", getattr(artist, "fill", False)
        if box.count_contains(path.vertices) or (is_joined and path.intersects_bbox(box, filled)):
            return True
    return False


def axis_titles(
    labels: Sequence[str], senses: Array, units: Sequence[str | None] = ()
) -> list[str]:
    """A sense is +1 where more is better, and −1 otherwise."""
    return [
        f"{with_unit(safe_text(label), unit)} ({'maximised' if sense > 0 else 'minimised'})"
        for label, sense, unit in zip_longest(labels, senses, units)
    ]


def safe_text(label: str) -> str:
    """The label as it is if Matplotlib can draw it, or else with its dollar signs literal."""
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    label = " " + label if label.startswith("_") else label
    if is_math_text(label):
        try:
            MathTextParser("path").parse(label)
        except ValueError:
            return label.replace("$", r"\$")
    return label
