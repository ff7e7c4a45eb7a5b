"""A result's pulse at other times, and in files for other programs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, areas_between
from ...core.checks import MOST_SLOTS, ROUNDING, positive_number, real_array, whole_number
from ...core.grids import slots_at, time_rounding
from ...core.warnings import warn_caller
from ...dynamics.controls.bounds import Controls, read_controls
from ...storage import instruments, tables
from ...storage.files import PathLike, as_path

_FEW_ROUNDINGS = 1e-15
# Of a sample's width: edges this close are the same.
_SAME_EDGE = 1e-7
_HEADER = "controls[j, k] holds from times[k] to times[k + 1]"


class Waveform:
    times: Array
    controls: Array

    def sample(self, times: ArrayLike) -> Array:
        """The samples at any times, as the generator holds them.

        A slot includes its start but not its end, and the pulse is zero outside the slots. A time
        within rounding of an edge is on that edge.

        Parameters
        ----------
        times : array_like
            In the units of ``tlist``.

        Returns
        -------
        ndarray, shape (controls, ...)
            Its further axes are those of ``times``.
        """
        slots = slots_at(self.times, real_array(times, "times"))
        return np.pad(self.controls, [(0, 0), (1, 1)])[:, slots + 1]

    def export(
        self,
        path: PathLike,
        rate: float | None = None,
        *,
        full_scale: float | None = None,
        controls: Controls = None,
        names: Sequence[str] | str | None = None,
        time_unit: str | None = None,
        unit: str | None = None,
        min_length: int = 1,
        multiple: int = 1,
    ) -> None:
        """Write the samples for a waveform generator or another program.

        Parameters
        ----------
        path : str or path
            A ``.csv`` file has a header, and the columns ``time``, ``control_0``, .... Each row
            holds until the next, and a last row of zeros marks the end. A ``.npz`` or ``.mat``
            file has ``times`` and ``controls`` as the result does. A ``.shape`` file is for
            Bruker's spectrometers, and a ``.qasm`` file is OpenQASM 3 with an OpenPulse waveform.
            These two hold one complex drive u₀ + i u₁, on even slots.
        rate : float, optional
            Samples for each unit of time. The default is one for each slot. A sample that
            straddles slots gets their mean. That keeps the area but changes the values a little,
            and a warning says by how much.
        full_scale : float, optional
            The amplitude at the generator's full output, in the units of the controls. Samples are
            written as shares of it, and one beyond it is an error. For a complex drive, it limits
            the modulus, and the default is the pulse's own peak, which the file notes.
        controls : int or list of int, optional
            Those to write. The default is all for a table, and the first two for a complex drive.
        names : str or list of str, optional
            One for each column of a table, or one for a complex drive.
        time_unit, unit : str, optional
            Those of the times and of the controls. They are only written into the file.
        min_length, multiple : int, default: 1
            The generator takes at least so many samples, and a multiple of so many. Zeros are added
            at the end, and a warning says what that wait does to the values.
        """
        file = as_path(path)
        is_drive = file.suffix.lower() in instruments.SUFFIXES
        if not is_drive and file.suffix.lower() not in tables.SUFFIXES:
            raise ValueError(
                f"path must end in .csv, .npz or .mat, or in .shape or .qasm, but is {str(file)!r}."
            )
        times = self.times
        samples = self.controls
        straddles = False
        if rate is not None:
            times, samples, straddles = _resampled(times, samples, positive_number(rate, "rate"))
        missing = _missing(len(times) - 1, min_length, multiple)
        if is_drive or missing:
            _require_even(times)
        times = np.append(times, times[-1] + np.diff(times).mean() * np.arange(1, missing + 1))
        samples = np.pad(samples, [(0, 0), (0, missing)])
        rows = _chosen(controls, len(samples), is_drive)
        scale = None if full_scale is None else positive_number(full_scale, "full_scale")
        words = _Words(_read_names(names, rows, is_drive), time_unit, unit)
        (_write_drive if is_drive else _write_table)(file, times, samples[rows], scale, words)
        causes = []
        remedies = []
        if straddles:
            causes.append(
                f"rate = {rate:g} does not divide the slots, so some samples are means over slots."
            )
            remedies.append("on the generator's own grid")
        if missing:
            causes.append(
                f"The pulse is padded with {missing} samples of zero, to {len(times) - 1}."
            )
            remedies.append(f"on {len(times) - 1} slots")
        if causes:
            effect = self._effect_of(times, samples)
            warn_caller(f"{' '.join(causes)} {effect} To avoid that, solve {', '.join(remedies)}.")

    def _effect_of(self, times: Array, controls: Array) -> str:
        """What another pulse in place of this one does to the values."""
        return "The values will differ a little from those reported."


class _Words(NamedTuple):
    names: list[str]
    time_unit: str | None
    unit: str | None


def _write_table(
    file: Path, times: Array, samples: Array, scale: float | None, words: _Words
) -> None:
    arrays = {"times": times, "controls": samples, "header": np.array(_HEADER)}
    unit = words.unit
    if scale is not None:
        _require_within(np.abs(samples).max(), scale)
        arrays["controls"] = (samples / scale).clip(-1, 1)
        arrays["full_scale"] = np.array(scale)
        unit = unit and f"{scale:.9g} {unit}"
    if words.names != [f"control_{j}" for j in range(len(samples))]:
        arrays["names"] = np.array(words.names)
    for key, own in {"time_unit": words.time_unit, "unit": words.unit}.items():
        arrays |= {key: np.array(str(own))} if own else {}
    header = [_with_unit("time", words.time_unit), *(_with_unit(own, unit) for own in words.names)]
    rows = np.vstack([times, np.pad(arrays["controls"], [(0, 0), (0, 1)])]).T
    tables.write_table(file, header, rows, arrays)


def _write_drive(
    file: Path, times: Array, samples: Array, scale: float | None, words: _Words
) -> None:
    drive = np.array([1, 1j])[: len(samples)] @ samples
    peak = float(np.abs(drive).max())
    scale = scale or peak or 1.0
    _require_within(peak, scale)
    duration = times[-1] - times[0]
    remarks = [
        f"duration: {duration:.12g} {words.time_unit or ''}",
        f"sample period: {duration / len(drive):.12g} {words.time_unit or ''}",
        f"full scale: {scale:.12g} {words.unit or ''}",
    ]
    # No rounding may leave a sample beyond the full scale.
    shares = drive / np.maximum(scale, np.abs(drive) * (1 + _FEW_ROUNDINGS))
    own = instruments.Drive(shares, words.names[0], [remark.rstrip() for remark in remarks])
    instruments.write_drive(file, own)


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def _require_within(peak: float, scale: float) -> None:
    if peak > scale * (1 + ROUNDING):
        raise ValueError(
            f"The pulse reaches {peak:.6g}, beyond full_scale = {scale:.6g}. Solve with bounds "
            "that keep it within, such as Modulus(full_scale)."
        )


def _require_even(times: Array) -> None:
    widths = np.diff(times)
    if np.ptp(widths) > max(_SAME_EDGE * widths.mean(), 2 * time_rounding(times)):
        raise ValueError("The slots are uneven, but a generator has one sample period. Pass rate=.")


def _missing(count: int, min_length: int, multiple: int) -> int:
    """How many samples a generator needs beyond a count."""
    least = max(count, whole_number(min_length, "min_length", 1, MOST_SLOTS))
    return least + -least % whole_number(multiple, "multiple", 1, MOST_SLOTS) - count


def _chosen(controls: Controls, count: int, is_drive: bool) -> list[int]:
    rows = list(read_controls(controls) or range(min(count, 2) if is_drive else count))
    if max(rows) >= count:
        raise ValueError(
            f"controls has {max(rows)}, but the pulse has only {count}, numbered from 0."
        )
    if is_drive and len(rows) > 2:
        raise ValueError(
            f"controls lists {len(rows)}, but this file holds one drive of two quadratures. Write "
            "a file for each drive."
        )
    return rows


def _read_names(names: Any, rows: list[int], is_drive: bool) -> list[str]:
    if names is None:
        return ["pulse"] if is_drive else [f"control_{j}" for j in rows]
    is_listed = np.iterable(names) and not isinstance(names, str)
    listed = [str(own) for own in names] if is_listed else [str(names)]
    if is_drive and 0 < len(listed) <= len(rows):
        return ["_".join(listed)]
    if len(listed) != len(rows):
        raise ValueError(f"names must hold one name for each of the {len(rows)} controls.")
    return listed


def _resampled(edges: Array, controls: Array, rate: float) -> tuple[Array, Array, bool]:
    """The samples' edges, the pulse's mean over each, and whether any of them straddles slots."""
    places = (edges - edges[0]) * rate
    if places[-1] > MOST_SLOTS:
        raise ValueError(
            f"rate = {rate:g} gives {places[-1]:.3g} samples, and the limit is {MOST_SLOTS:,}. "
            "It counts samples for each unit of tlist."
        )
    rounding = max(_SAME_EDGE * np.diff(places).min().clip(max=1), rate * time_rounding(edges))
    on_grid = np.abs(places - places.round()) <= rounding
    places = np.where(on_grid, places.round(), places)
    ends = np.arange(math.ceil(places[-1]) + 1)
    means = areas_between(controls, places, ends)
    # A sample within one slot gets that slot's value, free of rounding.
    slots = np.searchsorted(places, ends[:-1], side="right") - 1
    within = places[slots + 1] >= ends[1:]
    return edges[0] + ends / rate, np.where(within, controls[:, slots], means), not within.all()
