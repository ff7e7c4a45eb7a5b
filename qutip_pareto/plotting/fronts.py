"""Points of a front, drawn over the exact front."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..core.arrays import Array
from .style import EXACT, MISSED, REACHED, axis_titles, canvas, finish

_LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower center",
    "bbox_to_anchor": (0.5, 1),
    "ncols": 3,
    "frameon": False,
}
# A fidelity of one has no logarithm, and below this an infidelity is rounding.
_LEAST_INFIDELITY = 1e-14


class Mesh(NamedTuple):
    """Points, and the rows of indices that make lines and facets of them."""

    points: Array
    lines: Array
    facets: Array


def plot_front(
    values: Array,
    reached: Array,
    exact: Mesh,
    labels: Sequence[str],
    senses: Array,
    fidelities: Array,
    units: Sequence[str | None],
    ax: Axes | None,
) -> tuple[Figure, Axes]:
    """Draw ``values`` over ``exact``, and the columns that are ``fidelities`` as infidelities."""
    figure, ax = canvas(ax, in_space=len(labels) == 3)
    is_plane = len(labels) == 2
    if fidelities.any():

        def turned(rows: Array) -> Array:
            errors = (1 - rows).clip(_LEAST_INFIDELITY)
            return np.where(fidelities, errors if is_plane else np.log10(errors), rows)

        values, exact = turned(values), exact._replace(points=turned(exact.points))
        form = "1 − {}" if is_plane else "log₁₀(1 − {})"
        labels = [
            form.format(name) if own else name for name, own in zip(labels, fidelities, strict=True)
        ]
        senses = np.where(fidelities, -1, senses)
        if is_plane:
            ax.set(**{f"{axis}scale": "log" for axis in np.array(["x", "y"])[fidelities]})
    titles = axis_titles(labels, senses, units)
    if len(labels) in (2, 3):
        _cartesian(ax, values, reached, exact, titles, senses)
    else:
        _parallel(ax, values, reached, exact.points, titles)
    return figure, ax


def _groups(values: Array, reached: Array) -> Iterator[tuple[Array, dict[str, Any]]]:
    for rows, style in ((values[reached], REACHED), (values[~reached], MISSED)):
        if len(rows):
            yield rows, style


def _cartesian(
    ax: Any, values: Array, reached: Array, exact: Mesh, titles: list[str], senses: Array
) -> None:
    if len(exact.points) == 1:
        ax.plot(*exact.points.T, "o", markersize=14, fillstyle="none", **EXACT)
    elif len(exact.points):
        bare = exact.lines[~np.isin(exact.lines, exact.facets).all(axis=1)]
        # An empty line would stretch a 3-D view to the unit cube.
        shown = bare if len(bare) else exact.lines[:1, :1]
        ax.plot(*_broken(exact.points[shown]).T, linewidth=2, **EXACT)
    if len(exact.facets):
        triangles = exact.points[exact.facets]
        ax.add_collection3d(
            Poly3DCollection(
                triangles, facecolors="0.85", edgecolors="0.6", linewidths=0.2, alpha=0.6
            )
        )
        ax.auto_scale_xyz(*exact.points.T, had_data=True)
    for rows, style in _groups(values, reached):
        ax.plot(*rows.T, linestyle="none", zorder=5, **style)
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), titles, strict=False)))
    if len(titles) == 3:
        # Look from the side on which all three objectives are good.
        azimuth = np.degrees(np.arctan2(senses[1], senses[0])) - 8
        ax.view_init(elev=25 * senses[2], azim=azimuth)
        ax.set_box_aspect(None, zoom=0.88)
        ax.locator_params(nbins=5)
        ax.legend(**_LEGEND_ABOVE)
    else:
        finish(ax, *titles)


def _broken(lines: Array) -> Array:
    """Lines of shape (lines, points, coordinates) as one, so that the legend has one entry."""
    return np.pad(lines, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(
        -1, lines.shape[2]
    )


def _parallel(ax: Axes, values: Array, reached: Array, exact: Array, titles: list[str]) -> None:
    both = np.vstack([values, exact])
    low, high = both.min(axis=0), both.max(axis=0)
    varies = high - low > 1e-7 * np.abs(both).max(axis=0)
    places = np.arange(len(titles))

    def draw(rows: Array, **style: Any) -> None:
        heights = np.where(varies, (rows - low) / np.where(varies, high - low, 1), 0.5)
        ax.plot(*_broken(np.stack(np.broadcast_arrays(places, heights), axis=2)).T, **style)

    if len(exact):
        draw(exact, linewidth=0.6, alpha=0.3, **EXACT)
    for rows, style in _groups(values, reached):
        draw(rows, linewidth=1.1, markersize=4, **style)
    ax.vlines(places, 0, 1, color="black", linewidth=0.8)
    for place in range(len(titles)):
        ax.text(place, -0.03, f"{low[place]:.3g}", ha="center", va="top", fontsize="small")
        ax.text(place, 1.03, f"{high[place]:.3g}", ha="center", va="bottom", fontsize="small")
    stacked = ["\n".join(title.rsplit(" ", 1)) for title in titles]
    ax.set_xticks(places, stacked, rotation=90 if len(titles) > 6 else 0)
    ax.set(yticks=[], ylim=(-0.1, 1.1), xlim=(-0.3, len(titles) - 0.7))
    ax.spines[["left", "right", "top"]].set_visible(False)
    ax.legend(**_LEGEND_ABOVE)
