"""Writing samples into files for generators and other programs."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.checks import (
    MOST_SLOTS,
    ROUNDING,
    Controls,
    positive_number,
    read_controls,
    whole_number,
)
from ..core.grids import SAME_EDGE, resampled, time_rounding
from ..core.piecewise import Piecewise
from ..core.warnings import warn_caller
from ..storage import instruments, tables
from ..storage.files import PathLike, as_path

_FEW_ROUNDINGS = 1e-15
_HEADER = "controls[j, k] holds from times[k] to times[k + 1]"


class Drives(NamedTuple):
    """What the operators of the controls say about them.

    Attributes
    ----------
    signs : shape (controls, controls)
        ±1 if a line that carries Re[w exp(iωt)] with w = u_j ± i u_k gives the system these two
        controls. Zero if they are not the quadratures of one drive.
    rabi_rates : shape (controls,)
        The Rabi frequency of the lowest transition that each control drives, per unit of it.
    """

    signs: Array
    rabi_rates: Array


class Effect(NamedTuple):
    """What other samples do to the values: in words, whether that matters, and the new angles."""

    words: str = "A result's values will differ from those reported: score the file with evaluate."
    matters: bool = True
    angles: Array | None = None


class Origin(NamedTuple):
    """The samples to write, and all that a result knows of them.

    Attributes
    ----------
    shape
        The continuous pulse, if that is what was optimised. Its times count from the start.
    angles
        The free angles of a gate.
    effect
        It takes the edges and the values of the samples as they are written.
    """

    times: Array
    controls: Array
    drives: Drives | None = None
    shape: Piecewise | None = None
    angles: Array | None = None
    effect: Callable[[Array, Array], Effect] | None = None


class _Labels(NamedTuple):
    """What a file says beside its samples."""

    names: list[str]
    time_unit: str | None
    unit: str | None
    is_conjugated: bool
    angles: Array | None


def export_samples(
    origin: Origin,
    path: PathLike,
    rate: float | None,
    *,
    full_scale: float | None,
    controls: Controls,
    names: Sequence[str] | str | None,
    time_unit: str | None,
    unit: str | None,
    min_length: int,
    multiple: int,
    conjugate: bool | None,
) -> None:
    """The arguments are those of ``Pulse.export``."""
    file = as_path(path)
    is_drive = file.suffix.lower() in instruments.SUFFIXES
    if not is_drive and file.suffix.lower() not in tables.SUFFIXES:
        raise ValueError(
            f"path must end in .csv, .npz or .mat, or in .shape or .qasm, but is {str(file)!r}."
        )
    rows = _chosen(origin, controls, is_drive)
    is_conjugated = _is_conjugated(origin, rows, conjugate, file.suffix.lower())
    scale = None if full_scale is None else positive_number(full_scale, "full_scale")

    times, samples, changes = _at_rate(origin, rate)
    missing = _missing(len(times) - 1, min_length, multiple)
    if is_drive or missing:
        _require_even(times)
    if missing:
        times = np.append(times, times[-1] + np.diff(times).mean() * np.arange(1, missing + 1))
        samples = np.pad(samples, [(0, 0), (0, missing)])
        changes.append(
            f"The pulse is padded with {missing} samples of zero, to {len(times) - 1}. To avoid "
            f"that, solve on {len(times) - 1} slots."
        )
    effect = Effect(matters=False, angles=origin.angles)
    if changes or origin.shape is not None:
        effect = origin.effect(times, samples) if origin.effect else Effect("")
    if origin.shape is not None and effect.matters:
        changes.insert(
            0,
            "The file holds a staircase in place of the continuous Shape, which a higher rate "
            "follows better.",
        )

    written = samples[rows]
    if is_conjugated:
        written[1] = -written[1]
    labels = _Labels(
        _read_names(names, rows, is_drive), time_unit, unit, is_conjugated, effect.angles
    )
    if is_drive:
        rabi_rate = 1.0 if origin.drives is None else origin.drives.rabi_rates[rows[0]]
        _write_drive(file, times, written, scale, labels, rabi_rate)
    else:
        _write_table(file, times, written, scale, labels)
    if changes:
        warn_caller(" ".join([*changes, effect.words]).rstrip())


def _at_rate(origin: Origin, rate: float | None) -> tuple[Array, Array, list[str]]:
    """The edges and the values of the samples, and a sentence if the rate changes a staircase."""
    if rate is None:
        return origin.times, origin.controls, []
    times, samples, straddles = resampled(
        origin.times, origin.controls, positive_number(rate, "rate")
    )
    if origin.shape is not None:
        return times, origin.shape.means(times - times[0]), []
    change = (
        f"rate = {rate:g} does not divide the slots, so some samples are means over slots. To "
        "avoid that, solve on the generator's own grid."
    )
    return times, samples, [change] * straddles


def _chosen(origin: Origin, controls: Controls, is_drive: bool) -> list[int]:
    count = len(origin.controls)
    rows = list(read_controls(controls) or range(count))
    if max(rows) >= count:
        raise ValueError(
            f"controls has {max(rows)}, but the pulse has only {count}, numbered from 0."
        )
    if is_drive and len(rows) > 2:
        given = (
            f"The pulse has {count} controls" if controls is None else f"controls lists {len(rows)}"
        )
        raise ValueError(
            f"{given}, but this file holds one drive of two quadratures. Write a file for each "
            "drive, and choose it with controls=, such as controls=[0, 1]."
        )
    is_assumed_pair = is_drive and controls is None and count == 2
    if is_assumed_pair and origin.drives is not None and not origin.drives.signs[0, 1]:
        raise ValueError(
            "This file holds one drive of two quadratures, but the operators of the two controls "
            "are not such a pair. Write a file for each with controls=0 and controls=1, or pass "
            "controls=[0, 1] to write them as a pair all the same."
        )
    return rows


def _is_conjugated(origin: Origin, rows: list[int], conjugate: Any, suffix: str) -> bool:
    if conjugate is None:
        is_known = suffix == ".qasm" and len(rows) == 2 and origin.drives is not None
        return bool(is_known and origin.drives and origin.drives.signs[rows[0], rows[1]] < 0)
    if not isinstance(conjugate, bool | np.bool_):
        raise TypeError(f"conjugate must be True, False or None, but is {conjugate!r:.40}.")
    if conjugate and len(rows) > 2:
        raise ValueError(
            f"conjugate=True concerns one drive, but the file would hold {len(rows)} controls. "
            "Choose its two quadratures with controls=."
        )
    return bool(conjugate) and len(rows) == 2


def _write_table(
    file: Path, times: Array, samples: Array, scale: float | None, labels: _Labels
) -> None:
    arrays = {"times": times, "controls": samples, "header": np.array(_HEADER)}
    names = list(labels.names)
    unit = labels.unit
    if scale is not None:
        _require_within(np.abs(samples).max(), scale)
        arrays["controls"] = (samples / scale).clip(-1, 1)
        arrays["full_scale"] = np.array(scale)
        unit = unit and f"{scale:.9g} {unit}"
    if names != [f"control_{j}" for j in range(len(samples))]:
        arrays["names"] = np.array(names)
    if labels.is_conjugated:
        arrays["conjugate"] = np.array(1)
        names[1] += " (negated)"
    if labels.angles is not None:
        arrays["angles"] = labels.angles
    for key, own in {"time_unit": labels.time_unit, "unit": labels.unit}.items():
        arrays |= {key: np.array(str(own))} if own else {}
    header = [_with_unit("time", labels.time_unit), *(_with_unit(own, unit) for own in names)]
    rows = np.vstack([times, np.pad(arrays["controls"], [(0, 0), (0, 1)])]).T
    tables.write_table(file, header, rows, arrays)


def _write_drive(
    file: Path, times: Array, samples: Array, scale: float | None, labels: _Labels, rabi_rate: float
) -> None:
    drive = np.array([1, 1j])[: len(samples)] @ samples
    peak = float(np.abs(drive).max())
    scale = scale or peak or 1.0
    _require_within(peak, scale)
    duration = times[-1] - times[0]
    facts = {
        "duration": f"{duration:.12g} {labels.time_unit or ''}".rstrip(),
        "sample period": f"{duration / len(drive):.12g} {labels.time_unit or ''}".rstrip(),
        "full scale": f"{scale:.12g} {labels.unit or ''}".rstrip(),
        "drive": "u0 - i u1" if labels.is_conjugated else "u0 + i u1",
    }
    if len(samples) == 1:
        facts["quadratures"] = "1"
    for index, angle in np.ndenumerate(np.empty(0) if labels.angles is None else labels.angles):
        facts[f"angle {' '.join(map(str, index))}"] = f"{angle:.12g}"
    # No rounding may leave a sample beyond the full scale.
    shares = drive / np.maximum(scale, np.abs(drive) * (1 + _FEW_ROUNDINGS))
    rotation = rabi_rate * duration * abs(drive.mean())
    instruments.write_drive(file, instruments.Drive(shares, labels.names[0], facts, rotation))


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
    if np.ptp(widths) > max(SAME_EDGE * widths.mean(), 2 * time_rounding(times)):
        raise ValueError("The slots are uneven, but a generator has one sample period. Pass rate=.")


def _missing(count: int, min_length: int, multiple: int) -> int:
    """How many samples a generator needs beyond a count."""
    least = max(count, whole_number(min_length, "min_length", 1, MOST_SLOTS))
    return least + -least % whole_number(multiple, "multiple", 1, MOST_SLOTS) - count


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
