"""Results and fronts, to and from the content of a file."""

from collections.abc import Hashable
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from qutip import Qobj
from qutip.core.dimensions import Compound, Dimensions, Space, SuperSpace
from qutip.core.energy_restricted import EnrSpace
from scipy import sparse

from .. import objectives as kinds
from .. import storage
from .._arrays import Array
from .._checks import slot_values
from ..dynamics import ControlSystem
from ..dynamics.terms import Term, Terms
from ..objectives import ParetoObjective
from ..objectives.single import Objective
from .front import ParetoFront
from .result import MOTCResult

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
_PLAIN_OF_FRONT = ("success", "message", "values", "gaps", "weights", "stats")
_MOST_LEVELS = 2**14


def save(saved: MOTCResult | ParetoFront, path: Any) -> None:
    points = list(saved) if isinstance(saved, ParetoFront) else [saved]
    first, listed = points[0], saved.objectives
    content = {
        "times": first.times,
        "shares": first._shares,
        "systems": [_system_content(system._terms) for system in first._systems],
        "initial_state": _content(saved.initial_state),
        "objectives": [
            {"key": _key_content(key), "label": label, "name": name}
            | _objective_content(item, first.times)
            for key, label, name, item in zip(
                listed._keys, listed._labels, listed._names, listed, strict=True
            )
        ],
        "points": [_point_content(point) for point in points],
    }
    if isinstance(saved, ParetoFront):
        content["front"] = {name: getattr(saved, name) for name in _PLAIN_OF_FRONT}
    storage.write(storage.as_path(path), "front" if "front" in content else "result", content)


def load(path: str | PathLike[str]) -> Any:
    """Open what ``result.save(path)`` or ``front.save(path)`` wrote.

    The file holds no code, so it is safe to open one from elsewhere. For the same reason, the
    function of your own :class:`Cost` is not in it.

    Returns
    -------
    MOTCResult or ParetoFront

    Raises
    ------
    ValueError
        If the file is damaged, foreign, of a newer format, or declares more than 4 GiB.
    """
    file = storage.as_path(path)
    content = storage.read(file, "result", "front")
    try:
        return _loaded(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise storage.damaged(file, error) from error


def _loaded(content: dict[str, Any]) -> MOTCResult | ParetoFront:
    systems = tuple(ControlSystem(_terms(entry), content["times"]) for entry in content["systems"])
    entries = content["objectives"]
    listed = ParetoObjective([_objective(entry) for entry in entries])
    listed._keys = tuple(_key(entry["key"]) for entry in entries)
    listed._labels, listed._names = (
        tuple(entry[name] for entry in entries) for name in ("label", "name")
    )
    listed._dims = systems[0]._terms.dims
    start = _qobj(content["initial_state"])
    points = []
    for entry in content["points"]:
        final = _qobj(entry["final_state"])
        later = partial(_propagators, systems, entry["controls"], isinstance(final, tuple))
        points.append(
            MOTCResult(
                **{name: entry[name] for name in _PLAIN},
                times=systems[0].times,
                initial_state=start,
                final_state=final,
                propagator=_qobj(entry["propagator"]) if "propagator" in entry else later,
                objectives=listed,
                _systems=systems,
                _shares=content["shares"],
            )
        )
    if content["kind"] == "result":
        return points[0]
    plain = {name: content["front"][name] for name in _PLAIN_OF_FRONT}
    return ParetoFront(**plain, objectives=listed, initial_state=start, _points=tuple(points))


def _point_content(point: MOTCResult) -> dict[str, Any]:
    content = {name: getattr(point, name) for name in _PLAIN}
    content["final_state"] = _content(point.final_state)
    if not isinstance(vars(point)["propagator"], partial):
        content["propagator"] = _content(point.propagator)
    return content


def _propagators(systems: tuple[ControlSystem, ...], controls: Array, ensemble: bool) -> Any:
    found = tuple(
        None if system._terms.losses else system.propagator(controls) for system in systems
    )
    return found if ensemble else found[0]


def _system_content(terms: Terms) -> dict[str, Any]:
    return {
        part: [[_content(term.op), term.coefficient] for term in getattr(terms, part)]
        for part in ("constant", "controls", "fixed")
    } | {"c_ops": _content(terms.c_ops), "liouvillians": _content(terms.liouvillians)}


def _terms(content: dict[str, Any]) -> Terms:
    constant, controls, fixed = (
        tuple(Term.checked("H", _qobj(op), values) for op, values in content[part])
        for part in ("constant", "controls", "fixed")
    )
    return Terms(constant, controls, fixed, _qobj(content["c_ops"]), _qobj(content["liouvillians"]))


def _objective_content(item: Any, times: Array) -> dict[str, Any]:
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
    return {"type": kind.__name__, "op": _content(op), "settings": settings}


def _objective(content: dict[str, Any]) -> Any:
    kind = {name: getattr(kinds, name) for name in kinds.__all__}[content["type"]]
    first = [_unsaved] if kind is kinds.Cost else [_qobj(content["op"])] if content["op"] else []
    return kind(*first, **content["settings"])


def _unsaved(controls: Array) -> tuple[float, Array]:
    raise RuntimeError("The function of a Cost is not saved. Make the Cost again.")


def _key_content(key: Hashable) -> Any:
    if isinstance(key, tuple):
        return [*map(_key_content, key)]
    return key if key is None or isinstance(key, str | int | float | np.integer) else str(key)


def _key(content: Any) -> Hashable:
    return tuple(map(_key, content)) if isinstance(content, list) else content


def _content(op: Any) -> Any:
    """Of a Qobj, a tuple of them, or None."""
    if not isinstance(op, Qobj):
        return None if op is None else [*map(_content, op)]
    content: dict[str, Any] = {"dims": [*map(_space_content, (op._dims[0], op._dims[1]))]}
    if op.dtype.__name__ == "Dense":
        return content | {"dense": op.full()}
    matrix = op.to("csr").data_as("csr_matrix").tocoo()
    return content | {"entries": matrix.data, "rows": matrix.row, "columns": matrix.col}


def _qobj(content: Any) -> Any:
    if not isinstance(content, dict):
        return None if content is None else tuple(map(_qobj, content))
    dims = Dimensions([*map(_space, content["dims"])])
    if "dense" in content:
        return Qobj(content["dense"], dims=dims)
    places = content["rows"], content["columns"]
    return Qobj(sparse.csr_matrix((content["entries"], places), dims.shape), dims=dims)


def _space_content(space: Any) -> Any:
    if space.issuper:
        return {"super": [_space_content(space.oper[0]), _space_content(space.oper[1])]}
    if isinstance(space, EnrSpace):
        return {"levels": list(space.dims), "excitations": space.n_excitations}
    if isinstance(space, Compound):
        return {"parts": [*map(_space_content, space.spaces)]}
    return {"levels": [space.size]}


def _space(content: dict[str, Any]) -> Any:
    if "super" in content:
        return SuperSpace(Dimensions([*map(_space, content["super"])]))
    if "excitations" in content:
        # Count the states before QuTiP lists them.
        ways = np.ones(1)
        for levels in content["levels"]:
            ways = np.convolve(ways, np.ones(min(levels, _MOST_LEVELS + 1)))[
                : content["excitations"] + 1
            ]
            _require_size(ways.sum())
        return EnrSpace(content["levels"], content["excitations"])
    space = (
        Compound(*map(_space, content["parts"]))
        if "parts" in content
        else Space(*content["levels"])
    )
    _require_size(space.size)
    return space


def _require_size(levels: float) -> None:
    if levels > _MOST_LEVELS:
        raise ValueError(f"it declares a space beyond the limit of {_MOST_LEVELS} levels")
