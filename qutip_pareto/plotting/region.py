"""The attainable region of two objectives."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from .style import BLUE, axis_titles, canvas, finish


def draw_region(
    boundary: Array,
    front: Array,
    path: Array,
    labels: Sequence[str],
    senses: Array,
    ax: Axes | None,
) -> tuple[Figure, Axes]:
    figure, ax = canvas(ax)
    ax.fill(*boundary.T, facecolor="0.92", edgecolor="0.7", label="attainable")
    marker = "o" if len(front) == 1 else None
    ax.plot(*front.T, color="black", linewidth=2.5, marker=marker, label="exact front")
    if len(path):
        ax.plot(*path.T, "--", color=BLUE, label="path")
        ax.plot(*path[0], "o", color=BLUE, markerfacecolor="white", label="start")
        ax.plot(*path[-1], "*", color=BLUE, markersize=13, label="end")
    return figure, finish(ax, *axis_titles(labels, senses))
