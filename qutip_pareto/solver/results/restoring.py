"""Results, from the content of a file."""

from dataclasses import replace
from typing import Any

from ...core.arrays import Array
from ...dynamics.members import restored_model
from ...dynamics.model import Model
from ...dynamics.signal import Signal
from ...dynamics.terms import Terms
from ...objectives import ParetoObjective
from ...pulses import Pulse
from ...storage.qobjs import read_qobj
from .noise import FilterFunction
from .pulse import PENDING, MOTCResult, restored_parameters


def restored_result(content: dict[str, Any]) -> MOTCResult:
    listed = ParetoObjective._restored(content["objectives"])
    return restored_points(content, listed, read_qobj(content["initial_state"]))[0]


def restored_points(
    content: dict[str, Any], listed: ParetoObjective, start: Any
) -> list[MOTCResult]:
    """All share the objectives, and the initial state ``start``."""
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
                statics=restored_parameters(entry.get("statics")) or {},
                _signal=_signal(entry),
                _stretch=entry.get("stretch", 1.0),
                _filter_functions=tuple(
                    FilterFunction(**own) for own in entry.get("filter_functions", ())
                ),
            )
        )
    return points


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
