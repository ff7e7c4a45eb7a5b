"""Results and fronts, from the content of a file."""

import io
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

from .closed_loop import LoopResult
from .devices import Sweep
from .kinematics import KinematicFront
from .objectives import ParetoObjective
from .pulses.export import Drives
from .solver.results.front import ParetoFront
from .solver.results.pulse import MOTCResult, restored_parameters
from .solver.results.restoring import restored_points
from .storage import archive
from .storage.files import PathLike, as_path
from .storage.qobjs import read_qobj

if TYPE_CHECKING:
    from .qiskit import VerificationExperiment, VerificationReport

Verification: TypeAlias = "VerificationExperiment | VerificationReport"


def load(
    path: PathLike,
) -> "MOTCResult | ParetoFront | KinematicFront | LoopResult | Sweep | Verification":
    """Open what the ``save`` of a result, a front, a sweep, an experiment or a report wrote.

    The file holds no code, so it is safe to open one from elsewhere. For the same reason, the
    functions of your own :class:`Cost`, :class:`Functional` or :func:`tied` term are not in it.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    MOTCResult, ParetoFront, KinematicFront, LoopResult, Sweep or a verification

    Raises
    ------
    ValueError
        If the file is damaged, foreign, of a newer format, or declares more than 4 GiB.
    """
    file = path if isinstance(path, io.BytesIO) else as_path(path)
    content = archive.read(
        file, "result", "front", "kinematic front", "loop result", "sweep", "experiment", "report"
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
    if content["kind"] == "sweep":
        return Sweep._restored(content)
    listed = ParetoObjective._restored(content["objectives"])
    if content["kind"] == "loop result":
        plain = {name: content[name] for name in LoopResult._PLAIN}
        parameters = restored_parameters(content.get("parameters"))
        drives = content.get("drives") and Drives(*content["drives"])
        return LoopResult(
            **plain,
            objectives=listed,
            parameters=parameters,
            _drives=drives,
            _initial_state=read_qobj(content.get("initial_state")),
        )
    start = read_qobj(content["initial_state"])
    shared = content.get("front", {}) | {"objectives": listed, "initial_state": start}
    if content["kind"] == "kinematic front":
        return KinematicFront(
            **shared,
            propagators=read_qobj(content["propagators"]),
            _shortfalls=content["shortfalls"],
        )
    points = restored_points(content, listed, start)
    if content["kind"] == "result":
        return points[0]
    return ParetoFront(
        **shared,
        stats=content["stats"],
        _points=tuple(points),
        _window=content.get("window"),
        _barred=content.get("barred"),
    )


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
