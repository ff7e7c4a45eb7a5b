"""A result's pulse in its model, and its integration with QuTiP."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip import Qobj, QobjEvo

from ...core.arrays import Array
from ...core.checks import real_array
from ...core.grids import time_rounding
from ...core.operators import require_space
from ...core.state import read_state, unstacked
from ...core.truncation import resized
from ...dynamics.controls.transfer import Transfer
from ...dynamics.model import Model
from ...dynamics.quadratures import drives_of, with_senses
from ...dynamics.replay import (
    replay_hamiltonian,
    replay_losses,
    signal_hamiltonian,
    through_tail,
    warn_if_unknown_later,
)
from ...dynamics.signal import Signal
from ...objectives import ParetoObjective
from ...objectives.readouts import Samples
from ...pulses import Pulse

# Of the pulse's peak: a control this small is off.
_OFF = 1e-5
# QuTiP's integrators lengthen their step by up to this factor at a time.
_STEP_GROWTH = 10
# A state that turns by fewer radians than this during a pulse does not hold the steps below it.
_AT_REST = 0.5
# The tolerance of an integrator, over the error that the rounding of the time makes at a jump.
_ROUNDING_MARGIN = 10


Observed: TypeAlias = Qobj | QobjEvo | Callable[[float, Qobj], complex]
ExpectationOperators: TypeAlias = (
    Observed | Sequence[Observed] | Mapping[Hashable, Observed] | ParetoObjective | None
)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A result's pulse in its model.

    Attributes
    ----------
    signal
        What reaches the system, unless that is the staircase of the samples.
    stretch
        T divided by the length of ``tlist``.
    member_values
        The reported values. They stand in for those of costs, which need no propagation.
    statics
        The values of the static terms, which the model holds as constant ones.
    """

    model: Model
    pulse: Pulse
    signal: Signal | None
    stretch: float
    objectives: ParetoObjective
    member_values: Array
    statics: Mapping[str, float] = field(default_factory=dict)

    @property
    def played(self) -> Signal | Samples:
        return self.signal or Samples(self.pulse.controls, self.pulse.times)

    def behind(self, transfer: Transfer) -> Simulation:
        """With other filters. None keeps the present ones, and an empty list takes them away."""
        is_filtered = self.signal is not None and self.signal.is_filtered
        if transfer is None or not (is_filtered or transfer):
            return self
        filters = with_senses(transfer, lambda: drives_of(self.model.terms[0], self.pulse.duration))
        return replace(self, signal=Signal.behind(filters, self.pulse.controls, self.pulse.times))

    @property
    def edges(self) -> Array:
        """The edges of the slots, and of any tail."""
        if self.signal is None:
            return self.pulse.times
        return np.append(
            self.pulse.times, self.pulse.times[0] + self.signal.edges[len(self.pulse.times) :]
        )

    def hamiltonian(self, member: int, state: Qobj | None, origin: float = 0.0) -> QobjEvo:
        """One member's H for a state, with times that count from an ``origin``."""
        terms = self.model.terms[member]
        on_matrices = state is not None and not state.isket
        if self.signal is not None:
            return signal_hamiltonian(terms, self.signal, self.pulse.times[0], origin, on_matrices)
        given = self.model.members[member].given_values(self.pulse.controls)
        return replay_hamiltonian(
            terms, self.pulse.times, self.pulse.controls, given, origin, on_matrices
        )

    def losses(self, member: int, origin: float = 0.0) -> list[Qobj | QobjEvo]:
        terms = self.model.terms[member]
        terms = terms if self.signal is None else through_tail(terms, self.signal)
        return replay_losses(terms, self.edges, origin)

    def options(self, origin: float) -> dict[str, Any]:
        """The integrator's options, for times that count from an ``origin``."""
        members = self.model.members
        given = (member.given_values(self.pulse.controls) for member in members)
        rates = (loss.coefficient for terms in self.model.terms for loss in terms.rated)
        coefficients = np.vstack([self.pulse.controls, *given, *rates])
        jumps = np.diff(coefficients, prepend=np.nan, append=np.nan).any(axis=0)
        shortest = float(np.diff(self.pulse.times[jumps | (self.signal is not None)]).min())
        # No step is shorter than the rounding of the time, so none passes a jump in H with a
        # smaller error than this. Asked for less, the integrator would try for ever.
        largest_jump = max(member.largest_jump(self.pulse.controls) for member in members)
        least_error = largest_jump * np.spacing(np.abs(self.pulse.times - origin).max())
        atol = max(1e-14, _ROUNDING_MARGIN * float(least_error))
        options = {"max_step": shortest / 2, "atol": atol, "rtol": 1e-12, "nsteps": 10**9}
        if any(terms.decay is not None for terms in self.model.terms):
            options["normalize_output"] = False
        return options

    def replayed(
        self, member: int, rho0: Qobj | None, e_ops: ExpectationOperators, tlist: ArrayLike | None
    ) -> qutip.Result:
        terms = self.model.terms[member]
        state = self._start(member, rho0)
        if state is None:
            raise ValueError("rho0 is needed, since the result has no initial state.")
        padded = any(own.dims != terms.dims for own in self.model.terms)
        fitted = partial(resized, dims=terms.dims) if padded else lambda op: op
        state = fitted(state)
        read_state(state, "rho0", thin=True, deviation=True)
        require_space(state, "rho0", terms.dims, "H")
        times = self._read_times(tlist)
        if times[-1] > self.edges[-1] + time_rounding(self.edges):
            warn_if_unknown_later(terms, times[-1])
        # Times count from the pulse's start, which leaves all their digits for the slots.
        origin = self.pulse.times[0]
        elapsed = (times - origin).clip(0)
        options = self.options(origin) | {"store_final_state": True}
        H = self.hamiltonian(member, state, origin)
        c_ops = self.losses(member, origin)
        if elapsed[0] > 0:
            # QuTiP takes the state to be that at the first of the times.
            state = qutip.mesolve(H, state, [0, elapsed[0]], c_ops, options=options).final_state
        if e_ops is None:
            e_ops = self.objectives
            options["store_states"] = True
        observed = _for_each(lambda op: _from_origin(fitted(op), origin), e_ops)
        result = qutip.mesolve(H, state, elapsed, c_ops, e_ops=observed, options=options)
        result.times = times.tolist()
        return result

    def _read_times(self, tlist: ArrayLike | None) -> Array:
        if tlist is None:
            return self.edges
        times = np.atleast_1d(real_array(tlist, "tlist"))
        start = self.pulse.times[0] - time_rounding(self.pulse.times)
        if times.ndim != 1 or not times.size or (np.diff(times, prepend=start) < 0).any():
            raise ValueError(
                f"tlist must rise, from the pulse's start at {self.pulse.times[0]:g} on."
            )
        return times

    def _start(self, member: int, rho0: Qobj | None = None) -> Qobj | None:
        given = self.model.state(member) if rho0 is None else rho0
        each = isinstance(given, list | tuple) and len(given) == len(self.model)
        return unstacked(given[member] if each else given)  # type: ignore[index]

    def may_be_stepped_over(self, member: int) -> bool:
        """Whether the state rests in a pause, after which one long step could clear a burst."""
        times = self.pulse.times
        given = self.model.members[member].given_values(self.pulse.controls)
        sizes = np.abs(np.vstack([self.pulse.controls, given]))
        on = (sizes > _OFF * sizes.max(axis=1, keepdims=True)).any(axis=0)
        starts, ends = np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2).T
        pauses, bursts = np.append(0, ends[:-1])[: len(ends)], times[ends] - times[starts]
        risky = bursts < _STEP_GROWTH * (times[starts] - times[pauses])
        # A single slot of zero, as at the ends of a smooth pulse, is no pause.
        risky &= (starts - pauses > 1) | (bursts < 2 * (times[starts] - times[pauses]))
        if not risky.any() or self._start(member) is None:
            return bool(risky.any())
        moments = (times[pauses] + times[starts])[risky] / 2
        H = self.hamiltonian(member, self._start(member))
        states = self.replayed(member, None, None, moments).states
        rates = [
            _rate(H(t), list(self.model.terms[member].c_ops), state)
            for t, state in zip(moments, states, strict=True)
        ]
        return bool((rates * bursts[risky] < _AT_REST).any())


def _for_each(change: Callable[[Any], Any], e_ops: Any) -> Any:
    """``e_ops`` in the form in which they were given, with each one changed."""
    if isinstance(e_ops, ParetoObjective):
        e_ops = e_ops.e_ops
    if isinstance(e_ops, Mapping):
        return {key: change(op) for key, op in e_ops.items()}
    if isinstance(e_ops, list | tuple):
        return [change(op) for op in e_ops]
    return change(e_ops)


def _from_origin(op: Any, origin: float) -> Any:
    """An entry of ``e_ops``, for times that count from an ``origin``."""
    if not origin or isinstance(op, Qobj) or not callable(op):
        return op
    function = op.expect if isinstance(op, QobjEvo) else op
    return lambda t, state: function(origin + t, state)


def _rate(H: Qobj, c_ops: list[Qobj], state: Qobj) -> float:
    """How fast the density matrix changes."""
    rho = state.proj() if state.isket else state
    change = H(rho) if H.issuper else -1j * qutip.commutator(H, rho)
    for op in c_ops:
        change += (op if op.issuper else qutip.lindblad_dissipator(op))(rho)
    return float(change.norm("fro"))
