"""The file format: a zip archive of one JSON document and plain NumPy arrays, with no pickle."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._version import __version__
from ..core.arrays import Array
from . import instruments, tables
from .files import replacing, require_regular

FORMAT = "qutip-pareto"
VERSION = 7
LARGEST_BYTES = 2**32
# What reading a damaged zip archive, or the arrays in it, can raise.
DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)

_MANIFEST = "manifest.json"
_LARGEST_MANIFEST = 2**28
# The bytes of a zip archive that hold the name of its first member.
_FIRST_HEADER = 64
_DTYPES = ("bool", "int64", "float64", "complex128")


def write(path: Path, kind: str, content: Any) -> None:
    """Write nested dicts, lists, numbers, text and arrays, whole or not at all."""
    with replacing(path) as file:
        dump(file, kind, content)


def dump(file: BinaryIO, kind: str, content: Any) -> None:
    pools: dict[str, list[Array]] = {dtype: [] for dtype in _DTYPES}
    document = _encode(content, pools, dict.fromkeys(_DTYPES, 0))
    manifest = {"format": FORMAT, "version": VERSION, "writer": __version__, "kind": kind}
    text = json.dumps(manifest | {"content": document}, allow_nan=False).encode()
    size = sum(array.nbytes for pool in pools.values() for array in pool)
    if size + len(text) > LARGEST_BYTES - 4096 or len(text) > _LARGEST_MANIFEST:
        raise ValueError("The file would hold over 4 GiB, which load refuses. Save single points.")
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), text)
        for dtype, pool in pools.items():
            with archive.open(f"{dtype}.npy", "w", force_zip64=True) as member:
                np.save(member, np.concatenate([np.empty(0, dtype), *pool]), allow_pickle=False)


def read(source: Path | io.BytesIO, *kinds: str) -> dict[str, Any]:
    """The content of a file of one of these kinds, with its ``"kind"`` and ``"version"`` added."""
    if isinstance(source, Path):
        require_regular(source)
    with open(source, "rb") if isinstance(source, Path) else nullcontext(source) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                manifest = _manifest(archive, source, kinds)
                pools = {dtype: _pool(archive.read(f"{dtype}.npy"), dtype) for dtype in _DTYPES}
            added = {name: manifest[name] for name in ("kind", "version")}
            return _decode(manifest["content"], pools) | added
        except FileRefused:
            raise
        except DAMAGE_ERRORS as error:
            raise damaged(source, error) from error


class FileRefused(ValueError):
    """A file that cannot be opened, for a reason that the message gives."""


def damaged(path: object, error: Exception) -> FileRefused:
    if isinstance(path, Path) and _is_for_other_programs(path):
        return FileRefused(
            f"{path} holds samples or a table for other programs, as export writes them. load "
            "opens only what save has written. Read a pulse with Pulse.read, and any other table "
            "with NumPy or pandas."
        )
    return FileRefused(
        f"{path} is truncated, damaged or not a {FORMAT} file ({error}). Copy it again in binary "
        "mode. A file from qutip.qsave opens with qutip.qload."
    )


def _is_for_other_programs(path: Path) -> bool:
    """True if it has a suffix that ``export`` writes, and does not begin as our archives do."""
    with open(path, "rb") as file:
        is_ours = _MANIFEST.encode() in file.read(_FIRST_HEADER)
    return path.suffix.lower() in (*tables.SUFFIXES, *instruments.SUFFIXES) and not is_ours


def _manifest(archive: zipfile.ZipFile, path: object, kinds: tuple[str, ...]) -> dict[str, Any]:
    declared = sum(member.file_size for member in archive.infolist())
    if declared > LARGEST_BYTES or archive.getinfo(_MANIFEST).file_size > _LARGEST_MANIFEST:
        raise FileRefused(
            f"{path} declares {declared / 2**30:.3g} GiB of content. The limit is 4 GiB, and "
            "256 MiB for its manifest."
        )
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format"] != FORMAT or manifest["version"] < 1:
        raise ValueError("its manifest is of another format")
    if manifest["version"] > VERSION:
        raise FileRefused(
            f"{path} has the newer format version {manifest['version']}, and this release reads "
            f"up to {VERSION}. Upgrade {FORMAT}."
        )
    if manifest["kind"] not in kinds:
        raise FileRefused(
            f"{path} holds a {manifest['kind']}, not a {' or '.join(kinds)}. Results open with "
            "load, and a checkpoint resumes through options['checkpoint']."
        )
    return manifest


def _pool(content: bytes, dtype: str) -> Array:
    """Read by hand, so that a header cannot make NumPy allocate more than the file holds."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, stored = np.lib.format.read_array_header_1_0(stream)
    if stored.name != dtype or math.prod(shape) * stored.itemsize != len(content) - stream.tell():
        raise ValueError(f"{dtype}.npy declares a size or type that it does not have")
    return np.frombuffer(content, stored, offset=stream.tell())


def _encode(item: Any, pools: dict[str, list[Array]], sizes: dict[str, int]) -> Any:
    if isinstance(item, np.ndarray) or (isinstance(item, float) and not math.isfinite(item)):
        array = np.asarray(item)
        dtype = _DTYPES["bifc".index(array.dtype.kind.replace("u", "i"))]
        pools[dtype].append(array.astype(dtype, copy=False).ravel())
        sizes[dtype] += array.size
        return {"$array": dtype, "offset": sizes[dtype] - array.size, "shape": array.shape}
    if isinstance(item, Mapping):
        return {key: _encode(value, pools, sizes) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_encode(value, pools, sizes) for value in item]
    return _encode(item.item(), pools, sizes) if isinstance(item, np.generic) else item


def _decode(item: Any, pools: dict[str, Array]) -> Any:
    if isinstance(item, list):
        return [_decode(value, pools) for value in item]
    if not isinstance(item, dict):
        return item
    if "$array" not in item:
        return {key: _decode(value, pools) for key, value in item.items()}
    start, shape = item["offset"], item["shape"]
    array = pools[item["$array"]][start : start + math.prod(shape)].reshape(shape)
    return array if shape else array.item()
