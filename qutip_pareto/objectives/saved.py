"""Objectives and their keys, to and from the content of a file."""

import inspect
import pickle
from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..storage.qobjs import qobj_content, read_qobj
from .objective import Objective


def objective_content(item: Objective, times: Array | None) -> dict[str, Any]:
    """A user's subclass is saved as the class of ours that it comes from."""
    kinds = set(_our_kinds())
    kind = next((base for base in type(item).__mro__ if base in kinds), type(item))
    content = item._content(times)
    return content | {"type": kind.__name__, "op": qobj_content(content["op"])}


def restored_objective(content: dict[str, Any]) -> Objective:
    kind = {kind.__name__: kind for kind in _our_kinds()}[content["type"]]
    return kind._restored(read_qobj(content["op"]), content["settings"])


def is_saved_whole(item: Objective) -> bool:
    return type(item) in _our_kinds() and not item._holds_functions


def key_content(key: Hashable) -> Any:
    if isinstance(key, tuple):
        return [*map(key_content, key)]
    return key if key is None or isinstance(key, str | int | float | np.integer) else str(key)


def restored_key(content: Any) -> Hashable:
    return tuple(map(restored_key, content)) if isinstance(content, list) else content


def picklable(entries: dict[int, Any]) -> dict[int, Any]:
    kept = {}
    for index, entry in entries.items():
        with suppress(AttributeError, TypeError, pickle.PicklingError):
            pickle.dumps(entry)
            kept[index] = entry
    return kept


def _our_kinds(base: type[Objective] = Objective) -> Iterator[type[Objective]]:
    for kind in base.__subclasses__():
        if kind.__module__.startswith(f"{__package__}."):
            yield from [] if inspect.isabstract(kind) else [kind]
            yield from _our_kinds(kind)
