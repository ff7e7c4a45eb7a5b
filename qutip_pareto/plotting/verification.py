"""Measured values on the predicted ones."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from .style import BLUE, ORANGE, canvas, finish, safe_text


def plot_verification(
    predicted: Array,
    values: Array,
    errors: Array,
    noisy: Array | None,
    labels: Sequence[str],
    ax: Axes | None,
) -> tuple[Figure, Axes]:
    """The arrays have shape (points, m). The points of one objective stand side by side."""
    figure, ax = canvas(ax)
    points = len(values)
    places = (np.arange(len(labels)) + 0.8 * (np.arange(points)[:, None] + 0.5) / points).ravel()
    ax.plot(places, predicted.ravel(), "s", color="0.3", fillstyle="none", ms=9, label="predicted")
    ax.errorbar(
        places,
        values.ravel(),
        2 * errors.ravel(),
        fmt=".",
        color=BLUE,
        capsize=3,
        label="measured ± 2σ",
    )
    if noisy is not None:
        ax.plot(places, noisy.ravel(), "_", color=ORANGE, ms=14, mew=2, label="noise model")
    ticks = np.arange(len(labels)) + 0.4
    ax.set_xticks(ticks, [*map(safe_text, labels)], rotation=90 if len(labels) > 6 else 0)
    ax.set_xlim(-0.1, len(labels) - 0.1)
    return figure, finish(ax, "objective", "expectation value")
