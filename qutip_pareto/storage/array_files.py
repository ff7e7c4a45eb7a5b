"""Reading the named arrays of a NumPy or a MATLAB file, with no code run and no size trusted."""

import io
import math
import struct
import zipfile
import zlib
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.memory import require_memory
from .archive import DAMAGE_ERRORS, LARGEST_BYTES
from .files import Unreadable

_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


def read_arrays(content: bytes, suffix: str) -> dict[str, Array] | None:
    """None if the content is of neither format."""
    try:
        if content.startswith(b"PK") or suffix == ".npz":
            return _npz(content)
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            return {"samples": _npy(content, "The array")}
        if content.startswith(b"MATLAB ") or suffix == ".mat":
            return _mat(content)
    except Unreadable:
        raise
    except (*DAMAGE_ERRORS, struct.error) as error:
        raise Unreadable(
            f"It is cut short or damaged ({error}). Copy it again in binary mode."
        ) from error
    return None


def _npz(content: bytes) -> dict[str, Array]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "manifest.json" in names:
            raise Unreadable("It was written by save. Open it with load, and take its pulse.")
        if not all(name.endswith(".npy") for name in names):
            raise Unreadable("It is a zip archive, but no NPZ file. Save a spreadsheet as CSV.")
        _require_size(sum(member.file_size for member in archive.infolist()))
        return {name[:-4]: _npy(archive.read(name), repr(name[:-4])) for name in names}


def _npy(content: bytes, name: str) -> Array:
    stream = io.BytesIO(content)
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0
        if is_first_version
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise Unreadable(
            f"{name} holds pickled objects, which could run code. Save plain arrays of numbers."
        )
    if math.prod(shape) * dtype.itemsize > len(content) - stream.tell():
        raise ValueError(f"{name} declares more entries than it has")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _mat(content: bytes) -> dict[str, Array]:
    from scipy.io import matlab

    if content.startswith(b"MATLAB 7.3"):
        raise Unreadable("It is a MAT file of version 7.3. Save it in MATLAB with the option -v7.")
    try:
        _require_size(_inflated_size(content))
        listed = matlab.whosmat(io.BytesIO(content))
        _require_size(sum(math.prod(shape) for _, shape, _ in listed))
        if structures := [name for name, _, kind in listed if kind == "struct"]:
            raise Unreadable(
                f"It holds the structure {structures[0]!r}. Save its fields as variables, with "
                f"save(file, '-struct', {structures[0]!r})."
            )
        names = [name for name, _, kind in listed if kind not in ("object", "function", "sparse")]
        found: dict[str, Any] = matlab.loadmat(
            io.BytesIO(content), simplify_cells=True, variable_names=names
        )
    except matlab.MatReadError as error:
        raise ValueError(error) from error
    return {name: np.asarray(found[name]) for name in names}


def _inflated_size(content: bytes) -> int:
    """The bytes that the variables of a MAT file declare, read from the start of each."""
    if not content.startswith(b"MATLAB 5"):
        return len(content)
    tag = struct.Struct("<II" if content[_MAT_HEADER_BYTES - 2 :].startswith(b"IM") else ">II")
    position = _MAT_HEADER_BYTES
    total = 0
    while position < len(content):
        kind, size = tag.unpack_from(content, position)
        element = memoryview(content)[position + tag.size :][:size]
        if len(element) < size:
            raise ValueError("a variable ends early")
        position += tag.size + size
        if kind == _MAT_COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(element, tag.size))
        total += size
    return total


def _require_size(size: int) -> None:
    remedy = "Save only the pulse."
    if size >= LARGEST_BYTES - 1:
        raise Unreadable(f"It declares {size / 2**30:.3g} GiB, and the limit is 4 GiB. {remedy}")
    require_memory(2.0 * size, "Reading the file", remedy)
