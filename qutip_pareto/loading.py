"""Results and fronts, from the content of a file."""

import io
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from .closed_loop import LoopResult
from .core.arrays import Array
from .dynamics.members import restored_model
from .dynamics.model import Model
from .dynamics.signal import Signal
from .dynamics.terms import Terms
from .kinematics import KinematicFront
from .objectives import ParetoObjective
from .pulses import Pulse
from .pulses.export import Drives
from .solver.results.front import ParetoFront
from .solver.results.noise import FilterFunction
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
        drives = content.get("drives") and Drives(*content["drives"])
        return LoopResult(**plain, objectives=listed, parameters=parameters, _drives=drives)
    start = read_qobj(content["initial_state"])
    shared = content.get("front", {}) | {"objectives": listed, "initial_state": start}
    if content["kind"] == "kinematic front":
        return KinematicFront(
            **shared,
            propagators=read_qobj(content["propagators"]),
            _shortfalls=content["shortfalls"],
        )
    are_listed = isinstance(content["points"][0]["final_state"], list)

    def model_of(systems: list[dict[str, Any]], times: Array) -> Model:
        terms = [*map(Terms.restored, systems)]
        return restored_model(
            terms, times, start, content["shares"], are_listed, content.get("repeats", 1)
        )

    shared_model = model_of(content["systems"], content["times"])
    listed._dims = shared_model.dims
    guess = _guess(content)
    points = []
    for entry in content["points"]:
        times = entry.get("times", content["times"])
        model = (
            model_of(entry["systems"], times)
            if "systems" in entry
            else shared_model.stretched(times)
        )
        if any(entry.get("tied", ())):
            pairs = zip(model.terms, entry["tied"], strict=True)
            model = replace(model, terms=[terms.with_tied_values(rows) for terms, rows in pairs])
        points.append(
            MOTCResult(
                **{name: entry[name] for name in MOTCResult._PLAIN},
                times=model.edges,
                angles=entry.get("angles"),
                initial_state=start,
                final_state=read_qobj(entry["final_state"]),
                propagator=read_qobj(entry["propagator"]) if "propagator" in entry else PENDING,
                objectives=listed,
                _model=model,
                _guess=guess,
                parameters=restored_parameters(entry.get("parameters")),
                _signal=_signal(entry),
                _stretch=entry.get("stretch", 1.0),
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


def _guess(content: dict[str, Any]) -> Pulse:
    """Up to format 5, the first system held the guesses, on the stretched slots of a point."""
    if "guess" in content:
        return Pulse(*content["guess"])
    times = content["times"]
    grid = times[0] + (times - times[0]) / content["points"][0].get("stretch", 1.0)
    return Pulse(grid, [values for _, values in content["systems"][0]["controls"]])


def _signal(point: dict[str, Any]) -> Signal | None:
    if not point.get("signal"):
        return None
    # Up to format 5, only the message told of a filter.
    return Signal.restored({"is_filtered": "After the tail" in point["message"]} | point["signal"])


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
