"""Error budgets, families of pulses, and fitted models."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..core.arrays import Array
from .curves import Wording
from .style import BLUE, ORANGE, canvas, finish, next_style, safe_text, with_unit

_MARKERS = "osD^v<>PX"
# Of the largest total: smaller errors are left out of a logarithmic plot.
_LEAST_SHOWN = 1e-4


def draw_budget(budget: Mapping[str, float], ax: Axes | None) -> tuple[Figure, Axes]:
    figure, ax = canvas(ax)
    errors = list(budget.values())
    ax.barh(range(len(errors)), errors, color=BLUE, tick_label=[*map(safe_text, budget)])
    for row, error in enumerate(errors):
        ax.text(max(error, 0), row, f" {error:.1e}", va="center", fontsize="small")
    ax.set_xlim(min(*errors, 0), 1.25 * max(errors) or 1)
    ax.invert_yaxis()
    ax.ticklabel_format(axis="x", scilimits=(-2, 2))
    return figure, finish(ax, "infidelity", "source")


def draw_budgets(
    places: Array, title: str, budgets: Sequence[Mapping[str, float]], ax: Axes | None
) -> tuple[Figure, Axes]:
    """A line for each source over the ``places`` of the points, and one for their sum."""
    figure, ax = canvas(ax)
    order = np.argsort(places)
    errors = np.array([list(budgets[k].values()) for k in order])
    totals = errors.sum(axis=1)
    ax.plot(places[order], totals, color="0.7", linewidth=4, label="total", gid="background")
    least = _LEAST_SHOWN * max(totals[totals > 0].min(initial=1), _LEAST_SHOWN * totals.max())
    for index, (source, line) in enumerate(zip(budgets[0], errors.T, strict=True)):
        if line.max() > least:
            shown = np.where(line > least, line, np.nan)
            marker = _MARKERS[index % len(_MARKERS)]
            ax.plot(places[order], shown, marker=marker, label=safe_text(source), **next_style(ax))
    ax.set_yscale("log")
    return figure, finish(ax, safe_text(title), "infidelity")


def draw_family(
    values: Array,
    pulses: Sequence[tuple[Array, Array]],
    words: Wording,
    title: str,
    ax: Axes | None,
) -> tuple[Figure, Axes]:
    """Each pulse in the colour of its value, with a dash pattern for each control."""
    figure, ax = canvas(ax)
    colours = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
    names = words.controls(len(pulses[0][1]))
    for control, name in enumerate(names):
        dashes = next_style(ax)["linestyle"]
        ax.plot([], [], color="0.3", linestyle=dashes, label=name or None)
        for value, (times, controls) in zip(values, pulses, strict=True):
            colour = colours.to_rgba(value)
            ax.stairs(controls[control], times, baseline=None, color=colour, linestyle=dashes)
    figure.colorbar(colours, ax=ax, label=safe_text(title))
    return figure, finish(ax, words.time, with_unit("control", words.unit))


def draw_residuals(
    durations: Array, residuals: Array, is_outlier: Array, ax: Axes | None
) -> tuple[Figure, Axes]:
    """Each record's distance from the model, in its own errors, over the length of its pulse."""
    figure, ax = canvas(ax)
    ax.axhspan(-2, 2, color="0.9", label="two errors", gid="band")
    ax.plot(durations[~is_outlier], residuals[~is_outlier], "o", color=BLUE, ms=4, label="fitted")
    if is_outlier.any():
        ax.plot(durations[is_outlier], residuals[is_outlier], "X", color=ORANGE, label="set aside")
    if np.abs(residuals).max() > 10:
        ax.set_yscale("symlog", linthresh=5, linscale=2)
    return figure, finish(ax, "duration of the pulse", "(measured − model) / error")
