"""Reading a table of numbers from text, as people and their programs save it."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .files import Unreadable

# The separator and the decimal mark are chosen on so many of the first and of the last lines.
_PROBED_LINES = 200
# A spreadsheet's errors, such as #N/A, stand for missing numbers and begin no comment.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|#+\s*($|[,;\t]))|%|//|!)')
_COMMENT_AFTER_A_NUMBER = re.compile(r"(?<=[\dij)])\s+(#(?!N/A|[A-Z/0]+[!?]|#)|%\s*\w|//).*")
_SPACED_IMAGINARY_PART = re.compile(r"\s+([+-])\s+(?=[\d.,]+([eE][+-]?\d+)?[ij])")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ONE_DECIMAL_NUMBER = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")

Line = tuple[int, str]


class Table(NamedTuple):
    """The ``columns`` with their ``names``, which are empty without a header.

    ``lines`` has the line of the file that each row stands in, if the file is text.
    """

    names: list[str]
    columns: list[Array]
    lines: Sequence[int] = ()

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row}"


class _Dialect(NamedTuple):
    """A ``separator`` of None is any white space."""

    separator: str | None
    decimal_mark: str

    def cells(self, line: str) -> list[str]:
        line = _COMMENT_AFTER_A_NUMBER.sub("", line)
        if self.separator is None:
            return _SPACED_IMAGINARY_PART.sub(r"\1", line).split()
        cells = line.split(self.separator)
        if '"' in line:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> complex | None:
        if "_" in cell or (self.decimal_mark == "," and "." in cell):
            return None
        cell = cell.strip('"').replace(self.decimal_mark, ".")
        with suppress(ValueError):
            return float(cell)
        cell = re.sub(r"\s*([+-])\s*", r"\1", cell.replace("−", "-")).replace("+-", "-")
        cell = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", cell)
        cell = re.sub(r"(?<=[\d.])\s*\*?(im|[iI])(?=\)?$)", "j", cell)
        with suppress(ValueError):
            # The letter j alone is a name, and a real number in brackets may be meant as negative.
            is_number = re.search(r"\d", cell) and ("j" in cell.lower() or "(" not in cell)
            return complex(cell) if is_number else None
        return None

    def numbered_cells(self, line: str) -> tuple[int, ...]:
        """The positions of the cells that hold a number."""
        return tuple(k for k, cell in enumerate(self.cells(line)) if self.number(cell) is not None)


_DIALECTS = [_Dialect(*own) for own in product(["\t", ";", "|", ",", None], ".,")]


def numbered_lines(content: bytes) -> list[Line]:
    """The lines of a text that are not blank, each with its number."""
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A byte that is no UTF-8 can only be part of a name or of a comment.
    text = content.decode("utf-16" if is_wide else "utf-8-sig", "replace")
    if "\0" in text:
        raise Unreadable(
            "It is no text in UTF-8, or in UTF-16 with a byte-order mark. Save it as CSV."
        )
    lines = enumerate(re.split(r"\r*\n|\r", text), 1)
    return [(number, line) for number, line in lines if line.strip(' \t,;|"\x1a\xa0')]


def read_table(lines: Sequence[Line], columns: int | None = None) -> Table:
    """Text may stand above and below the rows, and in columns of its own.

    The number of ``columns`` may be known from the format.
    """
    body = [line for line in lines if not _COMMENT.match(line[1])]
    dialect, positions = _layout([text for _, text in body])
    first = next(k for k, (_, text) in enumerate(body) if dialect.numbered_cells(text) == positions)
    # A damaged first row must not pass for a header.
    while first and _is_row(body[first - 1][1], dialect, positions):
        first -= 1
    above = [text for number, text in lines if number < body[first][0]]
    names = _header(above, dialect, positions)
    rows = body[first:]
    while _is_footer(rows[-1][1], dialect, positions):
        rows.pop()
    if dialect.separator == "," and not names and columns is None:
        _require_separating_commas(rows)
    cells = list(_cells_of_rows(rows, dialect, positions, names))
    _require_clear_numbers(cells, rows, has_header=bool(names))
    values = np.array([[dialect.number(cell) for cell in row] for row in cells], complex)
    is_complex = [
        any(re.search(r"[ij]", cell, re.I) for cell in own) for own in zip(*cells, strict=True)
    ]
    found = [own if flag else own.real for own, flag in zip(values.T, is_complex, strict=True)]
    return Table(names or [""] * len(positions), found, [number for number, _ in rows])


def _layout(lines: list[str]) -> tuple[_Dialect, tuple[int, ...]]:
    """The dialect that reads the most digits as numbers, and where most rows have those."""
    probed = lines[:_PROBED_LINES] + lines[_PROBED_LINES:][-_PROBED_LINES:]

    def digits_read(dialect: _Dialect) -> int:
        cells = (cell for line in probed for cell in dialect.cells(line))
        numbers = (cell for cell in cells if dialect.number(cell) is not None)
        return sum(character.isdigit() for cell in numbers for character in cell)

    def rank(dialect: _Dialect) -> tuple[int, int, bool]:
        rows = [own for own in map(dialect.numbered_cells, probed) if own]
        alike = max(Counter(rows).values(), default=0)
        widths = {len(dialect.cells(line)) for line in probed}
        return alike * digits_read(dialect), len(widths) == 1, dialect.separator == ","

    dialect = max(_DIALECTS, key=rank)
    layouts = Counter(own for own in map(dialect.numbered_cells, probed) if own)
    if not layouts:
        raise Unreadable("It has no row of numbers.")
    return dialect, max(layouts, key=lambda own: (layouts[own], len(own)))


def _is_row(line: str, dialect: _Dialect, positions: tuple[int, ...]) -> bool:
    """True for a line above the first whole row that is meant as a row too."""
    cells = dialect.cells(line)
    if cells[1:] == [*map(str, range(len(cells) - 1))] and (not cells[0] or is_time(cells[0])):
        # pandas writes this header for columns without names.
        return False
    if len(set(positions) & set(dialect.numbered_cells(line))) >= max(len(positions) - 1, 1):
        return True
    first = positions[0] if len(cells) > positions[0] else 0
    starts_as_number = bool(re.match(r"[+-]?[\d.,]+($|\S*\d)|#|nan$", cells[first], re.I))
    has_numbers = bool(dialect.numbered_cells(line))
    is_lone_text = len(positions) > 1 and not has_numbers
    return not is_lone_text and (starts_as_number or (has_numbers and not cells[first]))


def _is_footer(line: str, dialect: _Dialect, positions: tuple[int, ...]) -> bool:
    if dialect.separator is None:
        return line.lstrip()[0].isalpha() and dialect.numbered_cells(line) != positions
    filled = [cell for cell in dialect.cells(line) if cell]
    return (
        len(filled) < len(positions) and not dialect.numbered_cells(line) and filled[0][0].isalpha()
    )


def _header(above: list[str], dialect: _Dialect, positions: tuple[int, ...]) -> list[str]:
    """The names of the columns, from the nearest line above the rows that has one for each."""
    candidates = []
    for line in islice(reversed(above), _PROBED_LINES):
        comment = _COMMENT.match(line)
        line = line[comment.end() :].lstrip() if comment else line
        if dialect.separator is None:
            # A unit in brackets belongs to the name before it.
            cells = re.findall(r'"[^"]*"|[^\s,]+(?:\s+[(\[][^)\]]*[)\]])*', line)
        else:
            cells = dialect.cells(line)
        is_wide_enough = len(cells) > positions[-1]
        if is_wide_enough and (dialect.separator or len(cells) == positions[-1] + 1):
            names = [cells[k].strip('"') for k in positions]
            if all(names[1:]):
                candidates.append(names)
    # A row of units may stand between the names and the numbers.
    with_time = [names for names in candidates[:2] if any(map(is_time, names))]
    return next(iter(with_time or candidates), [])


def is_time(name: str) -> bool:
    return bool(re.match(r"(t|times?|tlist)($|[\s_(\[/])", name, re.I))


def _cells_of_rows(
    rows: Sequence[Line], dialect: _Dialect, positions: tuple[int, ...], names: list[str]
) -> Iterator[list[str]]:
    """The cells that hold the numbers. Every row must have them all."""
    for number, line in rows:
        cells = dialect.cells(line)
        if len(cells) <= positions[-1]:
            cause = (
                "The file may be cut short" if number == rows[-1][0] else "Complete or remove it"
            )
            raise Unreadable(
                f"Line {number} has {len(cells)} cells where the other rows have "
                f"{positions[-1] + 1}: {line.strip()!r:.60}. {cause}."
            )
        for position, cell in enumerate(cells):
            value = dialect.number(cell)
            if position in positions and (value is None or not np.isfinite(value)):
                raise Unreadable(
                    f"Line {number} has {cell!r:.40} in column {position + 1}, where a finite "
                    f"number with {dialect.decimal_mark!r} as its decimal mark must stand. Correct "
                    "it, or begin the line with # if it is a comment."
                )
            if position not in positions and value is not None:
                raise Unreadable(
                    f"Line {number} has the number {cell} in column {position + 1}, where most "
                    "rows have none. Give every row the same columns."
                )
        yield [cells[position] for position in positions]


def _require_separating_commas(rows: Sequence[Line]) -> None:
    if all(_ONE_DECIMAL_NUMBER.fullmatch(line.strip()) for _, line in rows):
        raise Unreadable(
            f"Line {rows[0][0]}, {rows[0][1].strip()!r:.40}, may be one number with a decimal "
            "comma, or two numbers. Add a header that names each column."
        )


def _require_clear_numbers(cells: list[list[str]], rows: Sequence[Line], has_header: bool) -> None:
    with_comma = [(k, cell) for k, row in enumerate(cells) for cell in row if "," in cell]
    if with_comma and all(_THOUSANDS_OR_DECIMALS.fullmatch(cell) for _, cell in with_comma):
        row, cell = with_comma[0]
        raise Unreadable(
            f"In line {rows[row][0]}, the comma of {cell} may mark decimals or thousands. Save the "
            "table with decimal points, and without marks for thousands."
        )
    counts_columns = len(cells[0]) > 1 and cells[0] == [*map(str, range(len(cells[0])))]
    others_have_decimals = all(re.search("[.,e]", cell) for row in cells[1:] for cell in row)
    if counts_columns and others_have_decimals and len(cells) > 1 and not has_header:
        raise Unreadable(
            f"Line {rows[0][0]} may be a header that numbers the columns, or the first row of "
            "samples. Add a header with names, and remove that line if it holds no samples."
        )
