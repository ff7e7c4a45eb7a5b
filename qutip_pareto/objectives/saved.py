"""Objectives, to and from the content of a file."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.coefficients import slot_values
from ..storage.qobjs import qobj_content, read_qobj
from .collection import ParetoObjective
from .costs import Cost, Fluence, OutOfBand, Roughness
from .gate import TargetGate
from .single import AtLeast, AtMost, Maximize, Minimize, Objective, Target, TargetState

_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(AtLeast, AtMost, Maximize, Minimize, Target, TargetGate, TargetState),
        *(Cost, Fluence, OutOfBand, Roughness),
    )
}


def objectives_content(listed: ParetoObjective, times: Array | None) -> list[dict[str, Any]]:
    names = zip(listed._keys, listed._labels, listed._names, listed, strict=True)
    return [
        {"key": _key_content(key), "label": label, "name": name} | _objective_content(item, times)
        for key, label, name, item in names
    ]


def restored_objectives(entries: list[dict[str, Any]]) -> ParetoObjective:
    listed = ParetoObjective([_objective(entry) for entry in entries])
    listed._keys = tuple(_key(entry["key"]) for entry in entries)
    listed._labels, listed._names = (
        tuple(entry[name] for entry in entries) for name in ("label", "name")
    )
    return listed


def is_saved_whole(item: Any) -> bool:
    functions = any(map(callable, (getattr(item, n, None) for n in ("function", "envelope"))))
    return type(item) in _KINDS.values() and not functions


def _objective_content(item: Any, times: Any) -> dict[str, Any]:
    kind = next(base for base in type(item).__mro__ if base in _KINDS.values())
    settings = {
        name: getattr(item, name)
        for name in ("weight", "value", "low", "high", "subspace")
        if hasattr(item, name)
    }
    if isinstance(item, Fluence) and item.envelope is not None:
        settings["envelope"] = slot_values(item.envelope, times, "envelope")
    if item.member is not None:
        settings["member"] = item.member
    op = item if isinstance(item, Objective) else getattr(item, "U", None)
    return {"type": kind.__name__, "op": qobj_content(op), "settings": settings}


def _objective(content: dict[str, Any]) -> Any:
    kind = _KINDS[content["type"]]
    first = [_unsaved] if kind is Cost else [read_qobj(content["op"])] if content["op"] else []
    return kind(*first, **content["settings"])


def _unsaved(controls: Array) -> tuple[float, Array]:
    raise RuntimeError("The function of a Cost is not saved. Make the Cost again.")


def _key_content(key: Hashable) -> Any:
    if isinstance(key, tuple):
        return [*map(_key_content, key)]
    return key if key is None or isinstance(key, str | int | float | np.integer) else str(key)


def _key(content: Any) -> Hashable:
    return tuple(map(_key, content)) if isinstance(content, list) else content
