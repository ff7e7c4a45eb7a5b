"""Tables for other programs: CSV, NumPy's NPZ and MATLAB's MAT."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from .files import PathLike, as_path, replacing
from .matfiles import write_mat

SUFFIXES = (".csv", ".npz", ".mat")
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
_NOT_TEXT = re.compile(
    "|".join(
        [
            # A formula, also in full-width signs, or text that would lose its apostrophe.
            r"\s*[=+\-@＝＋－＠].*",
            r"'.*",
            # A number, an amount, a share, a date or a time.
            r"[\s($€£¥.,]*\d[\d\s.,:/%)$€£¥+-]*(e[+-]?\d+|t[\d:.+-]+z?|[ap]m?)?\s*",
            rf"[\d\s.,/-]*{_MONTH}[\s,/-]*\d[\d\s,:/-]*",
            rf"\s*\d[\d\s./-]*{_MONTH}\s*",
            # A truth value or an error.
            r"\s*(true|false|#n/a|#[a-z/0]+[!?])\s*",
        ]
    ),
    re.IGNORECASE | re.DOTALL,
)


_LINE_BREAKS = re.compile("[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]")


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
            write_mat(file, arrays)
        else:
            # Excel reads UTF-8 only after a byte-order mark.
            encoding = "ascii" if "".join(header).isascii() else "utf-8-sig"
            text = io.TextIOWrapper(file, encoding, newline="")
            writer = csv.writer(text)
            writer.writerow(_distinct([_as_text(name) for name in header]))
            writer.writerows(row.tolist() for row in rows)
            text.detach()


def _as_text(name: str) -> str:
    """On one line, with an apostrophe before what a spreadsheet would not take for text.

    Where semicolons or tabs separate the cells, a further cell begins after each of those.
    """
    one_line = _LINE_BREAKS.sub(lambda found: found[0].encode("unicode_escape").decode(), name)
    first, *others = re.split(r"(?<=[;\t])", one_line)
    cells = [f"'{first}" if _NOT_TEXT.fullmatch(first.rstrip(";\t")) else first]
    for cell in others:
        # The quotes of such a cell would be taken for those of the CSV format.
        is_text = not cell.startswith('"') and not _NOT_TEXT.fullmatch(cell.rstrip(";\t"))
        cells.append(cell if is_text else f"'{cell}")
    return "".join(cells)


def _distinct(names: Sequence[str]) -> list[str]:
    """A name that is taken by an earlier column gets a number, as in "gap (2)"."""
    found: list[str] = []
    for name in names:
        numbered = (f"{name} ({number})" for number in range(2, len(names) + 2))
        unused = (own for own in numbered if own not in names and own not in found)
        found.append(next(unused) if name in found else name)
    return found
