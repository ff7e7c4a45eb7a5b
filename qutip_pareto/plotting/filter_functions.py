"""A filter function over the spectrum that it filters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from .style import canvas, finish, next_style, safe_text, with_unit

_GREY = "0.45"


def draw_filter_function(
    omega: Array,
    spectrum: Array,
    values: Array,
    label: str | None,
    time_unit: str | None,
    ax: Axes | None,
) -> tuple[Figure, Axes]:
    """Both on logarithmic scales. The spectrum has an axis on the right, and is drawn once."""
    figure, ax = canvas(ax)
    shown = omega > 0
    ax.loglog(omega[shown], values[shown], label=label and safe_text(label), **next_style(ax))
    name = f"spectrum at {ax.get_subplotspec()}"
    siblings = ax.get_shared_x_axes().get_siblings(ax)
    if not any(own.get_label() == name for own in siblings):
        behind = ax.twinx()
        behind.set_label(name)
        heights = np.where(spectrum > 0, spectrum, np.nan)[shown]
        behind.loglog(omega[shown], heights, color="0.75")
        behind.set_ylim(behind.get_ylim())
        behind.fill_between(omega[shown], heights, behind.get_ylim()[0], color="0.92")
        behind.set_ylabel("spectrum S(ω), shaded", color=_GREY)
        behind.tick_params(axis="y", which="both", colors=_GREY)
        ax.set_zorder(behind.get_zorder() + 1)
        ax.patch.set_visible(False)
    frequency = with_unit("angular frequency ω", time_unit and f"rad/{time_unit}")
    return figure, finish(ax, frequency, "filter function F(ω)")
