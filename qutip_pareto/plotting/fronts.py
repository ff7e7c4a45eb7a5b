"""Points of a front, drawn over the exact front."""

from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import Delaunay, QhullError

from .._arrays import Array
from .style import EXACT, MISSED, REACHED, safe_text


def plot_front(
    values: Array,
    reached: Array,
    exact: Array,
    labels: Sequence[str],
    senses: Array,
    *,
    is_curve: bool,
    ax: Axes | None,
) -> tuple[Figure, Axes]:
    """Draw ``values`` over ``exact``, which is in order if it ``is_curve``."""
    in_space = len(labels) == 3
    if ax is None:
        projection = "3d" if in_space else None
        _, ax = plt.subplots(layout="constrained", subplot_kw={"projection": projection})
    elif not isinstance(ax, Axes) or (ax.name == "3d") != in_space:
        wanted = 'fig.add_subplot(projection="3d")' if in_space else "fig.add_subplot()"
        raise ValueError(f"ax does not suit {len(labels)} objectives. Make it with {wanted}.")
    titles = [
        f"{safe_text(label)} ({'max' if sense > 0 else 'min'})"
        for label, sense in zip(labels, senses, strict=True)
    ]
    if len(labels) in (2, 3):
        _cartesian(ax, values, reached, exact, titles, senses, is_curve)
    else:
        _parallel(ax, values, reached, exact, titles)
    figure: Any = ax.figure
    return figure.figure, ax


def _groups(values: Array, reached: Array) -> Iterator[tuple[Array, dict[str, Any]]]:
    for rows, style in ((values[reached], REACHED), (values[~reached], MISSED)):
        if len(rows):
            yield rows, style


def _cartesian(
    ax: Any,
    values: Array,
    reached: Array,
    exact: Array,
    titles: list[str],
    senses: Array,
    is_curve: bool,
) -> None:
    if len(exact) == 1:
        ax.plot(*exact.T, "o", markersize=14, fillstyle="none", **EXACT)
    elif is_curve:
        ax.plot(*exact.T, linewidth=2, **EXACT)
    else:
        ax.plot(*exact.T, ".", markersize=3, **EXACT)
        triangles = _triangles(exact * senses)
        if len(triangles):
            ax.plot_trisurf(*exact.T, triangles=triangles, color="0.8", alpha=0.35, linewidth=0)
    for rows, style in _groups(values, reached):
        ax.plot(*rows.T, linestyle="none", zorder=5, **style)
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), titles, strict=False)))
    if len(titles) == 3:
        # Look from the side on which all three objectives are good.
        azimuth = np.degrees(np.arctan2(senses[1], senses[0])) - 8
        ax.view_init(elev=25 * senses[2], azim=azimuth)
        ax.set_box_aspect(None, zoom=0.88)
        ax.locator_params(nbins=5)
    ax.legend()


def _triangles(gains: Array) -> Array:
    """A mesh over the points, without the long triangles that would span the front's bays."""
    scaled = gains / np.ptp(gains, axis=0).clip(np.finfo(float).tiny)
    # No two points of a front lie on one line along (1, 1, 1), so this view is one to one.
    try:
        triangles = Delaunay(scaled @ np.array([[1, -1, 0], [0.58, 0.58, -1.16]]).T).simplices
    except QhullError:
        return np.empty((0, 3), dtype=int)
    corners = scaled[triangles]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    return triangles[longest <= 2 * np.median(longest)]


def _parallel(ax: Axes, values: Array, reached: Array, exact: Array, titles: list[str]) -> None:
    both = np.vstack([values, exact])
    low, high = both.min(axis=0), both.max(axis=0)
    varies = high - low > 1e-7 * np.abs(both).max(axis=0)
    places = np.arange(len(titles))

    def draw(rows: Array, **style: Any) -> None:
        heights = np.where(varies, (rows - low) / np.where(varies, high - low, 1), 0.5)
        # One broken line for all rows gives one entry in the legend.
        broken = np.column_stack([heights, np.full(len(rows), np.nan)])
        ax.plot(np.tile([*places, np.nan], len(rows)), broken.ravel(), **style)

    draw(exact, linewidth=0.6, alpha=0.4, **EXACT)
    for rows, style in _groups(values, reached):
        draw(rows, linewidth=1.1, markersize=4, **style)
    ax.vlines(places, 0, 1, color="black", linewidth=0.8)
    for place in places:
        ax.text(place, -0.03, f"{low[place]:.3g}", ha="center", va="top", fontsize="small")
        ax.text(place, 1.03, f"{high[place]:.3g}", ha="center", va="bottom", fontsize="small")
    ax.set_xticks(places, titles, rotation=45 if len(titles) > 5 else 0)
    ax.set(yticks=[], ylim=(-0.1, 1.1), xlim=(-0.3, len(titles) - 0.7))
    ax.spines[["left", "right", "top"]].set_visible(False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
