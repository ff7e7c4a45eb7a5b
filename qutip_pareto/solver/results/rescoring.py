"""The values of a result's objectives for other samples or on other slots, beside its own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.grids import slots_at, subdivided, time_rounding
from ...core.warnings import warn_caller
from ...dynamics.controls.transfer import Transfer
from ...dynamics.model import Model
from ...dynamics.resolution import on_finer_slots, parts_that_resolve, unresolved_terms
from ...dynamics.signal import Signal
from ...objectives.objective import ValueContext
from ...objectives.readouts import Samples
from ...pulses.export import Effect
from ..problem.request import Request
from .replay import Simulation

_MOST_NAMED = 6
# Of a value: a smaller change is rounding.
_SHOWN = 1e-13
# A change matters from this share of a value's range on. For a fidelity, it matters from a tenth of
# its error on, unless it is below the second number.
_MATTERS = 1e-4
_MATTERS_AT_LEAST = 1e-6
# A function is checked on slots this much finer than resolve it, but on no more than so many.
_FINER = 8
_MOST_SLOTS = 2**16


class Unsaved(NamedTuple):
    """What a result has until it is saved: its model with the user's functions, and its filters."""

    model: Model
    transfer: Transfer


def changes(simulation: Simulation, member_values: Array) -> str:
    """The changes from the reported values in words, each for the member where it is largest."""
    reported = simulation.member_values
    worst = np.abs(member_values - reported).argmax(axis=0), np.arange(reported.shape[1])
    each = zip(simulation.objectives.labels, reported[worst], member_values[worst], strict=True)
    moved = [
        f"{label} from {old:.6g} to {new:.6g}"
        for label, old, new in each
        if abs(new - old) > _SHOWN * abs(old)
    ]
    where = ", each in the member that changes most" * (len(member_values) > 1)
    return ", ".join(moved[:_MOST_NAMED]) + where if moved else "no value elsewhere"


def importance(simulation: Simulation, member_values: Array) -> float:
    """The largest change from the reported values, divided by the least change that matters."""
    pulse = simulation.pulse
    durations = pulse.duration, pulse.duration
    typical = [Samples(pulse.controls, pulse.times)]
    context = ValueContext(simulation.model.settings[0], durations, typical.copy)
    ratios = [0.0]
    for item, old, new in zip(
        simulation.objectives, simulation.member_values.T, member_values.T, strict=True
    ):
        if item._quantity._IS_FIDELITY:
            ratios.extend(np.abs(new - old) / np.clip((1 - old) / 10, _MATTERS_AT_LEAST, _MATTERS))
        elif (new != old).any():
            ratios.extend(np.abs(new - old) / (_MATTERS * item._interval(context).width or np.inf))
    return float(max(ratios))


def effect_of(
    simulation: Simulation,
    unsaved: Unsaved | None,
    angles: Array | None,
    times: Array,
    controls: Array,
) -> Effect:
    """What it does to the values and the free angles, if other samples are played."""
    model = simulation.model if unsaved is None else unsaved.model
    quantities = [item._quantity for item in simulation.objectives]
    needs_functions = any(own._IS_OPAQUE or own._tied for own in quantities)
    if unsaved is None and (needs_functions or any(terms.tied for terms in model.terms)):
        return Effect()
    played: Signal | Samples | None
    if simulation.signal is None:
        edges = np.union1d(times, model.edges)
        model = model.on_grid(edges)
        played = Samples(controls[:, slots_at(times, edges[:-1]).clip(max=len(times) - 2)], edges)
    else:
        played = _signal_of(simulation, unsaved, times, controls)
        if played is None:
            return Effect()
        if played is simulation.signal:
            return Effect("The samples end within the tail, so the values stay.", False, angles)
    evolved = model.evaluate(played, simulation.objectives)
    values = evolved.values(simulation.member_values)
    words = f"That takes {changes(simulation, values)}."
    found = evolved.remark("angles")
    if angles is not None and found is not None:
        moved = found[1].reshape(angles.shape)
        words += f" The free angles go from {_shown(angles)} to {_shown(moved)}."
        angles = moved
    return Effect(words, importance(simulation, values) > 1, angles)


def warn_of_unresolved(simulation: Simulation, request: Request) -> None:
    """If the slots miss part of a function of time, say what that does to the values."""
    pulse = simulation.pulse
    grid, members = request.on_slots(request.clock and len(pulse.times) - 1)
    args = request.args
    suspects = ((terms, own) for terms in members for own in unresolved_terms(terms, grid, args))
    terms, unresolved = next(suspects, (None, None))
    if terms is None or unresolved is None:
        return
    if request.is_continuous:
        warn_caller(unresolved.message)
        return
    most = max(_MOST_SLOTS // (len(grid) - 1), 2)
    parts = min(_FINER * parts_that_resolve(terms, grid, args, most), most)
    fine = subdivided(grid, parts)
    sampled = [on_finer_slots(own, grid, args, parts).sampled(fine, args) for own in members]
    repeated = [own for own in sampled for _ in range(simulation.model.repeats)]
    model = replace(simulation.model, terms=repeated, edges=subdivided(pulse.times, parts))
    samples = Samples(np.repeat(pulse.controls, parts, axis=1), model.edges)
    values = model.evaluate(samples, simulation.objectives).values(simulation.member_values)
    warn_caller(
        f"{unresolved.message} For this pulse, the function itself takes "
        f"{changes(simulation, values)}."
    )


def _signal_of(
    simulation: Simulation, unsaved: Unsaved | None, times: Array, controls: Array
) -> Signal | None:
    """The signal of other samples on the result's own slots, or None if it cannot be known."""
    own = simulation.signal
    assert own is not None
    length = times[-1] - times[0]
    longer = own.until(length)
    if longer is not own and any(terms.modulated for terms in simulation.model.terms):
        # The carriers are tabulated only up to the end of the tail.
        return None
    if not own.is_filtered:
        return replace(longer, function=Signal.of_staircase(controls, times).function)
    samples = simulation.pulse.controls
    is_padding = (
        np.array_equal(controls[:, : own.samples], samples) and not controls[:, own.samples :].any()
    )
    is_padding &= own.samples < len(times) and abs(
        times[own.samples] - times[0] - own.duration
    ) <= time_rounding(times)
    if is_padding and (longer is own or unsaved is None):
        return longer
    if unsaved is None:
        return None
    tail = max(longer.edges[-1] - length, 0.0)
    return replace(longer, function=Signal.behind(unsaved.transfer, controls, times, tail).function)


def _shown(angles: Array) -> str:
    return np.array2string(angles, precision=6, separator=", ", threshold=_MOST_NAMED)
