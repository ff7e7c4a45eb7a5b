"""The gain and the step response of a filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from .style import BLUE, LEGEND_ABOVE, ORANGE, canvas, finish, next_style

_MEASURED: dict[str, Any] = {
    "color": "0.65",
    "marker": ".",
    "markersize": 3,
    "linestyle": "None",
    "label": "measured",
    "gid": "background",
}
_RANGE_IN_DB = 80


def draw_gain(
    omega: Array,
    gains: Array,
    measured: tuple[Array, Array] | None,
    carrier: float | None,
    ax: Axes | None,
) -> tuple[Figure, Axes]:
    """The phase gets an axis on the right, and ends where nothing passes."""
    figure, ax = canvas(ax)
    least = np.abs(gains).max() * 10 ** (-_RANGE_IN_DB / 20)

    def decibels(values: Array) -> Array:
        return 20 * np.log10(np.where(np.abs(values) > least, np.abs(values), np.nan))

    if measured:
        ax.plot(measured[0], decibels(measured[1]), **_MEASURED)
    ax.plot(omega, decibels(gains), color=BLUE, label="size")
    passes = np.abs(gains) > least
    phases = np.unwrap(np.angle(gains[passes]))
    strongest = np.abs(gains[passes]).argmax()
    phases += np.angle(gains[passes][strongest]) - phases[strongest]
    right = ax.twinx()
    right.plot(omega[passes], phases, color=ORANGE, linestyle="--")
    right.set_ylabel("phase [rad]")
    ax.plot([], [], color=ORANGE, linestyle="--", label="phase")
    if carrier is not None:
        ax.axvline(carrier, color="0.4", linestyle=":", label="carrier")
    elif omega.min() > 0:
        ax.set_xscale("log")
    ax.set(xlabel="angular frequency", ylabel="gain [dB]")
    ax.legend(**LEGEND_ABOVE | {"ncols": 4})
    return figure, ax


def draw_step(
    times: Array, rows: Sequence[Array], measured: tuple[Array, Array] | None, ax: Axes | None
) -> tuple[Figure, Axes]:
    """Two ``rows`` are the real and the imaginary part of an envelope."""
    figure, ax = canvas(ax)
    if measured:
        ax.plot(*measured, **_MEASURED)
    labels = ["real part", "imaginary part"] if len(rows) > 1 else ["used" if measured else None]
    for row, label in zip(rows, labels, strict=True):
        ax.plot(times, row, label=label, **next_style(ax))
    ax.set_xlim(times[0], times[-1])
    return figure, finish(ax, "time since the step", "step response")
