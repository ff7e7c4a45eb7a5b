"""Pulses, spectra, and quantities along a search or along time."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.grids import middles
from .style import LEGEND_ABOVE, canvas, colour, finish, next_style, safe_text, with_unit

Drawn = tuple[Figure, Axes]
_CONDITION = "condition number of Γ"
# From here on, double precision cannot invert a matrix, and larger numbers are only rounding.
_SINGULAR = 1e16
_BAND: dict[str, Any] = {"color": "0.85", "linewidth": 0, "gid": "band", "label": "singular"}

_SAMPLES = "samples"
_PALE: dict[str, Any] = {"alpha": 0.4, "linewidth": 1, "gid": "background"}
# Of the peak: a drive this small has no phase.
_OFF = 1e-6

# Half the height of a pulse, over the distance of two rows.
_ROW_SHARE = 0.38
_ROW_INCHES = 0.55
_LINE_INCHES = 0.15
_MOST_INCHES = 60
_DRAWN_FREQUENCIES = 512


class Wording(NamedTuple):
    """The user's words for the controls, and for the units of time and of the controls."""

    names: Sequence[str] | str | None = None
    time_unit: str | None = None
    unit: str | None = None

    @property
    def time(self) -> str:
        return with_unit("time", self.time_unit)

    def controls(self, count: int, label: str | None = None) -> list[str | None]:
        """Entries for a legend. One control without a name needs none."""
        names = [self.names] if isinstance(self.names, str) else self.names
        if names is None:
            names = [f"control {k}" * (count > 1) for k in range(count)]
        if len(names) != count:
            raise ValueError(f"names must hold one name for each of the {count} controls.")
        joined = (", ".join(str(part) for part in (label, name) if part) for name in names)
        return [safe_text(entry) or None for entry in joined]


class Trace(NamedTuple):
    """Rows of ``values``: in the slots between some ``times`` or, for a signal, at those times."""

    times: Array
    values: Array


def draw_pulse(
    samples: Trace, signal: Trace | None, label: str | None, words: Wording, ax: Axes | None
) -> Drawn:
    names = words.controls(len(samples.values), label)
    figure, ax = canvas(ax)
    dashes = next_style(ax)["linestyle"]
    for index, name in enumerate(names):
        _draw_row(ax, samples, signal, index, name, dashes)
    _name_samples(ax, signal)
    return figure, finish(ax, words.time, with_unit("control amplitude", words.unit))


def draw_polar(
    samples: Trace,
    signal: Trace | None,
    pair: list[int],
    label: str | None,
    words: Wording,
    ax: Axes | None,
) -> Drawn:
    """The amplitude of a pair of controls, and its phase on a second axis."""
    figure, ax = canvas(ax)
    drive = samples.values[pair[0]] + 1j * samples.values[pair[1]]
    sizes = signal and Trace(signal.times, np.hypot(*signal.values[pair])[None])
    prefix = f"{safe_text(label)}, " if label else ""
    _draw_row(ax, Trace(samples.times, np.abs(drive)[None]), sizes, 0, f"{prefix}amplitude", "-")
    _name_samples(ax, signal)
    # A phase means nothing where the drive is off, and a line would cross the plot where it wraps.
    phases = np.where(np.abs(drive) > _OFF * np.abs(drive).max(), np.angle(drive), np.nan)
    marks: dict[str, Any] = {"color": next_style(ax)["color"], "marker": ".", "linestyle": "none"}
    ax.plot([], [], label=f"{prefix}phase of the samples", **marks)
    beside = ax.twinx()
    beside.plot(middles(samples.times), phases, **marks)
    beside.set(ylabel="phase [rad]", ylim=(-1.1 * np.pi, 1.1 * np.pi))
    beside.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
    ax.set(xlabel=words.time, ylabel=with_unit("amplitude", words.unit))
    # A constant amplitude would lie on the frame.
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.1 * np.abs(drive).max()))
    ax.legend(fontsize="small", **LEGEND_ABOVE)
    return figure, ax


def _draw_row(
    ax: Axes, samples: Trace, signal: Trace | None, index: int, name: str | None, dashes: Any
) -> None:
    row = samples.values[index]
    style = _step_style(ax, row) | {"linestyle": dashes}
    steps = samples.times, np.append(row, row[-1])
    if signal is None:
        ax.step(*steps, where="post", label=name, **style)
        return
    ax.step(*steps, where="post", color=style["color"], **_PALE)
    style["linewidth"] = 1.8
    ax.plot(signal.times, signal.values[index], label=name or "signal", **style)


def _name_samples(ax: Axes, signal: Trace | None) -> None:
    if signal is not None and _SAMPLES not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], label=_SAMPLES, color="black", **_PALE)


def _step_style(ax: Axes, steps: Array) -> dict[str, Any]:
    """Dashes break up the corners, so they only tell results apart. Later lines are thinner."""
    width = (2.0 if len(steps) < 300 else 1.2) * max(0.7 ** len(ax.lines), 0.45)
    return {"color": next_style(ax)["color"], "linewidth": width}


def draw_pulses(
    pulses: Sequence[tuple[Array, Array]],
    captions: Sequence[str],
    words: Wording,
    ax: Axes | None,
) -> Drawn:
    """Pairs of times and controls, one above the other and on one scale.

    Each row has its index on the left, and its caption on the right.
    """
    names = words.controls(len(pulses[0][1]))
    figure, drawn = canvas(ax)
    lines = captions[0].count("\n") + 1
    if ax is None:
        height = 1.2 + max(_ROW_INCHES, _LINE_INCHES * (lines + 1)) * len(pulses)
        figure.set_figheight(min(max(figure.get_figheight(), height), _MOST_INCHES))
    peak = max(np.abs(controls).max() for _, controls in pulses) or 1.0
    for place, (times, controls) in enumerate(pulses):
        drawn.fill_between(times[[0, -1]], place - _ROW_SHARE, place + _ROW_SHARE, color="0.95")
        drawn.hlines(place, times[0], times[-1], color="0.7", linewidth=0.8)
        for k, (row, name) in enumerate(zip(controls, names, strict=True)):
            heights = place + _ROW_SHARE * row / peak
            label = None if place else name
            drawn.stairs(heights, times, baseline=None, label=label, color=colour(k), zorder=2)
    places = range(len(pulses))
    span = f"±{peak:.3g} {safe_text(words.unit or '')}".rstrip()
    drawn.set(yticks=places, ylim=(-0.5, len(pulses) - 0.5), ylabel="point")
    drawn.set_xlabel(f"{words.time}\n(each row spans {span})")
    beside = drawn.secondary_yaxis("right")
    texts = ["\n".join(map(safe_text, caption.split("\n"))) for caption in captions]
    beside.set_yticks(places, texts, fontsize="small")
    beside.tick_params(length=0)
    if any(names):
        drawn.legend(**LEGEND_ABOVE)
    return figure, drawn


def draw_spectrum(
    times: Array, controls: Array, label: str | None, words: Wording, ax: Axes | None
) -> Drawn:
    """From the pulse's area in even bins, which also serves an uneven grid.

    Complex controls get their negative frequencies too.
    """
    names = words.controls(len(controls), label)
    figure, ax = canvas(ax)
    slots = controls.shape[1]
    even = np.linspace(times[0], times[-1], slots + 1)
    is_complex = np.iscomplexobj(controls)
    # Padding with zeros draws the curve between the frequencies of the slots.
    length = max(2 * slots, _DRAWN_FREQUENCIES)
    bins = np.arange(-length // 2 if is_complex else 0, length // 2 + 1)
    frequencies = 2 * np.pi * bins / (length * (even[1] - even[0]))
    for row, name in zip(controls, names, strict=True):
        areas = np.diff(np.interp(even, times, np.cumsum([0, *(row * np.diff(times))])))
        powers = np.abs(np.fft.fft(areas, length)[bins]) ** 2
        ax.plot(frequencies, powers, label=name, **_step_style(ax, row))
    frequency = with_unit("angular frequency", words.time_unit and f"rad/{words.time_unit}")
    return figure, finish(ax, frequency, "spectral power")


def draw_evolution(
    times: Array, steps: Array, pulses: Array, titles: tuple[str, str, str], ax: Axes | None
) -> Drawn:
    """The change of one control from its start, which the start itself would hide."""
    figure, ax = canvas(ax)
    # Of several pulses at one place, show the last.
    kept = np.append(np.diff(steps) > 0, True)
    middles, changes = (times[:-1] + times[1:]) / 2, (pulses - pulses[0])[kept]
    colours: dict[str, Any] = {
        "cmap": "RdBu_r",
        "norm": CenteredNorm(0, np.abs(changes).max() or 1),
    }
    image = ax.pcolormesh(
        middles, steps[kept], changes, shading="nearest", rasterized=True, **colours
    )
    figure.colorbar(image, ax=ax, label=titles[2])
    return figure, finish(ax, *titles[:2])


def draw_values(
    steps: Array,
    values: Array,
    labels: Sequence[str],
    titles: tuple[str, str],
    ax: Axes | None,
    wanted: Array | None = None,
    errors: Array | None = None,
) -> Drawn:
    """A line for each column, over a broad pale one of its colour where it should be."""
    figure, ax = canvas(ax)
    broad: dict[str, Any] = {"alpha": 0.25, "linewidth": 5, "zorder": 1, "gid": "background"}
    columns = [] if wanted is None else np.flatnonzero(np.isfinite(wanted).any(axis=0)).tolist()
    pale = {index: ax.plot(steps, np.asarray(wanted)[:, index], **broad)[0] for index in columns}
    if pale:
        pale[columns[0]].set_label("wanted")
    for index, label in enumerate(labels):
        style = next_style(ax)
        if index in pale:
            pale[index].set_color(style["color"])
        if errors is not None:
            style |= {"marker": ".", "linewidth": 0.7}
            ends = values[:, index] - errors[:, index], values[:, index] + errors[:, index]
            ax.vlines(steps, *ends, color=style["color"], linewidth=1.2)
        name = safe_text(label) if len(labels) <= 12 else None
        ax.plot(steps, values[:, index], label=name, **style)
    return figure, finish(ax, *titles)


def draw_decades(
    steps: Array, sizes: Array, label: str | None, titles: tuple[str, str], ax: Axes | None
) -> Drawn:
    figure, ax = canvas(ax)
    shown = np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)
    ax.plot(steps, shown, label=label and safe_text(label), **next_style(ax))
    ax.set_yscale("log" if np.isfinite(shown).any() else ax.get_yscale())
    return figure, finish(ax, *titles)


def draw_condition(
    steps: Array, conditions: Array, label: str | None, xlabel: str, ax: Axes | None
) -> Drawn:
    figure, ax = draw_decades(
        steps, conditions.clip(max=_SINGULAR), label, (xlabel, _CONDITION), ax
    )
    if _needs_band(ax, conditions):
        ax.axhspan(_SINGULAR, 10 * _SINGULAR, **_BAND)
    return figure, finish(ax, xlabel, _CONDITION)


def draw_conditions(samples: Mapping[str, Array], ax: Axes | None) -> Drawn:
    """Cumulative distributions, which stay readable over many decades."""
    figure, ax = canvas(ax)
    for label, conditions in samples.items():
        ordered = np.sort(conditions.clip(max=_SINGULAR))
        shares, style = np.linspace(0, 1, len(ordered) + 1), _step_style(ax, ordered)
        ax.step([ordered[0], *ordered], shares, where="post", label=safe_text(label), **style)
    ax.set_xscale("log")
    if _needs_band(ax, np.concatenate([*samples.values()])):
        ax.axvspan(_SINGULAR, 10 * _SINGULAR, **_BAND)
    return figure, finish(ax, _CONDITION, "fraction of the pulses below")


def _needs_band(ax: Axes, conditions: Array) -> bool:
    return conditions.max() >= _SINGULAR and all(own.get_gid() != "band" for own in ax.patches)
