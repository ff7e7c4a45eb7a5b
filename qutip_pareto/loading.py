"""Results and fronts, from the content of a file."""

import io
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .closed_loop import LoopResult
from .core.truncation import enclosing
from .dynamics import ControlSystem
from .dynamics.signal import Signal
from .dynamics.terms import Terms
from .kinematics import KinematicFront
from .objectives import ParetoObjective
from .solver.results.filter_functions import FilterFunction
from .solver.results.front import ParetoFront
from .solver.results.pulse import PENDING, MOTCResult, restored_parameters
from .storage import archive
from .storage.files import PathLike, as_path
from .storage.qobjs import read_qobj

if TYPE_CHECKING:
    from .qiskit import VerificationExperiment, VerificationReport

Verification: TypeAlias = "VerificationExperiment | VerificationReport"


def load(path: PathLike) -> "MOTCResult | ParetoFront | KinematicFront | LoopResult | Verification":
    """Open what the ``save`` of a result, a front, an experiment or a report wrote.

    The file holds no code, so it is safe to open one from elsewhere. For the same reason, the
    functions of your own :class:`Cost`, :class:`Functional` or :func:`tied` term are not in it.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    MOTCResult, ParetoFront, KinematicFront, LoopResult or a verification

    Raises
    ------
    ValueError
        If the file is damaged, foreign, of a newer format, or declares more than 4 GiB.
    """
    file = path if isinstance(path, io.BytesIO) else as_path(path)
    content = archive.read(
        file, "result", "front", "kinematic front", "loop result", "experiment", "report"
    )
    try:
        return _loaded(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise archive.damaged(file, error) from error


# Pickles of results name this function, so they get its public address.
load.__module__ = "qutip_pareto"


def _loaded(content: dict[str, Any]) -> Any:
    if content["kind"] in ("experiment", "report"):
        return _verification(content)
    listed = ParetoObjective._restored(content["objectives"])
    if content["kind"] == "loop result":
        plain = {name: content[name] for name in LoopResult._PLAIN}
        parameters = restored_parameters(content.get("parameters"))
        return LoopResult(**plain, objectives=listed, parameters=parameters)
    start = read_qobj(content["initial_state"])
    shared = content.get("front", {}) | {"objectives": listed, "initial_state": start}
    if content["kind"] == "kinematic front":
        return KinematicFront(
            **shared,
            propagators=read_qobj(content["propagators"]),
            _shortfalls=content["shortfalls"],
        )
    systems = _systems(content)
    listed._dims = enclosing([system._terms.dims for system in systems])
    points = []
    for entry in content["points"]:
        final, own = read_qobj(entry["final_state"]), systems
        times = entry.get("times", content["times"])
        if "systems" in entry:
            own = _systems(entry)
        elif any(entry.get("tied", ())) or not np.array_equal(times, content["times"]):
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
                parameters=restored_parameters(entry.get("parameters")),
                _signal=Signal.restored(entry["signal"]) if entry.get("signal") else None,
                _stretch=entry.get("stretch", 1.0),
                _repeats=content.get("repeats", 1),
                _filter_functions=tuple(
                    FilterFunction(**own) for own in entry.get("filter_functions", ())
                ),
            )
        )
    if content["kind"] == "result":
        return points[0]
    return ParetoFront(
        **shared,
        stats=content["stats"],
        _points=tuple(points),
        _window=content.get("window"),
        _barred=content.get("barred"),
    )


def _systems(content: dict[str, Any]) -> tuple[ControlSystem, ...]:
    return tuple(ControlSystem(Terms.restored(own), content["times"]) for own in content["systems"])


def _verification(content: dict[str, Any]) -> Verification:
    from .qiskit import VerificationExperiment, VerificationReport

    experiment, saved = None, content if content["kind"] == "experiment" else content["experiment"]
    if saved is not None:
        experiment = object.__new__(VerificationExperiment)
        experiment.__setstate__(saved)
    if experiment is not None and saved is content:
        return experiment
    own = {
        field.name: content[field.name]
        for field in fields(VerificationReport)
        if field.name in content
    }
    own |= {name: tuple(own.get(name, ())) for name in ("labels", "job_ids")}
    own.update(state=read_qobj(own["state"]), experiment=experiment)
    return VerificationReport(**own)
