"""Reading one complex drive from a Bruker shape, or from OpenQASM 3."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from ..core.arrays import Array
from .files import Unreadable
from .text_tables import Line, read_table

_FACTS = ("duration", "sample period", "full scale", "drive", "quadratures")
_RECORD = re.compile(r'\s*"?##([^=]*)=(.*)')
_QASM_FACT = re.compile(r"\s*//\s*([a-z ]+):(.*)")
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_QASM_SAMPLE = re.compile(rf"([+-]?{_REAL})(?:([+-]{_REAL})im)?|([+-]?{_REAL})im")


class StoredDrive(NamedTuple):
    """Complex ``samples`` as shares of the full scale, and the ``facts`` that ``export`` notes."""

    samples: Array
    facts: dict[str, str]


def read_drive(lines: Sequence[Line]) -> StoredDrive | None:
    """None if the text is in neither format."""
    labels = (_label(line) for _, line in lines)
    if any(label in ("JCAMPDX", "XYPOINTS", "NPOINTS") for label in labels):
        return _bruker(lines)
    if any(line.lstrip().startswith("OPENQASM") for _, line in lines):
        return _openqasm(lines)
    return None


def _label(line: str) -> str | None:
    """That of a record of JCAMP-DX, which ignores its case, spaces, dashes and underscores."""
    record = _RECORD.match(line)
    return record and re.sub(r"[\s/_-]", "", record[1]).upper()


def _bruker(lines: Sequence[Line]) -> StoredDrive:
    """Rows of the amplitude in percent and the phase in degrees, from ##XYPOINTS= to ##END=."""
    records: dict[str, Line] = {}
    rows = []
    latest = None
    for number, line in lines:
        line = line.split("$$")[0]
        if (label := _label(line)) is not None:
            if label == "XYPOINTS" and label in records:
                raise Unreadable(f"Line {number} begins a second shape. Save each in its own file.")
            records[label] = number, line.split("=", 1)[1].strip(' \t,;"')
            latest = label
        elif latest == "XYPOINTS" and line.strip():
            rows.append((number, line))
    if not rows:
        raise Unreadable("It has no samples after a line ##XYPOINTS=. It may be cut short.")
    if "END" not in records:
        raise Unreadable(f"It ends at line {lines[-1][0]} without ##END=, so it is cut short.")
    table = read_table(rows, columns=2)
    if skipped := sorted({number for number, _ in rows} - set(table.lines)):
        raise Unreadable(f"Line {skipped[0]} holds no amplitude and phase. Correct it.")
    if len(table.columns) > 2:
        raise Unreadable(
            f"Line {rows[0][0]} has {len(table.columns)} numbers, but a row of a Bruker shape has "
            "an amplitude and a phase. Write decimal points, and one sample in each line."
        )
    number, declared = records.get("NPOINTS", (0, str(len(rows))))
    if declared != str(len(rows)):
        raise Unreadable(
            f"Line {number} declares ##NPOINTS= {declared:.20}, but the file has {len(rows)} "
            "samples. It is cut short, or was edited."
        )
    amplitudes, phases, *_ = *table.columns, 0.0
    facts = {name: records.get("$" + name.replace(" ", "").upper()) for name in _FACTS}
    samples = amplitudes.real / 100 * (cosdg(np.real(phases)) + 1j * sindg(np.real(phases)))
    return StoredDrive(samples, {name: own[1] for name, own in facts.items() if own})


def _openqasm(lines: Sequence[Line]) -> StoredDrive:
    """One waveform that lists its samples, with the facts in comments."""
    comments = (_QASM_FACT.match(line) for _, line in lines)
    facts = {own[1]: own[2].strip() for own in comments if own and own[1] in _FACTS}
    code = "\n".join(line.split("//")[0] for _, line in lines)
    openings = list(re.finditer(r"\bwaveform\s+\w+\s*=\s*[{\[]", code))
    if len(openings) != 1:
        raise Unreadable(
            f"It has {len(openings)} waveforms that list their samples. It must have one, as "
            "export writes it."
        )
    listed = re.compile(r"[^}\]]*").match(code, openings[0].end())
    assert listed is not None
    if listed.end() == len(code):
        raise Unreadable(f"It ends at line {lines[-1][0]} within the waveform, so it is cut short.")
    samples = []
    for entry in re.compile(r"[^,\s][^,]*").finditer(code, *listed.span()):
        parts = _QASM_SAMPLE.fullmatch(re.sub(r"\s*([+-]|im)\s*", r"\1", entry[0].strip()))
        if parts is None:
            number = lines[code.count("\n", 0, entry.start())][0]
            raise Unreadable(
                f"Line {number} has {entry[0].strip()!r:.40}, where a number such as "
                "0.5 + 0.25im must stand."
            )
        samples.append(complex(float(parts[1] or 0), float(parts[2] or parts[3] or 0)))
    if not samples:
        raise Unreadable("Its waveform has no samples.")
    return StoredDrive(np.array(samples), facts)
