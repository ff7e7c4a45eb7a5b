"""A value over one or two errors of the model."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..core.arrays import Array
from .style import canvas, finish, next_style, safe_text, with_unit

_AMPLITUDE = "factor on the amplitude"
# A logarithmic scale reaches down to this share of its top, so that one exact point leaves it room.
_LEAST_SHARE = 1e-6
_ROUNDING = 1e-16


class Errors(NamedTuple):
    """The sizes of a shift with their unit, and the factors on the controls. One may be None."""

    sizes: Array | None
    factors: Array | None
    unit: str | None


def draw_robustness(
    errors: Errors, values: Array, label: str, is_fidelity: bool, ax: Axes | None
) -> tuple[Figure, Axes]:
    """The ``values`` have a row for each factor, and a column for each size."""
    figure, ax = canvas(ax)
    title = safe_text(label)
    if is_fidelity:
        title = f"1 − {title}"
        values = np.maximum(1 - values, max(_LEAST_SHARE * (1 - values).max(), _ROUNDING))
    shift = with_unit("size of the shift", errors.unit)
    if errors.sizes is not None and errors.factors is not None:
        norm = LogNorm() if is_fidelity else None
        image = ax.pcolormesh(errors.sizes, errors.factors, values, norm=norm, shading="nearest")
        figure.colorbar(image, ax=ax, label=title)
        return figure, finish(ax, shift, _AMPLITUDE)
    places = errors.factors if errors.sizes is None else errors.sizes
    assert places is not None
    ax.plot(places, values.ravel(), marker=".", **next_style(ax))
    if is_fidelity:
        ax.set_yscale("log")
    return figure, finish(ax, _AMPLITUDE if errors.sizes is None else shift, title)
