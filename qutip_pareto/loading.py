"""Results and fronts, from the content of a file."""

import io
from typing import Any

import numpy as np

from .closed_loop import LoopResult
from .core.truncation import enclosing
from .dynamics import ControlSystem
from .dynamics.terms import Terms
from .kinematics import KinematicFront
from .objectives import ParetoObjective
from .solver.results.front import ParetoFront
from .solver.results.pulse import PENDING, MOTCResult
from .storage import archive
from .storage.files import PathLike, as_path
from .storage.qobjs import read_qobj


def load(path: PathLike) -> MOTCResult | ParetoFront | KinematicFront | LoopResult:
    """Open what ``result.save(path)`` or ``front.save(path)`` wrote.

    The file holds no code, so it is safe to open one from elsewhere. For the same reason, the
    functions of your own :class:`Cost`, :class:`Functional` or :func:`tied` term are not in it.

    Returns
    -------
    MOTCResult, ParetoFront, KinematicFront or LoopResult

    Raises
    ------
    ValueError
        If the file is damaged, foreign, of a newer format, or declares more than 4 GiB.
    """
    file = path if isinstance(path, io.BytesIO) else as_path(path)
    content = archive.read(file, "result", "front", "kinematic front", "loop result")
    try:
        return _loaded(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise archive.damaged(file, error) from error


# Pickles of results name this function, so they get its public address.
load.__module__ = "qutip_pareto"


def _loaded(content: dict[str, Any]) -> Any:
    listed = ParetoObjective._restored(content["objectives"])
    if content["kind"] == "loop result":
        return LoopResult(**{name: content[name] for name in LoopResult._PLAIN}, objectives=listed)
    start = read_qobj(content["initial_state"])
    shared = content.get("front", {}) | {"objectives": listed, "initial_state": start}
    if content["kind"] == "kinematic front":
        return KinematicFront(
            **shared,
            propagators=read_qobj(content["propagators"]),
            _shortfalls=content["shortfalls"],
        )
    systems = tuple(
        ControlSystem(Terms.restored(entry), content["times"]) for entry in content["systems"]
    )
    listed._dims = enclosing([system._terms.dims for system in systems])
    points = []
    for entry in content["points"]:
        final, own = read_qobj(entry["final_state"]), systems
        times = entry.get("times", content["times"])
        if any(entry.get("tied", ())) or not np.array_equal(times, content["times"]):
            own = tuple(
                s._with(times, tied) for s, tied in zip(systems, entry["tied"], strict=True)
            )
        points.append(
            MOTCResult(
                **{name: entry[name] for name in MOTCResult._PLAIN},
                times=own[0].times,
                angles=entry.get("angles"),
                initial_state=start,
                final_state=final,
                propagator=read_qobj(entry["propagator"]) if "propagator" in entry else PENDING,
                objectives=listed,
                _systems=own,
                _shares=content["shares"],
            )
        )
    if content["kind"] == "result":
        return points[0]
    return ParetoFront(**shared, stats=content["stats"], _points=tuple(points))
