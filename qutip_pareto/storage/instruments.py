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
# For its bandwidth, a pulse is padded to so many times its length, within so many frequencies.
_MOST_PADDING = 256
_MOST_FREQUENCIES = 2**20


class Drive(NamedTuple):
    """Complex ``samples`` of one width, as shares of the full scale, with named ``facts`` on them.

    ``rotation`` is the size of their area as a Rabi angle, in radians.
    """

    samples: Array
    name: str
    facts: dict[str, str]
    rotation: float


def write_drive(path: Path, drive: Drive) -> None:
    lines = _bruker(drive) if path.suffix.lower() == ".shape" else _openqasm(drive)
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode("ascii"))


def _bruker(drive: Drive) -> list[str]:
    """Rows of the amplitude in percent and the phase in degrees.

    The format holds no time, so the facts go into private fields. Comments would not do, since
    common readers take every line that does not begin with ## for a sample.
    """
    amplitudes = 100 * np.abs(drive.samples).clip(max=1)
    # Rounded first, so that no phase is written as 360.
    phases = np.degrees(np.angle(drive.samples)).round(7) % 360 * (amplitudes > 0)
    now = datetime.now()
    records = {
        "TITLE": drive.name,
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
        "$SHAPE_TOTROT": f"{np.degrees(drive.rotation):.6E}",
        "$SHAPE_BWFAC": f"{_bandwidth_times_duration(drive.samples):.6E}",
        "$SHAPE_INTEGFAC": f"{abs(drive.samples.mean()):.6E}",
        "$SHAPE_MODE": "0",
    }
    records |= {f"${name.upper().replace(' ', '_')}": fact for name, fact in drive.facts.items()}
    return [
        *(f"##{label}= {_plain_value(value)}"[:_LONGEST_LINE] for label, value in records.items()),
        f"##NPOINTS= {len(amplitudes)}",
        "##XYPOINTS= (XY..XY)",
        *(f"{size:.9E}, {phase:.9E}" for size, phase in zip(amplitudes, phases, strict=True)),
        "##END=",
    ]


def _plain_value(text: str) -> str:
    """Without $$ and ##, which begin a comment and a record."""
    return re.sub(r"([$#])(?=\1)", r"\1 ", _one_line(text))


def _bandwidth_times_duration(samples: Array) -> float:
    """For the band in which the spectrum has half its peak power or more, in cycles."""
    padding = int(np.clip(_MOST_FREQUENCIES // len(samples), 2, _MOST_PADDING))
    cycles = np.fft.fftfreq(padding * len(samples))
    sizes = np.abs(np.fft.fft(samples, len(cycles)) * np.sinc(cycles))
    return float(np.ptp(cycles[sizes >= sizes.max() / 2**0.5]) * len(samples))


def _openqasm(drive: Drive) -> list[str]:
    facts = {"name": drive.name} | drive.facts
    entries = [
        f"{own.real!r} {'-+'[own.imag >= 0]} {abs(own.imag)!r}im" for own in drive.samples.tolist()
    ]
    return [
        "OPENQASM 3.0;",
        'defcalgrammar "openpulse";',
        *(f"// {name}: {_one_line(fact)}" for name, fact in facts.items()),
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
