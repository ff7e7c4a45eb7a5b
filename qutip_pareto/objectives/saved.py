"""Objectives and their keys, to and from the content of a file."""

import inspect
import pickle
from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from qutip import Qobj

from ..core.arrays import Array
from ..storage.qobjs import qobj_content, read_qobj
from .objective import Objective


def objective_content(item: Objective, times: Array | None) -> dict[str, Any]:
    """A user's subclass is saved as the class of ours that it comes from."""
    kinds = set(_our_kinds())
    kind = next((base for base in type(item).__mro__ if base in kinds), type(item))
    content = item._content(times)
    content["settings"] = {
        name: {"qobjs": qobj_content(value)} if _is_of_qobjs(value) else value
        for name, value in content["settings"].items()
    }
    if "within" in content:
        content["within"] = objective_content(content["within"], times)
    return content | {"type": kind.__name__, "op": qobj_content(content["op"])}


def restored_objective(content: dict[str, Any]) -> Objective:
    kind = {kind.__name__: kind for kind in _our_kinds()}[content["type"]]
    op = restored_objective(content["within"]) if "within" in content else read_qobj(content["op"])
    settings = {
        name: read_qobj(value["qobjs"]) if isinstance(value, dict) else value
        for name, value in content["settings"].items()
    }
    return kind._restored(op, settings)


def _is_of_qobjs(value: Any) -> bool:
    return isinstance(value, Qobj) or (
        isinstance(value, tuple) and any(isinstance(item, Qobj) for item in value)
    )


def is_saved_whole(item: Objective) -> bool:
    return type(item._quantity) in _our_kinds() and not item._holds_functions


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
