"""MAT files of level 5, with text that MATLAB, Octave and SciPy all read whole.

SciPy writes text as UTF-8 but gives its length in characters, and Octave then cuts it after that
many bytes. So SciPy writes the numbers, and the text follows in UTF-16.
"""

import struct
import sys
from collections.abc import Mapping
from typing import BinaryIO

from ..core.arrays import Array

# The format's numbers for the types of data elements, and for the classes of arrays.
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_CELL_CLASS, _CHAR_CLASS = 1, 4
_BYTE_ORDER = "le" if sys.byteorder == "little" else "be"


def write_mat(file: BinaryIO, arrays: Mapping[str, Array]) -> None:
    """An array of text becomes a row of cells."""
    from scipy.io import savemat

    texts = {name: array for name, array in arrays.items() if array.dtype.kind == "U"}
    savemat(file, {name: array for name, array in arrays.items() if name not in texts})
    for name, array in texts.items():
        cells = b"".join(_text(str(entry)) for entry in array.ravel())
        file.write(_row(_CELL_CLASS, array.size, name, cells))


def _text(text: str) -> bytes:
    encoded = text.encode(f"utf-16-{_BYTE_ORDER}", "replace")
    if len(encoded) == 2 * len(text):
        return _row(_CHAR_CLASS, len(text), "", _element(_UTF16, encoded))
    # Readers disagree on the length of a character that takes two units of UTF-16.
    encoded = text.encode(f"utf-32-{_BYTE_ORDER}", "replace")
    return _row(_CHAR_CLASS, len(text), "", _element(_UTF32, encoded))


def _row(array_class: int, length: int, name: str, content: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("=II", array_class, 0))
    shape = _element(_INT32, struct.pack("=ii", min(length, 1), length))
    return _element(_MATRIX, flags + shape + _element(_INT8, name.encode("ascii")) + content)


def _element(kind: int, content: bytes) -> bytes:
    """A tag and its content, padded to a multiple of eight bytes."""
    return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)
