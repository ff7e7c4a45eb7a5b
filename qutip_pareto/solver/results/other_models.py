"""A result's pulse in other models: with more levels, other losses, or errors."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ...core.arrays import Array
from ...core.checks import ROUNDING, real_array, whole_number
from ...core.coefficients import Args, is_function, read_args
from ...core.operators import as_list_of_qobjs, hermitian_matrix
from ...core.state import unstacked
from ...core.threads import small_matrix_threads
from ...core.truncation import enclosing, resized
from ...core.warnings import warn_caller
from ...dynamics import Ensemble
from ...dynamics.carriers import with_carriers
from ...dynamics.controls.timing import Timing
from ...dynamics.ensemble import members_of
from ...dynamics.members import InitialStates, read_model
from ...dynamics.model import Model
from ...dynamics.resolution import warn_if_unresolved
from ...dynamics.signal import Signal
from ...dynamics.terms import Collapse, Hamiltonian, Terms
from ...kinematics.fronts.wishes import require_row
from ...objectives import ParetoObjective, TargetGate
from ...objectives.collection import Objectives, listed_objectives, read_objectives
from ...objectives.errors import ErrorCost
from ...objectives.objective import Call
from ...objectives.readouts import Samples
from ...pulses import Pulse
from .noise import coarse_spectra
from .replay import Simulation

# The errors that a plot shows by default: so many, up to this share of the amplitude.
_ERRORS = 21
_AMPLITUDE_ERROR = 0.1
# A new Noise is resolved up to this multiple of the system's highest frequency.
_NOISE_DETAIL = 32


def values_in(
    simulation: Simulation,
    H: Hamiltonian | Ensemble | None,
    objectives: Objectives | None,
    c_ops: Collapse,
    rho0: InitialStates,
    args: Args,
) -> Array:
    """What ``MOTCResult.evaluate`` returns."""
    model = simulation.model
    if H is not None:
        members = _read_members(simulation, H, c_ops)
        is_ensemble = isinstance(H, Ensemble)
    else:
        members = _hamiltonians(model)
        is_ensemble = len(members) > 1 or (model.are_listed and model.repeats == 1)
        wanted = simulation.objectives if objectives is None else listed_objectives(objectives)
        if any(item._quantity._follows_ties for item in wanted):
            _require_no_ties(model)
        if c_ops is not None:
            lossless = [replace(terms, c_ops=(), rated=()) for terms in members]
            members = members_of(Ensemble(lossless), c_ops)
    values = member_values(simulation, members, objectives, rho0, args)
    return values if is_ensemble else values[0]


def values_with_errors(
    simulation: Simulation,
    H: Hamiltonian | None,
    member: int | None,
    shift: Qobj | None,
    sizes: ArrayLike | None,
    amplitudes: ArrayLike | None,
) -> tuple[Array | None, Array | None, Array]:
    """The sizes of a shift, the amplitudes, and the values in the shape (amplitudes, sizes, m)."""
    if shift is None and sizes is not None:
        raise TypeError("sizes are those of a shift. Pass its operator too, as shift=.")
    if shift is None and amplitudes is None:
        amplitudes = 1 + np.linspace(-_AMPLITUDE_ERROR, _AMPLITUDE_ERROR, _ERRORS)
    shifts: Any = [None]
    deltas = None
    if shift is not None:
        hermitian_matrix(shift, "shift", keep_sparse=True)
        deltas = _rising(np.linspace(-1, 1, _ERRORS) if sizes is None else sizes, "sizes")
        shifts = [delta * shift for delta in deltas]
    factors = np.ones(1) if amplitudes is None else _rising(amplitudes, "amplitudes")
    centre, start = _centre(simulation, H, member, amplitudes is not None)
    erring = Ensemble.around(centre, amplitudes=factors, shifts=shifts)._members
    values = member_values(simulation, erring, None, start, None)
    return (
        deltas,
        None if amplitudes is None else factors,
        values.reshape(len(factors), len(shifts), -1),
    )


def member_values(
    simulation: Simulation,
    members: Sequence[Terms],
    objectives: Objectives | None = None,
    rho0: InitialStates = None,
    args: Args = None,
) -> Array:
    """The values of the pulse with each of some Hamiltonians, shape (members, m)."""
    args = read_args(args)
    times = simulation.pulse.times
    samples = Samples(simulation.pulse.controls, times)
    signal = simulation.signal
    if signal is None and any(terms.evolving for terms in members):
        signal = Signal.of_staircase(samples.controls, times)
    members = _sampled(simulation, members, signal, args)
    dims: Any = enclosing([terms.dims for terms in members])
    states = _states_in(simulation.model, dims, rho0, len(members))
    listed, count = _objectives_in(simulation, dims, objectives, states is None, args)
    ensemble = Ensemble(members) if len(members) > 1 else None
    model, listed = read_model(members, times, ensemble, states, listed, ())
    if objectives is not None:
        frequency = _NOISE_DETAIL * model.first.highest_frequency
        listed = listed._in_call(Call(args, times, list(listed), frequency=frequency))

    with small_matrix_threads(model.size):
        evolved = model.evaluate(signal or samples, listed)
        if objectives is not None:
            for doubt in coarse_spectra(model, signal or samples, listed):
                warn_caller(doubt)
    costs = np.zeros((len(members), len(listed)))
    for row, readout in evolved.batches[0].readouts.of_pulse.items():
        # A file does not hold the function of a cost, but it has the value.
        if objectives is None:
            costs[:, row] = simulation.member_values[0, row]
        else:
            costs[:, row] = readout.value_and_gradient(samples)[0]
    return evolved.values(costs, _over_states(model, listed))[:, :count]


def warn_of_other_samples(H: Hamiltonian | Ensemble, own: Sequence[Pulse], args: Args) -> None:
    """Warn if H has guesses that change in time, and are none of the result's ``own`` pulses."""
    for index, term in enumerate(members_of(H, None)[0].controls[: len(own[0].controls)]):
        is_own = not (is_function(term.coefficient) or np.ndim(term.coefficient))
        for pulse in own:
            # Samples of another length are no guess for this pulse's grid.
            with suppress(TypeError, ValueError):
                row = pulse.controls[index]
                differences = np.abs(term.sample(pulse.times, args) - row)
                is_own = is_own or differences.max() <= ROUNDING * np.abs(row).max()
        if not is_own:
            warn_caller(
                f"{term.name} has samples that are not the result's. They are ignored, since "
                "result.evaluate scores the result's own pulse. To score other samples, call "
                "qp.evaluate(H, rho0, qp.Pulse(times, samples), objectives)."
            )
            return


def _hamiltonians(model: Model) -> list[Terms]:
    """Each once, however many states it has."""
    return list(model.terms[:: model.repeats])


def _centre(
    simulation: Simulation, H: Any, member: int | None, scales_controls: bool
) -> tuple[Any, Any]:
    """The terms around which errors lie, and their own initial state if they have one."""
    if H is not None:
        if isinstance(H, Ensemble):
            raise TypeError("H must be one system here, around which the errors lie.")
        return _read_members(simulation, H, None)[0], None
    own = _hamiltonians(simulation.model)
    if member is None and len(own) > 1:
        raise ValueError(
            "The result is of an ensemble. Pass the system without errors as H=, or the "
            "number of a member as member=."
        )
    index = whole_number(member or 0, "member", 0, len(own) - 1)
    if scales_controls:
        _require_no_ties(simulation.model)
    return own[index], simulation.model.state(index) if simulation.model.repeats == 1 else None


def _require_no_ties(model: Model) -> None:
    if any(terms.tied for terms in model.terms):
        raise ValueError(
            "Tied terms follow an error of the controls, but a result keeps only their "
            "values. Pass the Hamiltonian again, as H=."
        )


def _read_members(
    simulation: Simulation, H: Hamiltonian | Ensemble, c_ops: Collapse
) -> list[Terms]:
    members = [own.unguessed().with_statics(simulation.statics) for own in members_of(H, c_ops)]
    if len(members[0].controls) != len(simulation.pulse.controls):
        raise ValueError(
            f"H has {len(members[0].controls)} controls, but the pulse has "
            f"{len(simulation.pulse.controls)}. Give a zero operator for a control that does not "
            "act."
        )
    if c_ops is not None:
        return members
    own = _hamiltonians(simulation.model)
    if len(own) != len(members):
        own = [_shared_losses(own, members)] * len(members)
    return [*map(_with_losses_of, members, own)]


def _sampled(
    simulation: Simulation, members: Sequence[Terms], signal: Signal | None, args: Args
) -> list[Terms]:
    """Functions that stretch with the slots are taken on the length of ``tlist``."""
    times = simulation.pulse.times
    stretch = simulation.stretch
    grid = times[0] + (times - times[0]) / stretch
    if signal is not None:
        tail = signal.edges[signal.samples + 1 :] - signal.duration
        timing = Timing(signal.edges[: signal.samples + 1] / stretch, tail)
        members = with_carriers(members, times[0], timing, stretch, args)
    for terms in members:
        warn_if_unresolved(terms, grid, args)
    return [terms.sampled(grid, args) for terms in members]


def _objectives_in(
    simulation: Simulation, dims: Any, objectives: Objectives | None, lacks_state: bool, args: Args
) -> tuple[ParetoObjective, int]:
    """The objectives in a space, and how many of them were asked for.

    Without a state or a gate among them, errors concern the result's own gate, which is appended.
    """
    own = simulation.objectives
    follows = own._dims != dims and enclosing([own._dims, dims]) is not None
    wanted = own if objectives is None else ParetoObjective(objectives)
    count = len(wanted)
    if objectives is not None:
        gates = _gates(wanted)
        if (
            not gates
            and lacks_state
            and any(isinstance(item._quantity, ErrorCost) for item in wanted)
        ):
            moved = Call(
                args, simulation.pulse.times, [], dims, given_dims=own._dims if follows else None
            )
            wanted = wanted._with_items(
                [*wanted, *(gate._in_call(moved) for gate in _gates(own)[:1])]
            )
        # The levels of a new gate count in the new space, unless it is one on the whole old space.
        follows &= any(gate.subspace is None and gate.U.shape == own._dims.shape for gate in gates)
    call = Call(
        args, simulation.pulse.times, list(wanted), dims, given_dims=own._dims if follows else None
    )
    return read_objectives(wanted, dims, "H", call), count


def _gates(objectives: ParetoObjective) -> list[TargetGate]:
    return [item._quantity for item in objectives if isinstance(item._quantity, TargetGate)]


def _states_in(model: Model, dims: Any, rho0: InitialStates, members: int) -> Any:
    """The given states, or else the result's own, in a space and for so many Hamiltonians."""
    states: Any = as_list_of_qobjs(rho0)
    if rho0 is None:
        states = model.states
        if model.repeats == 1 and (len(states) == 1 or len(states) != members):
            if any(state != states[0] for state in states):
                raise ValueError(
                    "The result's members begin in different states. Pass rho0 for this H."
                )
            states = states[0]
    if isinstance(states, list | tuple):
        return [resized(unstacked(state), dims) for state in states]
    return resized(unstacked(states), dims)


def _over_states(model: Model, objectives: ParetoObjective) -> Array | None:
    """How each objective mixes the states of each Hamiltonian, shape (m, Hamiltonians, members)."""
    repeats = model.repeats
    if repeats == 1:
        return None
    each = np.eye(repeats)
    shares = [
        each.mean(axis=0) if item.member is None else each[item.member % repeats]
        for item in objectives
    ]
    return np.array([np.kron(np.eye(len(model) // repeats), own) for own in shares])


def _with_losses_of(terms: Terms, own: Terms) -> Terms:
    """Beside those that it brings itself, which may be the same."""
    own = own.padded(terms.dims)
    c_ops = [op for op in own.c_ops if op not in terms.c_ops]
    rated = [loss for loss in own.rated if loss.op not in [other.op for other in terms.rated]]
    return replace(terms, c_ops=(*terms.c_ops, *c_ops), rated=(*terms.rated, *rated))


def _shared_losses(own: Sequence[Terms], others: Sequence[Terms]) -> Terms:
    """The first member with the losses that all have, for ``others`` of another number."""
    first = own[0]
    padded = [terms.padded(first.dims) for terms in own]
    c_ops = tuple(op for op in first.c_ops if all(op in terms.c_ops for terms in padded))
    differ = any(
        len(terms.c_ops) > len(c_ops) or len(terms.rated) != len(first.rated) for terms in own
    )
    if differ and not any(terms.c_ops or terms.rated for terms in others):
        raise ValueError("The result's members have different losses. Pass c_ops for this H.")
    return replace(first, c_ops=c_ops)


def objective_row(objectives: ParetoObjective, objective: Hashable) -> int:
    if isinstance(objective, int | np.integer) and objective not in objectives._keys:
        return whole_number(objective, "objective", 0, len(objectives) - 1)
    return require_row(objectives, objective, "objective")


def _rising(values: ArrayLike, name: str) -> Array:
    rising = np.unique(real_array(values, name))
    if len(rising) < 2:
        raise ValueError(f"{name} must list two or more different numbers.")
    return rising
