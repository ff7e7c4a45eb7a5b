"""Pulses, spectra, and quantities along a search or along time."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from .style import canvas, colour, legend, next_style, safe_text

Drawn = tuple[Figure, Axes]


def draw_pulse(times: Array, controls: Array, label: str | None, ax: Axes | None) -> Drawn:
    figure, ax = canvas(ax)
    for row, name in zip(controls, _control_names(len(controls), label), strict=True):
        width = 1.5 if len(row) < 300 else 0.8
        ax.step(
            times, np.append(row, row[-1]), where="post", label=name, lw=width, **next_style(ax)
        )
    return figure, legend(ax, "time", "control")


def draw_pulses(
    pulses: Sequence[tuple[Array, Array]], captions: Sequence[str], title: str, ax: Axes | None
) -> Drawn:
    """Pairs of times and controls, one above the other and on one scale."""
    figure, drawn = canvas(ax)
    if ax is None:
        figure.set_figheight(min(max(figure.get_figheight(), 1 + 0.45 * len(pulses)), 14))
    peak = max(np.abs(controls).max() for _, controls in pulses) or 1.0
    for place, (times, controls) in enumerate(pulses):
        drawn.hlines(place, times[0], times[-1], color="0.85", linewidth=0.8)
        for k, (row, name) in enumerate(
            zip(controls, _control_names(len(controls), None), strict=True)
        ):
            heights, label = place + 0.45 * row / peak, None if place else name
            drawn.stairs(heights, times, baseline=None, label=label, color=colour(k), zorder=2)
    drawn.set_yticks(range(len(pulses)), captions)
    return figure, legend(drawn, f"time (each row spans ±{peak:.3g})", safe_text(title))


def draw_spectrum(times: Array, controls: Array, label: str | None, ax: Axes | None) -> Drawn:
    """From the pulse's area in even bins, which also serves an uneven grid."""
    figure, ax = canvas(ax)
    slots = controls.shape[1]
    even = np.linspace(times[0], times[-1], slots + 1)
    frequencies = 2 * np.pi * np.fft.rfftfreq(2 * slots, even[1] - even[0])
    for row, name in zip(controls, _control_names(len(controls), label), strict=True):
        areas = np.diff(np.interp(even, times, np.cumsum([0, *(row * np.diff(times))])))
        ax.plot(
            frequencies, np.abs(np.fft.rfft(areas, 2 * slots)) ** 2, label=name, **next_style(ax)
        )
    return figure, legend(ax, "angular frequency", "power")


def draw_evolution(
    times: Array, steps: Array, pulses: Array, xlabel: str, ax: Axes | None
) -> Drawn:
    """The change of one control from its start, which the start itself would hide."""
    figure, ax = canvas(ax)
    # Of several pulses at one place, show the last.
    kept = np.append(np.diff(steps) > 0, True)
    middles = (times[:-1] + times[1:]) / 2
    changes = (pulses - pulses[0])[kept]
    image = ax.pcolormesh(
        middles, steps[kept], changes, cmap="cividis", shading="nearest", rasterized=True
    )
    figure.colorbar(image, ax=ax, label="change of the control")
    return figure, legend(ax, "time", xlabel)


def draw_values(
    steps: Array,
    values: Array,
    labels: Sequence[str],
    titles: tuple[str, str],
    ax: Axes | None,
    wanted: Array | None = None,
) -> Drawn:
    """A line for each column, over a broad pale one where it should be."""
    figure, ax = canvas(ax)
    if wanted is not None:
        pale = ax.plot(steps, wanted, color="0.85", linewidth=4, zorder=1, gid="background")
        pale[0].set_label("wanted")
    for column, label in zip(values.T, labels, strict=True):
        name = safe_text(label) if len(labels) <= 12 else None
        ax.plot(steps, column, label=name, **next_style(ax))
    return figure, legend(ax, *titles)


def draw_decades(
    steps: Array, sizes: Array, label: str | None, titles: tuple[str, str], ax: Axes | None
) -> Drawn:
    figure, ax = canvas(ax)
    shown = np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)
    ax.plot(steps, shown, label=label and safe_text(label), **next_style(ax))
    ax.set_yscale("log" if np.isfinite(shown).any() else ax.get_yscale())
    return figure, legend(ax, *titles)


def draw_conditions(samples: Mapping[str, Array], ax: Axes | None) -> Drawn:
    """Cumulative distributions, which stay readable over thirty decades."""
    figure, ax = canvas(ax)
    for label, conditions in samples.items():
        ordered = np.sort(conditions.clip(max=1e40))
        shares = np.linspace(0, 1, len(ordered) + 1)
        ax.step(
            [ordered[0], *ordered], shares, where="post", label=safe_text(label), **next_style(ax)
        )
    ax.set_xscale("log")
    return figure, legend(ax, "condition number of Γ", "share of the pulses below")


def _control_names(count: int, label: str | None) -> list[str | None]:
    if count == 1:
        return [label and safe_text(label)]
    return [safe_text(f"{label}, " if label else "") + f"control {k}" for k in range(count)]
