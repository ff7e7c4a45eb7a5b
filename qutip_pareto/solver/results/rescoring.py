"""The values of a result's objectives on another grid, and how they differ from its own."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.coefficients import Args
from ...core.grids import subdivided
from ...core.truncation import enclosing
from ...core.warnings import warn_caller
from ...dynamics.kernels.model import SlotModel
from ...dynamics.resolution import on_finer_slots, parts_that_resolve, unresolved_terms
from ...dynamics.signal import Signal
from ...dynamics.terms import Terms
from ...objectives.readouts import Pulse
from ..problem.accuracy import scoring_of
from ..problem.members import Members
from ..problem.scoring import Scoring
from .replay import Replayable

_MOST_NAMED = 6
# Of a value: a smaller change is rounding.
_SHOWN = 1e-13
# A function is checked on slots this much finer than resolve it, but on no more than so many.
_FINER, _MOST_SLOTS = 8, 2**16


def member_values_on(result: Replayable, members: Sequence[Terms], pulse: Pulse) -> Array:
    """Shape (members, m), for terms that are sampled on the pulse's grid.

    Objectives that need no propagation keep the result's own values.
    """
    scoring = Scoring(_members(result, members, pulse.grid), result.objectives, pulse.grid)
    return scoring.of_slots(pulse).values(result.member_values)


def member_values_under(result: Replayable, signal: Signal) -> Array:
    """The same for the result's own terms, and another signal on its slots."""
    members = _members(result, [system._terms for system in result._systems], result.times)
    scores = scoring_of(members, result.objectives, signal).of_true_signal(signal)
    return scores.values(result.member_values)


def _members(result: Replayable, members: Sequence[Terms], edges: Array) -> Members:
    dims = enclosing([terms.dims for terms in members])
    settings = result._settings(members)
    models = [SlotModel(edges, terms.padded(dims)) for terms in members]
    return Members(result._systems, models, settings, np.ones(len(members)))


def changes(result: Replayable, member_values: Array) -> str:
    """In words, for each objective at the member where it changes most."""
    differences = np.abs(member_values - result.member_values)
    worst = differences.argmax(axis=0), np.arange(len(result.objectives))
    each = zip(
        result.objectives.labels, result.member_values[worst], member_values[worst], strict=True
    )
    moved = [
        f"{label} from {old:.6g} to {new:.6g}"
        for label, old, new in each
        if abs(new - old) > _SHOWN * abs(old)
    ]
    where = ", each in the member that changes most" * (len(member_values) > 1)
    return ", ".join(moved[:_MOST_NAMED]) + where if moved else "no value elsewhere"


def warn_of_unresolved(
    result: Replayable, members: Sequence[Terms], grid: Array, args: Args
) -> None:
    """If the ``grid`` misses part of a function of time, say what that does to the values.

    The ``members`` are as the user gave them. A result repeats each for several initial states.
    """
    suspects = ((terms, own) for terms in members for own in unresolved_terms(terms, grid, args))
    terms, unresolved = next(suspects, (None, None))
    if terms is None or unresolved is None:
        return
    most = max(_MOST_SLOTS // (len(grid) - 1), 2)
    parts = min(_FINER * parts_that_resolve(terms, grid, args, most), most)
    fine = subdivided(grid, parts)
    pulse = Pulse(np.repeat(result.controls, parts, axis=1), subdivided(result.times, parts))
    sampled = [on_finer_slots(own, grid, args, parts).sampled(fine, args) for own in members]
    repeats = len(result._systems) // len(members)
    values = member_values_on(result, [own for own in sampled for _ in range(repeats)], pulse)
    warn_caller(
        f"{unresolved.message} For this pulse, the function itself takes {changes(result, values)}."
    )
