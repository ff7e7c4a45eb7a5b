"""Reading the samples of a pulse from a file. What the file leaves open is asked for."""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.arrays import Array
from ..core.checks import MOST_SLOTS, positive_number, whole_number
from ..core.memory import require_memory
from ..storage.archive import LARGEST_BYTES
from ..storage.array_files import read_arrays
from ..storage.files import PathLike, Unreadable, as_path, require_regular
from ..storage.instrument_files import StoredDrive, read_drive
from ..storage.text_tables import Table, is_time, numbered_lines, read_table
from .table_times import Clock, slot_edges_of, time_column

Columns: TypeAlias = int | str | Sequence[int | str] | None

# The measured memory for each byte of a text table.
_BYTES_FOR_A_CHARACTER = 20.0
# A table without names that has more columns than this, and than rows, has a control in each row.
_MOST_CONTROLS = 8
_OUR_TIME = re.compile(r"time( \[.*\])?", re.IGNORECASE)
_OUR_CONTROL = re.compile(r"control_\d+( \(negated\))?( \[.*\])?", re.IGNORECASE)
_NEGATED = re.compile(r".* \(negated\)( \[.*\])?")
_SCALE_IN_A_UNIT = re.compile(r".* \[(\d[\d.]*(?:e[+-]\d+)?) (?!pi|π|\*).+\]")
_ROW_NUMBERS = re.compile(r"|unnamed: 0|index|sample|slot|step|no\.?|[nk#]", re.IGNORECASE)
_PHASE = re.compile(r"(phase|phi)($|[\W_])", re.IGNORECASE)


class _Asked(NamedTuple):
    """The checked arguments."""

    clock: Clock
    full_scale: float | None
    columns: list[int | str] | None


def read_samples(
    path: PathLike,
    dt: float | None,
    duration: float | None,
    full_scale: float | None,
    columns: Columns,
) -> tuple[Array, list[Array]]:
    """The edges of the slots, and a row for each control. The arguments are ``Pulse.read``'s."""
    file = as_path(path)
    if dt is not None and duration is not None:
        raise ValueError("Pass either dt or duration: each follows from the other.")
    given = {"dt": dt, "duration": duration, "full_scale": full_scale}
    dt, duration, full_scale = (
        None if value is None else positive_number(value, name) for name, value in given.items()
    )
    asked = _Asked(Clock(dt, duration), full_scale, _read_columns(columns))
    require_regular(file)
    try:
        if file.stat().st_size > LARGEST_BYTES:
            raise Unreadable("It is larger than the limit of 4 GiB.")
        return _of_content(file.read_bytes(), file.suffix.lower(), asked)
    except Unreadable as error:
        raise ValueError(f"{file} cannot be read as a pulse. {error}") from None


def _of_content(content: bytes, suffix: str, asked: _Asked) -> tuple[Array, list[Array]]:
    arrays = read_arrays(content, suffix)
    if arrays is not None:
        return _of_arrays(arrays, asked)
    # Each slot has a line, and a blank one may follow it.
    if content.count(b"\n") > 2 * MOST_SLOTS:
        raise Unreadable(f"It has more lines than the limit of {MOST_SLOTS:,} slots allows.")
    require_memory(_BYTES_FOR_A_CHARACTER * len(content), "Reading the file", "Save it as NPZ.")
    lines = numbered_lines(content)
    drive = read_drive(lines)
    if drive is not None:
        return _of_drive(drive, asked)
    return _of_text_table(read_table(lines), content, asked)


def _of_drive(drive: StoredDrive, asked: _Asked) -> tuple[Array, list[Array]]:
    clock = asked.clock if asked.clock.is_given else Clock(None, _fact(drive, "duration"))
    scale = asked.full_scale or _fact(drive, "full scale")
    missing = ["dt= or duration="] * (not clock.is_given) + ["full_scale="] * (scale is None)
    if scale is None or missing:
        raise Unreadable(
            "It holds the samples only as shares of the full output, without times. Pass "
            f"{', and '.join(missing)}. The full scale is the amplitude at 100%, in the units of "
            "the controls."
        )
    sign = -1 if "-" in drive.facts.get("drive", "") else 1
    rows = [scale * drive.samples.real, sign * scale * drive.samples.imag]
    rows = rows[:1] if drive.facts.get("quadratures") == "1" else rows
    chosen = _chosen(Table(["real", "imaginary"][: len(rows)], rows), asked.columns)
    return clock.edges(len(drive.samples)), [rows[k] for k in chosen or range(len(rows))]


def _fact(drive: StoredDrive, name: str) -> float | None:
    """The number that a fact begins with, before its unit."""
    if name not in drive.facts:
        return None
    try:
        return positive_number(float(drive.facts[name].split()[0]), name)
    except (IndexError, ValueError):
        raise Unreadable(f"It gives {drive.facts[name]!r:.40} as its {name}. Correct it.") from None


def _of_text_table(table: Table, content: bytes, asked: _Asked) -> tuple[Array, list[Array]]:
    names, columns, lines = table
    if not any(names) and asked.columns is None and len(columns) > max(len(lines), _MOST_CONTROLS):
        raise Unreadable(
            f"It has {len(lines)} rows of {len(columns)} numbers, so its controls seem to be rows. "
            "Save it transposed, or list its columns with columns=."
        )
    ends_with_edge: bool | None = False
    if any(map(_OUR_CONTROL.fullmatch, names)) and asked.columns is None:
        # A spreadsheet may have moved the columns.
        order = sorted(range(len(names)), key=lambda k: not is_time(names[k]))
        names, columns = [names[k] for k in order], [columns[k] for k in order]
        table = Table(names, columns, lines)
    if len(names) > 1 and _OUR_TIME.fullmatch(names[0]):
        ends_with_edge = _ends_as_exported(table, content, asked)
    if ends_with_edge is not False:
        columns = [
            -own if _NEGATED.fullmatch(name) else own
            for name, own in zip(names, columns, strict=True)
        ]
        if asked.full_scale is None and (scale := _SCALE_IN_A_UNIT.fullmatch(names[1])):
            asked = asked._replace(full_scale=float(scale[1]))
    return _of_table(Table(names, columns, lines), asked, ends_with_edge)


def _ends_as_exported(table: Table, content: bytes, asked: _Asked) -> bool | None:
    """Whether the last row only marks the end of the pulse. None if it may be a slot of zeros."""
    has_our_names = all(map(_OUR_CONTROL.fullmatch, table.names[1:]))
    has_our_names |= any(map(_NEGATED.fullmatch, table.names))
    if any(own[-1] for own in table.columns[1:]) or len(table.lines) < 2:
        if has_our_names and asked.clock.duration is None:
            raise Unreadable(
                f"It has the header that export writes, but line {table.lines[-1]} is not the row "
                "of zeros that ends such a file, so it is cut short. If it is whole, pass "
                "duration=."
            )
        return False
    last_line = ",".join(repr(float(own[-1].real)) for own in table.columns) + "\r\n"
    is_as_written = content.endswith(last_line.encode()) and table.lines[0] == 2
    return True if (has_our_names or is_as_written) and asked.clock.duration is None else None


def _of_arrays(arrays: dict[str, Array], asked: _Asked) -> tuple[Array, list[Array]]:
    numbers = {name: own for name, own in arrays.items() if own.dtype.kind in "iufc"}
    if "header" in arrays and {"times", "controls"} <= set(numbers):
        return _of_exported_arrays(arrays, asked)
    if "dt" in numbers and numbers["dt"].size == 1 and not asked.clock.is_given:
        asked = asked._replace(clock=Clock(positive_number(numbers["dt"].item(), "Its dt"), None))
    numbers = {name: own.squeeze() for name, own in numbers.items() if own.size > 1}
    wanted = [name for name in asked.columns or () if name in numbers]
    times = [name for name, own in numbers.items() if is_time(name) and own.ndim == 1][:1]
    wanted = wanted or [name for name in numbers if name not in times]
    count = len(numbers[times[0]]) if times else None
    named = [(name, row) for name in wanted for row in _as_rows(name, numbers[name], count)]
    lengths = {len(row) for _, row in named}
    if len(lengths) != 1 or (count is not None and not lengths <= {count, count - 1}):
        shapes = {name: own.shape for name, own in numbers.items()}
        raise Unreadable(
            f"Its arrays have the shapes {shapes}, which are not samples on the same slots. Name "
            "those of the controls with columns=."
        )
    ends_with_edge = count is not None and lengths == {count - 1}
    if len(named) > 1 and len(wanted) == 1 and not times:
        # One matrix is a table without a header.
        named = [("", row) for _, row in named]
        asked = asked._replace(columns=[k for k in asked.columns or () if k not in wanted] or None)
    named += [(name, numbers[name]) for name in times]
    table = Table([name for name, _ in named], [row for _, row in named])
    return _of_table(table, asked, ends_with_edge)


def _as_rows(name: str, array: Array, times: int | None) -> list[Array]:
    """The samples of each control. A matrix has them along the axis that fits the times."""
    if array.ndim == 1:
        return [array]
    sizes = (max(array.shape),) if times is None else (times, times - 1)
    axes = [axis for axis, size in enumerate(array.shape) if size in sizes]
    if array.ndim > 2 or (len(axes) > 1 and name != "controls"):
        raise Unreadable(
            f"The shape {array.shape} of {name!r} leaves open which axis is the time. Save each "
            "control as an array of its own."
        )
    return list(array.T if axes == [0] else array)


def _of_exported_arrays(arrays: dict[str, Array], asked: _Asked) -> tuple[Array, list[Array]]:
    times = arrays["times"].ravel()
    if len(times) < 2 or arrays["controls"].size % (len(times) - 1):
        raise Unreadable("Its arrays times and controls do not fit each other.")
    rows = list(arrays["controls"].reshape(-1, len(times) - 1))
    if len(rows) == 2 and arrays.get("conjugate"):
        rows[1] = -rows[1]
    names = [str(own) for own in np.ravel(arrays.get("names", []))]
    names = names if len(names) == len(rows) else [f"control_{j}" for j in range(len(rows))]
    chosen = _chosen(Table(names, rows), asked.columns) or range(len(rows))
    scale = asked.full_scale or arrays.get("full_scale", 1)
    asked.clock.require_agreement(times)
    return times, [scale * rows[k] for k in chosen]


def _of_table(
    table: Table, asked: _Asked, ends_with_edge: bool | None
) -> tuple[Array, list[Array]]:
    chosen = _chosen(table, asked.columns)
    skipped = [0] * _numbers_the_rows(table)
    column = time_column(table, asked.clock, chosen, skipped)
    if chosen is None:
        chosen = [k for k in range(len(table.columns)) if k not in (column, *skipped)]
        _require_quadratures([table.names[k] for k in chosen])
    rows = [(asked.full_scale or 1) * table.columns[k] for k in chosen]
    if column is None:
        return asked.clock.edges(len(rows[0])), rows
    edges = slot_edges_of(table, column, asked.clock, ends_with_edge)
    slots = len(edges) - 1
    if any(len(row) > slots and row[-1] not in (0, row[-2]) for row in rows):
        raise Unreadable(
            f"With this duration, the samples in {table.place(slots)} would get no slot. The time "
            "of a row starts its slot: leave duration out, or remove that row."
        )
    return edges, [row[:slots] for row in rows]


def _numbers_the_rows(table: Table) -> bool:
    """True if the first column only counts the rows, as the index of pandas does."""
    first = table.columns[0]
    counts = first[0] in (0, 1) and (np.diff(first) == 1).all()
    return bool(counts and any(table.names[1:]) and _ROW_NUMBERS.fullmatch(table.names[0]))


def _require_quadratures(names: list[str]) -> None:
    if not names:
        raise Unreadable("It has times, but no column of samples.")
    if len(names) > 1 and any(map(_PHASE.match, names)):
        raise Unreadable(
            f"Its columns {names} seem to hold a phase, whose unit it leaves open. To get them as "
            "they are, list them in columns=. Then pass amplitude * np.exp(1j * phase) to Pulse."
        )


def _read_columns(columns: Columns) -> list[int | str] | None:
    if columns is None:
        return None
    listed = np.ravel(np.array(columns, object)).tolist()
    if not listed:
        raise ValueError(
            "columns is empty. List the names or the numbers of the controls' columns."
        )
    return [
        own if isinstance(own, str) else whole_number(own, "each of columns", 0) for own in listed
    ]


def _chosen(table: Table, columns: list[int | str] | None) -> list[int] | None:
    """The positions of the columns that were asked for. A name may leave out its unit."""
    if columns is None:
        return None
    bare = [re.sub(r"(\s*[(\[][^)\]]*[)\]])+$", "", name).lstrip("'") for name in table.names]
    found = []
    for wanted in columns:
        matches = [k for k, name in enumerate(table.names) if wanted in (k, name, bare[k])]
        if not matches:
            named = f", and named {table.names}" if any(table.names) else ""
            raise Unreadable(
                f"columns has {wanted!r}, but its {len(table.names)} columns are numbered from "
                f"0{named}."
            )
        found += matches
    return found
