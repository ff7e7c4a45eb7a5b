"""Checks of a finished pulse against what its discretised model leaves out.

A search exploits any gap between its model and the real signal: a filter that is still ringing, an
oscillator's missing levels, or what a pulse does between its samples.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qutip import Qobj
from scipy import sparse

from ...core.checks import ROUNDING
from ...core.grids import middles, subdivided
from ...core.state import State
from ...dynamics.controls.form_region import FormRegion
from ...dynamics.controls.timing import Timing
from ...dynamics.signal import Signal
from ...dynamics.steps import Steps
from ...objectives import Fluence, OutOfBand, Peak, Roughness
from ...objectives.collection import read_objectives
from ...objectives.readouts import Readout, Setting
from ..problem.evaluation import Evaluation
from .replay import Simulation
from .rescoring import changes, importance

# In radians. What is left of a signal is looked into if it can move a state by the first, and the
# tail that is advised leaves the second.
_NOTICED_ANGLE = 1e-3
_NEGLIGIBLE_ANGLE = 1e-4
# From so many levels on, a population above the second number at the top gets a warning. With fewer
# levels, the top one is usually there to model leakage, and is populated on purpose.
_MANY_LEVELS = 6
_LARGE_POPULATION = 1e-4
# A shape is looked at in about so many times, and a figure is given if it differs by this share.
_PROBES = 4096
_NOTICED_SHARE = 1e-2


class Remark(NamedTuple):
    """A sentence for the message. One with a ``severity`` above zero is also a warning.

    A front warns of the most severe one of each ``kind``.
    """

    kind: str
    text: str
    severity: float = 0.0


def remarks_on(point: Evaluation, simulation: Simulation) -> Iterator[Remark]:
    """The ``simulation`` has the pulse of the point, in a model with the user's functions."""
    chain = point.problem.chain
    if chain.wiring and chain.wiring.has_filters:
        yield Remark("filter", chain.wiring.description.strip())
        yield from _outside_the_simulated_time(point, simulation)
    if isinstance(region := point.problem.region, FormRegion):
        parameters = region.user_parameters(point.parameters)
        if warning := region.form._warning(parameters, simulation.pulse.duration):
            yield Remark("form", warning, 1.0)
    if chain.follows_form:
        yield from _between_the_slot_means(point, simulation)
    yield from _outside_the_band(point, simulation)
    yield from _top_levels(point)


def _outside_the_simulated_time(point: Evaluation, simulation: Simulation) -> Iterator[Remark]:
    """What the filters send before the start, and after the tail."""
    wiring = point.problem.chain.wiring
    assert wiring is not None
    controls = simulation.pulse.controls
    edges = simulation.pulse.times - simulation.pulse.times[0]
    before, after = wiring.cut_off(controls, edges)
    text = f"After the tail, up to {after:.1e} of the samples' peak is left of the signal."
    if before > ROUNDING:
        text += (
            f" Up to {before:.1e} of it would arrive before the start. To avoid that, pin the "
            "first samples to zero, or use a causal filter."
        )
    yield Remark("cut off", text)

    first = point.problem.model.first
    strengths = first.angle_per_value[:, 0] / first.widths[0]
    if first.terms.tied:
        # A tied term may be all that a control does, so the peak counts as a radian in each slot.
        strengths = np.maximum(strengths, 1 / (np.abs(controls).max() or 1) / np.diff(edges).mean())
    tails, angles = wiring.ringing(controls, edges, strengths, _NEGLIGIBLE_ANGLE)
    if angles[0] > _NOTICED_ANGLE:
        has_rung_out = angles[-1] <= _NEGLIGIBLE_ANGLE
        tail = (
            _rounded_up(tails[np.argmax(angles <= _NEGLIGIBLE_ANGLE)])
            if has_rung_out
            else tails[-1]
        )
        yield from _after_a_longer_tail(point, simulation, tail, has_rung_out)


def _after_a_longer_tail(
    point: Evaluation, simulation: Simulation, tail: float, has_rung_out: bool
) -> Iterator[Remark]:
    problem = point.problem
    assert problem.chain.wiring is not None
    assert problem.request is not None
    assert simulation.signal is not None
    wiring = problem.chain.wiring.reaching(tail)
    widths = simulation.model.first.widths
    steps = Steps.of(Timing.of(widths, tail), wiring.kinks(widths))
    scalars = problem.chain.scalars(point.parameters)
    scalars.pop("duration", None)
    ringing = Signal.of_samples(simulation.pulse.controls, wiring, steps, scalars)
    finding = f"The filter is still ringing when the simulation ends, after tail={wiring.tail:g}."
    remedy = f"Pass tail={tail:g} to TransferFunction."
    if not has_rung_out:
        remedy = (
            f"It rings for longer still. Pass a tail of more than {tail:.3g} to TransferFunction."
        )
    try:
        model = problem.request.with_carriers_until(simulation.model, tail)
    except ValueError:
        # The functions of time in H need not be defined beyond the tail.
        yield Remark("ringing", f"{finding} {remedy}", 1.0)
        return
    # The drift goes on in both, so their difference is what the rest of the signal does.
    silent = replace(ringing, function=simulation.signal.until(ringing.edges[-1]).function)
    accuracy = _NEGLIGIBLE_ANGLE / 100
    rung, cut = (
        model.converged(own, simulation.objectives, accuracy)[0] for own in (ringing, silent)
    )
    distance = float(np.abs(rung.vectors - cut.vectors).max())
    values = rung.values(simulation.member_values)
    if distance > _NOTICED_ANGLE and importance(simulation, values) > 1:
        effect = (
            f"A tail of {tail:.3g}, in which the drift acts too, takes "
            f"{changes(simulation, values)}."
        )
        yield Remark("ringing", f"{finding} {effect} {remedy}", distance)


def _rounded_up(number: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.ceil(number / unit) * unit


def _between_the_slot_means(point: Evaluation, simulation: Simulation) -> Iterator[Remark]:
    """Bounds and costs see a shape's slot means. These are the figures of the shape itself."""
    assert simulation.signal is not None
    function = simulation.signal.function
    edges = subdivided(function.breaks, max(_PROBES // len(function.breaks), 16))
    values = function(middles(edges))
    bounds = point.problem.region.bounds.on_slots(simulation.signal.edges, edges)
    peaks = [
        np.abs(values).max(),
        *(np.hypot.reduce(values[own.controls]).max() for own in bounds.rings),
    ]
    excess = replace(bounds, rates=np.inf + bounds.rates).excess(values, edges)
    if excess > _NOTICED_SHARE / 10:
        yield Remark(
            "shape",
            "bounds limit only the slot means. Between those, the Shape peaks at "
            f"{max(peaks):.3g}, and passes bounds by {excess:.1%}. More slots reduce that.",
        )
    slews = np.abs(np.diff(values) / np.diff(middles(edges))).max(axis=1)
    if (too_fast := slews[slews > (1 + _NOTICED_SHARE) * bounds.rates]).size:
        yield Remark(
            "shape", f"Between its slot means, the slew of the Shape reaches {too_fast.max():.3g}."
        )
    for label, cost in point.problem.labelled_quantities:
        if isinstance(cost, Roughness) or (isinstance(cost, Fluence) and cost.envelope is None):
            of_means = cost(simulation.pulse.controls, simulation.pulse.times)
            of_shape = cost(values, edges)
            if abs(of_shape - of_means) > _NOTICED_SHARE * of_means:
                yield Remark(
                    "shape",
                    f"{label} is {of_means:.4g} for the slot means, and {of_shape:.4g} for the "
                    "Shape itself.",
                )


def _outside_the_band(point: Evaluation, simulation: Simulation) -> Iterator[Remark]:
    pulse = simulation.pulse
    for label, cost in point.problem.labelled_quantities:
        if isinstance(cost, OutOfBand) and pulse.controls.any():
            share = cost._share_of_staircase(pulse.controls, pulse.times)
            yield Remark(
                "band",
                f"{label} counts the Fourier modes of the samples. With its steps and its two "
                f"ends, their staircase has {share:.2%} of its power outside the band.",
            )


class _TopLevel(Peak):
    """The population of a level, from the mixture of a gate's ``inputs`` if there is one."""

    inputs: State | None = None

    def _readout(self, setting: Setting) -> Readout:
        return super()._readout(replace(setting, state=self.inputs or setting.state))


def _top_levels(point: Evaluation) -> Iterator[Remark]:
    """The highest population of each oscillator's top level, at the edges of the slots."""
    problem = point.problem
    model = problem.stepped
    oscillators = [
        own for own in problem.oscillators if own.is_driven or own.levels >= _MANY_LEVELS
    ]
    if not oscillators:
        return
    inputs = (item._quantity._input_state(model.dims) for item in problem.objectives)
    mixture = next((own for own in inputs if own is not None), None)
    has_state = model.states[0] is not None and not model.settings[0].state.is_deviation
    if not has_state and mixture is None:
        return
    levels = model.dims.as_list()[0]
    indices = np.unravel_index(np.arange(model.size), levels)
    tops = []
    for own in oscillators:
        projector = sparse.diags_array(1.0 * (indices[own.subsystem] == own.levels - 1))
        top = _TopLevel(Qobj(sparse.csr_matrix(projector), dims=model.dims))
        tops.append(top._with(inputs=None if has_state else mixture))
    evolved = model.evaluate(point.propagated.samples, read_objectives(tops, model.dims, "H"))
    peaks = evolved.values(np.zeros((len(model), len(tops)))).max(axis=0).clip(0)
    for own, peak in zip(oscillators, peaks.tolist(), strict=True):
        name = "the oscillator" if len(levels) == 1 else f"subsystem {own.subsystem}"
        text = (
            f"The population of the top level of {name}, level {own.levels - 1}, peaks at "
            f"{peak:.1e}."
        )
        if own.levels < _MANY_LEVELS or peak <= _LARGE_POPULATION:
            yield Remark("truncation", text)
            continue
        advice = (
            "The pulse may rely on the truncation. Check it with result.evaluate(H) on more levels."
        )
        yield Remark("truncation", f"{text} {advice}", peak)
