"""Tables for other programs: CSV, NumPy's NPZ and MATLAB's MAT."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from .files import PathLike, as_path, replacing

SUFFIXES = (".csv", ".npz", ".mat")
# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"[\W\d]|(true|false)$|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d+$", re.I
)


def table_path(path: PathLike) -> Path:
    file = as_path(path)
    if file.suffix.lower() not in SUFFIXES:
        raise ValueError(f"path must end in .csv, .npz or .mat, but is {str(file)!r}.")
    return file


def write_table(
    path: Path, header: Sequence[str], rows: Array, arrays: Mapping[str, Array]
) -> None:
    """A CSV file gets the ``header`` and the ``rows``. The others get the named ``arrays``."""
    with replacing(path) as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **arrays)  # type: ignore[arg-type]
        elif path.suffix.lower() == ".mat":
            from scipy.io import savemat

            # Objects become cell arrays. Plain text would be padded into one matrix.
            cells = {k: a.astype(object) if a.dtype.kind == "U" else a for k, a in arrays.items()}
            savemat(file, cells)
        else:
            # Excel reads UTF-8 only after a byte-order mark.
            encoding = "ascii" if "".join(header).isascii() else "utf-8-sig"
            text = io.TextIOWrapper(file, encoding, newline="")
            writer = csv.writer(text)
            writer.writerow("'" + name if _NOT_TEXT.match(name) else name for name in header)
            writer.writerows(row.tolist() for row in rows)
            text.detach()
