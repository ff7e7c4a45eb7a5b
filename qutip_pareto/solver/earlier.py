"""The pulses of an earlier result or front, carried over to the grid of a new problem."""

from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array, areas_between
from ..dynamics.controls.control_map import ControlMap
from ..objectives.readouts import Pulse
from .results.front import ParetoFront
from .results.pulse import MOTCResult

Start: TypeAlias = MOTCResult | ParetoFront | None


def read_start(start: Start, control_map: ControlMap) -> list[Array]:
    """The parameters of each pulse that may serve as a start."""
    if start is None:
        return []
    if not isinstance(start, MOTCResult | ParetoFront):
        raise TypeError(
            f"start must be a result of motcsolve or paretosolve, but is a {type(start).__name__}. "
            "Pass the values of a pulse as the guess, in H."
        )
    results, wanted = (
        list(start) if isinstance(start, ParetoFront) else [start],
        len(control_map.unit),
    )
    if len(results[0].controls) != wanted:
        raise ValueError(
            f"start has {len(results[0].controls)} controls, but H has {wanted}. Pass a result "
            "for the same controls, or pass the values of a pulse as the guess, in H."
        )
    return [parameters for result in results for parameters in _of_result(result, control_map)]


def _of_result(result: MOTCResult, control_map: ControlMap) -> list[Array]:
    """Where the duration is free, the pulse keeps its own as far as that is allowed."""
    grid, stretch = control_map.edges, None
    if control_map.stretches is not None:
        stretch = float(np.clip(np.ptp(result.times) / np.ptp(grid), *control_map.stretches))
    return carried(result.controls, result.times, result.parameters, control_map, stretch)


def carried(
    controls: Array,
    times: Array,
    user_parameters: Any,
    control_map: ControlMap,
    stretch: float | None,
) -> list[Array]:
    """The parameters with which another map gives about the same pulse, the likeliest first."""
    same_shape = control_map.from_user_parameters(user_parameters, stretch)
    if same_shape is not None:
        return [same_shape]
    edges = Pulse(controls, control_map.edges, stretch).edges
    return [control_map.nearest(own, stretch) for own in _on_grid(controls, times, edges)]


def _on_grid(controls: Array, old: Array, new: Array) -> list[Array]:
    """Each new slot gets the area that the old pulse has in it.

    For another duration, stretching keeps the angles of rotation, and cutting short or padding
    keeps the resonances. Either may be better.
    """
    if np.array_equal(old, new):
        return [controls]
    elapsed, ratio = old - old[0], np.ptp(new) / np.ptp(old)
    return [
        areas_between(controls / stretch, stretch * elapsed, new - new[0]) / np.diff(new)
        for stretch in ([ratio] if np.isclose(ratio, 1) else [ratio, 1.0])
    ]
