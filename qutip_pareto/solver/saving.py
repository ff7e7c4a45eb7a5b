"""Results and fronts, to and from the content of a file."""

from collections.abc import Hashable
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from .. import objectives as kinds
from .. import storage
from .._arrays import Array
from .._checks import slot_values
from ..dynamics import ControlSystem
from ..dynamics.terms import Term, Terms
from ..kinematics import KinematicFront
from ..objectives import ParetoObjective
from ..objectives.single import Objective
from .front import ParetoFront
from .loop_result import LoopResult
from .result import MOTCResult
from .saved_qobjs import qobj_content, read_qobj

_PLAIN = (
    "success",
    "message",
    "controls",
    "values",
    "weights",
    "gap",
    "bound",
    "member_values",
    "leakage",
    "history",
    "stats",
)
_PLAIN_OF_FRONT = ("success", "message", "values", "gaps", "weights")


_PLAIN_OF_LOOP = ("success", "message", "times", "controls", "values", "errors", "history", "stats")


def save(saved: Any, path: Any) -> None:
    kind, content = _kind_and_content(saved)
    listed, times = saved.objectives, content.get("times")
    names = zip(listed._keys, listed._labels, listed._names, listed, strict=True)
    content["objectives"] = [
        {"key": _key_content(key), "label": label, "name": name} | _objective_content(item, times)
        for key, label, name, item in names
    ]
    storage.write(storage.as_path(path), kind, content)


def _kind_and_content(saved: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(saved, LoopResult):
        return "loop result", _fields(saved, _PLAIN_OF_LOOP)
    content = {"initial_state": qobj_content(saved.initial_state)}
    if isinstance(saved, KinematicFront):
        content |= {"propagators": qobj_content(saved.propagators), "shortfalls": saved._shortfalls}
        return "kinematic front", content | {"front": _fields(saved, _PLAIN_OF_FRONT)}
    points = list(saved) if isinstance(saved, ParetoFront) else [saved]
    content |= {
        "times": points[0].times,
        "shares": points[0]._shares,
        "systems": [_system_content(system._terms) for system in points[0]._systems],
        "points": [_point_content(point) for point in points],
    }
    if isinstance(saved, ParetoFront):
        return "front", content | {"front": _fields(saved, _PLAIN_OF_FRONT), "stats": saved.stats}
    return "result", content


def _fields(saved: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(saved, name) for name in names}


def load(path: str | PathLike[str]) -> Any:
    """Open what ``result.save(path)`` or ``front.save(path)`` wrote.

    The file holds no code, so it is safe to open one from elsewhere. For the same reason, the
    function of your own :class:`Cost` is not in it.

    Returns
    -------
    MOTCResult, ParetoFront, KinematicFront or LoopResult

    Raises
    ------
    ValueError
        If the file is damaged, foreign, of a newer format, or declares more than 4 GiB.
    """
    file = storage.as_path(path)
    content = storage.read(file, "result", "front", "kinematic front", "loop result")
    try:
        return _loaded(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise storage.damaged(file, error) from error


def _loaded(content: dict[str, Any]) -> Any:
    entries = content["objectives"]
    listed = ParetoObjective([_objective(entry) for entry in entries])
    listed._keys = tuple(_key(entry["key"]) for entry in entries)
    listed._labels, listed._names = (
        tuple(entry[name] for entry in entries) for name in ("label", "name")
    )
    if content["kind"] == "loop result":
        return LoopResult(**{name: content[name] for name in _PLAIN_OF_LOOP}, objectives=listed)
    start = read_qobj(content["initial_state"])
    shared = content.get("front", {}) | {"objectives": listed, "initial_state": start}
    if content["kind"] == "kinematic front":
        return KinematicFront(
            **shared,
            propagators=read_qobj(content["propagators"]),
            _shortfalls=content["shortfalls"],
        )
    systems = tuple(ControlSystem(_terms(entry), content["times"]) for entry in content["systems"])
    listed._dims = systems[0]._terms.dims
    points = []
    for entry in content["points"]:
        final = read_qobj(entry["final_state"])
        later = partial(_propagators, systems, entry["controls"], isinstance(final, tuple))
        points.append(
            MOTCResult(
                **{name: entry[name] for name in _PLAIN},
                times=systems[0].times,
                initial_state=start,
                final_state=final,
                propagator=read_qobj(entry["propagator"]) if "propagator" in entry else later,
                objectives=listed,
                _systems=systems,
                _shares=content["shares"],
            )
        )
    if content["kind"] == "result":
        return points[0]
    return ParetoFront(**shared, stats=content["stats"], _points=tuple(points))


def _point_content(point: MOTCResult) -> dict[str, Any]:
    content = _fields(point, _PLAIN)
    content["final_state"] = qobj_content(point.final_state)
    if not isinstance(vars(point)["propagator"], partial):
        content["propagator"] = qobj_content(point.propagator)
    return content


def _propagators(systems: tuple[ControlSystem, ...], controls: Array, ensemble: bool) -> Any:
    found = tuple(
        None if system._terms.losses else system.propagator(controls) for system in systems
    )
    return found if ensemble else found[0]


def _system_content(terms: Terms) -> dict[str, Any]:
    return {
        part: [[qobj_content(term.op), term.coefficient] for term in getattr(terms, part)]
        for part in ("constant", "controls", "fixed")
    } | {"c_ops": qobj_content(terms.c_ops), "liouvillians": qobj_content(terms.liouvillians)}


def _terms(content: dict[str, Any]) -> Terms:
    constant, controls, fixed = (
        tuple(Term.checked("H", read_qobj(op), values) for op, values in content[part])
        for part in ("constant", "controls", "fixed")
    )
    return Terms(
        constant, controls, fixed, read_qobj(content["c_ops"]), read_qobj(content["liouvillians"])
    )


def _objective_content(item: Any, times: Any) -> dict[str, Any]:
    kind = next(base for base in type(item).__mro__ if base.__name__ in kinds.__all__)
    settings = {
        name: getattr(item, name)
        for name in ("weight", "value", "low", "high", "subspace")
        if hasattr(item, name)
    }
    if isinstance(item, kinds.Fluence) and item.envelope is not None:
        settings["envelope"] = slot_values(item.envelope, times, "envelope")
    if item.member is not None:
        settings["member"] = item.member
    op = item if isinstance(item, Objective) else getattr(item, "U", None)
    return {"type": kind.__name__, "op": qobj_content(op), "settings": settings}


def _objective(content: dict[str, Any]) -> Any:
    kind = {name: getattr(kinds, name) for name in kinds.__all__}[content["type"]]
    first = (
        [_unsaved] if kind is kinds.Cost else [read_qobj(content["op"])] if content["op"] else []
    )
    return kind(*first, **content["settings"])


def _unsaved(controls: Array) -> tuple[float, Array]:
    raise RuntimeError("The function of a Cost is not saved. Make the Cost again.")


def _key_content(key: Hashable) -> Any:
    if isinstance(key, tuple):
        return [*map(_key_content, key)]
    return key if key is None or isinstance(key, str | int | float | np.integer) else str(key)


def _key(content: Any) -> Hashable:
    return tuple(map(_key, content)) if isinstance(content, list) else content
