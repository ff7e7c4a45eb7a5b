"""A given pulse, or the pulses of an earlier result or front, on the grid of a new problem."""

from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array, areas_between
from ..dynamics.controls.form_region import FormRegion
from ..dynamics.controls.region import Region
from ..objectives.readouts import Samples
from ..pulses import Pulse
from .problem.problem import Problem
from .results.base import PulseResult
from .results.front import ParetoFront

Start: TypeAlias = Pulse | PulseResult | ParetoFront | None


def read_start(start: Start, region: Region) -> list[Array]:
    """The parameters of each pulse that may serve as a start."""
    if start is None:
        return []
    found = []
    for own in start if isinstance(start, ParetoFront) else [start]:
        pulse = read_pulse(own, "start", len(region.unit))
        forms = carried(pulse, getattr(own, "parameters", None), region)
        found += [region.with_statics(form, statics_of(own)) for form in forms]
    return found


def statics_of(given: Any) -> dict[str, float]:
    """The values of the static terms that came with a pulse. A bare ``Pulse`` has none."""
    return getattr(given, "statics", {})


def carried_over(source: Problem, parameters: Array, region: Region) -> list[Array]:
    """The pulse of another problem: stretched to a region's duration, and cut short or padded."""
    samples = source.chain.samples(parameters)
    named = source.region.user_parameters(parameters)
    forms = carried(Pulse(samples.edges, samples.controls), named, region)
    return [region.with_statics(form, source.statics(parameters)) for form in forms]


def read_pulse(given: Any, name: str, controls: int) -> Pulse:
    """A ``Pulse``, or that of a result, for a Hamiltonian with so many controls."""
    pulse = given.pulse if isinstance(given, PulseResult) else given
    if not isinstance(pulse, Pulse):
        raise TypeError(
            f"{name} must be a Pulse or a result, but is a {type(given).__name__}. Write an array "
            "of samples as Pulse(times, controls)."
        )
    if len(pulse.controls) != controls:
        raise ValueError(
            f"{name} has {len(pulse.controls)} controls, but H has {controls}. Give it a row for "
            "each pair [operator, guess] in H, in their order. A complex row counts as two."
        )
    return pulse


def carried(pulse: Pulse, user_parameters: Any, region: Region) -> list[Array]:
    """The allowed parameters that give about the same pulse, the likeliest first.

    Where the duration is free, the pulse keeps its own as far as that is allowed.
    """
    grid = region.chain.edges
    stretches = region.chain.parameters.stretches
    stretch = stretches and float(np.clip(pulse.duration / np.ptp(grid), *stretches))
    if isinstance(region, FormRegion):
        same_shape = region.from_user_parameters(user_parameters, stretch)
        if same_shape is not None:
            return [same_shape]
    edges = Samples(pulse.controls, grid, stretch).edges
    return [region.nearest(own, stretch) for own in _on_grid(pulse.controls, pulse.times, edges)]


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
