"""One complex drive in the formats of instruments: Bruker's shapes, and OpenQASM 3."""

import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._version import __version__
from ..core.arrays import Array
from .files import replacing

SUFFIXES = (".shape", ".qasm")

# The reserved words of OpenQASM 3 and of OpenPulse, and their built-in constants.
_RESERVED = re.compile(
    "OPENQASM|U|angle|array|barrier|bit|bool|box|break|cal|case|complex|const|continue|creg|ctrl|"
    "def|defcal|defcalgrammar|default|delay|duration|durationof|else|end|euler|extern|false|float|"
    "for|frame|gate|gphase|if|im|in|include|input|int|inv|let|measure|mutable|negctrl|nop|output|"
    "pi|port|pow|pragma|qreg|qubit|readonly|reset|return|stretch|switch|tau|true|uint|void|"
    "waveform|while"
)
# JCAMP-DX allows lines of 80 characters.
_LONGEST_LINE = 80


class Drive(NamedTuple):
    """Complex ``samples`` of one width, as shares of the full scale, with ``remarks`` on them."""

    samples: Array
    name: str
    remarks: list[str]


def write_drive(path: Path, drive: Drive) -> None:
    lines = _bruker(drive) if path.suffix.lower() == ".shape" else _openqasm(drive)
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode("ascii"))


def _bruker(drive: Drive) -> list[str]:
    """Rows of the amplitude in percent and the phase in degrees. The file holds no time."""
    amplitudes = 100 * np.abs(drive.samples).clip(max=1)
    # Rounded first, so that no phase is written as 360.
    phases = np.degrees(np.angle(drive.samples)).round(7) % 360 * (amplitudes > 0)
    now = datetime.now()
    records = {
        "TITLE": _one_line(drive.name).replace("$$", "$ $").replace("##", "# #"),
        "JCAMP-DX": "5.00 Bruker JCAMP library",
        "DATA TYPE": "Shape Data",
        "ORIGIN": f"qutip-pareto {__version__}",
        "OWNER": "<>",
        "DATE": f"{now:%Y/%m/%d}",
        "TIME": f"{now:%H:%M:%S}",
        "MINX": f"{amplitudes.min():.6E}",
        "MAXX": f"{amplitudes.max():.6E}",
        "MINY": f"{phases.min():.6E}",
        "MAXY": f"{phases.max():.6E}",
        "$SHAPE_EXMODE": "None",
        "$SHAPE_TOTROT": f"{0:.6E}",
        "$SHAPE_BWFAC": f"{0:.6E}",
        "$SHAPE_INTEGFAC": f"{abs(drive.samples.mean()):.6E}",
        "$SHAPE_MODE": "0",
    }
    return [
        *(f"##{label}= {value}"[:_LONGEST_LINE] for label, value in records.items()),
        *(f"$$ {_one_line(remark)}"[:_LONGEST_LINE] for remark in drive.remarks),
        f"##NPOINTS= {len(amplitudes)}",
        "##XYPOINTS= (XY..XY)",
        *(f"{size:.9E}, {phase:.9E}" for size, phase in zip(amplitudes, phases, strict=True)),
        "##END=",
    ]


def _openqasm(drive: Drive) -> list[str]:
    entries = [
        f"{own.real!r} {'-+'[own.imag >= 0]} {abs(own.imag)!r}im" for own in drive.samples.tolist()
    ]
    return [
        "OPENQASM 3.0;",
        'defcalgrammar "openpulse";',
        *(f"// {_one_line(remark)}" for remark in [f"name: {drive.name}", *drive.remarks]),
        "cal {",
        f"    waveform {_identifier(drive.name)} = {{",
        ",\n".join(f"        {entry}" for entry in entries),
        "    };",
        "}",
    ]


def _identifier(name: str) -> str:
    word = re.sub(r"\W", "_", name, flags=re.ASCII)
    return word if word.isidentifier() and not _RESERVED.fullmatch(word) else f"pulse_{word}"


def _one_line(text: str) -> str:
    """In ASCII, with escapes for all else, so that a label cannot become a statement."""
    return "".join(
        own if " " <= own <= "~" else own.encode("unicode_escape").decode() for own in text
    )
