"""Points of a front, drawn over the exact front."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..core.arrays import Array
from .style import EXACT, LEGEND_ABOVE, MISSED, REACHED, axis_titles, canvas, finish, safe_text

# Zero has no logarithm, and below this share of one or of the others a value is rounding.
_ROUNDING = 1e-14
# Beyond so many points, only some carry their index.
_MOST_INDICES = 60
# For results that are compared with a front, in turn.
_MARKERS = "D^sPv"
_COLOURS = ("tab:orange", "tab:green", "tab:purple", "tab:brown")

# The rows of values of each such result, with its style.
Compared: TypeAlias = list[tuple[Array, dict[str, Any]]]


class Mesh(NamedTuple):
    """Points, and the rows of indices that make lines and facets of them."""

    points: Array
    lines: Array
    facets: Array


class Axis(NamedTuple):
    """One objective. Its ``sense`` is +1 if more is better."""

    label: str
    unit: str | None
    sense: int
    is_log: bool
    is_fidelity: bool

    def drawn(self, values: Array, as_exponent: bool) -> Array:
        """A fidelity on a logarithmic scale is drawn as the infidelity."""
        if not self.is_log:
            return values
        if self.is_fidelity:
            values = (1 - values).clip(_ROUNDING)
        else:
            values = values.clip(_ROUNDING * (values.max(initial=0) or 1))
        return np.log10(values) if as_exponent else values

    def turned(self, as_exponent: bool) -> "Axis":
        """With the label and the sense of what is drawn."""
        if not self.is_log:
            return self
        label = f"1 − {self.label}" if self.is_fidelity else self.label
        label = f"log₁₀({label})" if as_exponent else label
        return self._replace(label=label, sense=-1 if self.is_fidelity else self.sense)


def plot_front(
    values: Array,
    reached: Array,
    exact: Mesh,
    axes: Sequence[Axis],
    ax: Axes | None,
    in_colour: bool,
    zoomed: bool,
    others: Mapping[str, Array],
) -> tuple[Figure, Axes]:
    """Draw ``values`` over ``exact``, and beside them rows of ``others`` by name.

    A ``zoomed`` view is no wider than the values and the others need.
    """
    figure, ax = canvas(ax, in_space=len(axes) == 3 and not in_colour)
    is_plane = len(axes) == 2 or in_colour

    def drawn(rows: Array) -> Array:
        return np.transpose([axis.drawn(rows[:, k], not is_plane) for k, axis in enumerate(axes)])

    values = drawn(values)
    compared: Compared = [
        (drawn(rows), {"label": safe_text(name), "marker": marker, "color": colour})
        for (name, rows), marker, colour in zip(others.items(), cycle(_MARKERS), cycle(_COLOURS))
    ]
    exact = exact._replace(points=drawn(exact.points))
    labels, units, senses, is_log, _ = zip(
        *(axis.turned(not is_plane) for axis in axes), strict=True
    )
    titles = axis_titles(labels, np.array(senses), units)
    if is_plane:
        ax.set(**{f"{name}scale": "log" for name, own in zip("xy", is_log, strict=False) if own})
    if in_colour:
        _coloured(figure, ax, values, reached, titles, is_log[2], compared)
    elif len(axes) in (2, 3):
        for rows, style in compared:
            ax.plot(*rows.T, linestyle="none", markersize=9, zorder=6, **style)
        if zoomed and is_plane:
            ax.update_datalim(values)
            ax.autoscale_view()
            ax.autoscale(False)
        _cartesian(ax, values, reached, exact, titles, np.array(senses))
    else:
        _parallel(ax, values, reached, exact.points, titles, compared)
    if compared:
        # Within the axes, its marker would look like another result.
        _legend_above(ax)
    return figure, ax


def _indexed(count: int) -> range:
    return range(0, count, -(-count // _MOST_INDICES))


def _write_indices(ax: Any, values: Array) -> None:
    """Beside each point, on the side where the others leave the most room."""
    style: dict[str, Any] = {"fontsize": "small", "zorder": 6}
    if ax.name == "3d":
        for index in _indexed(len(values)):
            ax.text(*values[index], f"  {index}", **style)
        return
    ax.margins(0.08)
    # Limits are found lazily.
    ax.get_xlim(), ax.get_ylim()
    taken = ax.transData.transform(values) * 72 / ax.figure.dpi
    offsets = np.array([(9, 8), (-9, -8), (9, -8), (-9, 8), (0, 11), (0, -11), (12, 0), (-12, 0)])
    for index in _indexed(len(values)):
        spots = taken[index] + offsets
        rooms = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1).clip(max=11)
        offset = offsets[rooms.argmax()]
        taken = np.vstack([taken, taken[index] + offset])
        placing = {"xytext": offset, "textcoords": "offset points", "ha": "center", "va": "center"}
        ax.annotate(str(index), values[index], **placing, **style)


def _coloured(
    figure: Figure,
    ax: Axes,
    values: Array,
    reached: Array,
    titles: list[str],
    is_log: bool,
    compared: Compared,
) -> None:
    shades = np.concatenate([values[:, 2], *(rows[:, 2] for rows, _ in compared)])
    norm = (LogNorm if is_log else Normalize)(shades.min(), shades.max())
    for rows, style in compared:
        marks = {"marker": style["marker"], "edgecolors": style["color"], "s": 110}
        ax.scatter(rows[:, 0], rows[:, 1], c=rows[:, 2], norm=norm, label=style["label"], **marks)
    for rows, style in _groups(values, reached, alone=True):
        label = style["label"]
        marks = {"marker": style["marker"], "edgecolors": "0.2", "linewidths": 0.5, "s": 55}
        dots = ax.scatter(rows[:, 0], rows[:, 1], c=rows[:, 2], norm=norm, label=label, **marks)
    figure.colorbar(dots, ax=ax, label=titles[2])
    _write_indices(ax, values[:, :2])
    finish(ax, *titles[:2])


def _groups(values: Array, reached: Array, alone: bool) -> Iterator[tuple[Array, dict[str, Any]]]:
    """Points that are drawn ``alone`` need no legend, unless some fell short."""
    for rows, style in ((values[reached], REACHED), (values[~reached], MISSED)):
        if len(rows):
            yield rows, style | {"label": None} if alone and reached.all() else style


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
    for rows, style in _groups(values, reached, not len(exact.points)):
        ax.plot(*rows.T, linestyle="none", zorder=5, **style)
    _write_indices(ax, values)
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), titles, strict=False)))
    if len(titles) == 3:
        # Look from the side on which all three objectives are good.
        azimuth = np.degrees(np.arctan2(senses[1], senses[0])) - 8
        ax.view_init(elev=25 * senses[2], azim=azimuth)
        ax.set_box_aspect(None, zoom=0.88)
        ax.locator_params(nbins=5)
        _legend_above(ax)
    else:
        finish(ax, *titles)


def _broken(lines: Array) -> Array:
    """Lines of shape (lines, points, coordinates) as one, so that the legend has one entry."""
    return np.pad(lines, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(
        -1, lines.shape[2]
    )


def _parallel(
    ax: Axes, values: Array, reached: Array, exact: Array, titles: list[str], compared: Compared
) -> None:
    both = np.vstack([values, exact, *(rows for rows, _ in compared)])
    low, high = both.min(axis=0), both.max(axis=0)
    varies = high - low > 1e-7 * np.abs(both).max(axis=0)
    places = np.arange(len(titles))

    def heights(rows: Array) -> Array:
        return np.where(varies, (rows - low) / np.where(varies, high - low, 1), 0.5)

    def draw(rows: Array, **style: Any) -> None:
        ax.plot(*_broken(np.stack(np.broadcast_arrays(places, heights(rows)), axis=2)).T, **style)

    if len(exact):
        draw(exact, linewidth=0.6, alpha=0.3, **EXACT)
    for rows, style in _groups(values, reached, not len(exact)):
        draw(rows, linewidth=1.1, markersize=4, **style)
    for rows, style in compared:
        draw(rows, linewidth=1.8, linestyle="--", **style)
    ax.vlines(places, 0, 1, color="black", linewidth=0.8)
    for place in range(len(titles)):
        ax.text(place, -0.03, f"{low[place]:.3g}", ha="center", va="top", fontsize="small")
        ax.text(place, 1.03, f"{high[place]:.3g}", ha="center", va="bottom", fontsize="small")
    stacked = ["\n".join(title.rsplit(" ", 1)) for title in titles]
    ax.set_xticks(places, stacked, rotation=90 if len(titles) > 6 else 0)
    # The indices stand in two columns beside the first axis, so that neighbours do not overlap.
    firsts = heights(values)[:, 0]
    ordered = sorted(_indexed(len(values)), key=lambda index: firsts[index])
    ax.yaxis.remove_overlapping_locs = False
    for column, which in enumerate(("major", "minor")):
        own = ordered[column::2]
        ax.set_yticks(firsts[own], [*map(str, own)], minor=bool(column))
        ax.tick_params("y", which=which, length=0, pad=14 * column - 20, labelsize="x-small")
    ax.set(ylim=(-0.1, 1.1), xlim=(-0.3, len(titles) - 0.7))
    ax.spines[["left", "right", "top"]].set_visible(False)
    _legend_above(ax)


def _legend_above(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**LEGEND_ABOVE)
