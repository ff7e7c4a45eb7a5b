"""Integrating a result's pulse with QuTiP."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip import Qobj, QobjEvo

from ...core.arrays import Array
from ...core.checks import real_array
from ...core.grids import time_rounding
from ...core.state import initial_state, unstacked
from ...core.truncation import enclosing, resized
from ...core.warnings import warn_caller
from ...dynamics import ControlSystem
from ...dynamics.replay import (
    replay_hamiltonian,
    replay_losses,
    signal_hamiltonian,
    through_tail,
    warn_if_unknown_later,
)
from ...dynamics.settings import settings_for
from ...dynamics.signal import Signal
from ...dynamics.terms import Terms
from ...objectives import ParetoObjective
from ...objectives.readouts import Setting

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


class Replayable:
    times: Array
    controls: Array
    initial_state: Qobj | tuple[Qobj, ...] | None
    final_state: Qobj | tuple[Qobj | None, ...] | None
    objectives: ParetoObjective
    member_values: Array
    bound: str
    _systems: tuple[ControlSystem, ...]
    _signal: Signal | None

    @cached_property
    def H(self) -> QobjEvo | tuple[QobjEvo, ...]:
        """The Hamiltonian with this pulse. Integrate it with :attr:`solver_options`.

        It has the true signal of a shape, a filter or a carrier, up to the end of any tail. With
        a decay, it is a Liouvillian unless the state stays a ket.
        """
        if any(map(self._may_be_stepped_over, range(len(self._systems)))):
            warn_caller(
                "The state rests before a part of this pulse, so QuTiP's integrator may step over "
                "that part. Call result.replay(), or pass options=result.solver_options."
            )
        return self._for_members(
            [self._hamiltonian(k, self._start(k)) for k in range(len(self._systems))]
        )

    @property
    def c_ops(self) -> list[Qobj | QobjEvo] | tuple[list[Qobj | QobjEvo], ...]:
        """The collapse operators to replay with. If the members' differ, a list for each."""
        first, *others = (
            [*s._terms.c_ops, *((loss.op, loss.coefficient.tolist()) for loss in s._terms.rated)]
            for s in self._systems
        )
        each = tuple(self._losses(system) for system in self._systems)
        return each[0] if all(own == first for own in others) else each

    @property
    def solver_options(self) -> dict[str, Any]:
        """The ``options`` with which QuTiP's solvers integrate :attr:`H` to about 1e-7.

        Times far from zero have fewer digits left for the slots. :meth:`replay` keeps them all.
        """
        return self._options(origin=0.0)

    @property
    def _edges(self) -> Array:
        """Those of the slots, and of any tail."""
        if self._signal is None:
            return self.times
        return np.append(self.times, self.times[0] + self._signal.edges[len(self.times) :])

    def _hamiltonian(self, member: int, state: Qobj | None, origin: float = 0.0) -> QobjEvo:
        """For a state, and times that count from an ``origin``."""
        system = self._systems[member]
        terms = system._terms
        on_matrices = state is not None and not state.isket
        if self._signal is not None:
            return signal_hamiltonian(terms, self._signal, self.times[0], origin, on_matrices)
        given = system._given_values(self.controls)
        return replay_hamiltonian(terms, self.times, self.controls, given, origin, on_matrices)

    def _losses(self, system: ControlSystem, origin: float = 0.0) -> list[Qobj | QobjEvo]:
        terms = system._terms if self._signal is None else through_tail(system._terms, self._signal)
        return replay_losses(terms, self._edges, origin)

    def _options(self, origin: float) -> dict[str, Any]:
        """For times that count from an ``origin``."""
        given = (system._given_values(self.controls) for system in self._systems)
        rates = (loss.coefficient for system in self._systems for loss in system._terms.rated)
        coefficients = np.vstack([self.controls, *given, *rates])
        jumps = np.diff(coefficients, prepend=np.nan, append=np.nan).any(axis=0)
        shortest = float(np.diff(self.times[jumps | (self._signal is not None)]).min())
        # No step is shorter than the rounding of the time, so none passes a jump in H with a
        # smaller error than this. Asked for less, the integrator would try for ever.
        largest_jump = max(system._model.largest_jump(self.controls) for system in self._systems)
        least_error = largest_jump * np.spacing(np.abs(self.times - origin).max())
        atol = max(1e-14, _ROUNDING_MARGIN * float(least_error))
        options = {"max_step": shortest / 2, "atol": atol, "rtol": 1e-12, "nsteps": 10**9}
        if any(system._terms.decay is not None for system in self._systems):
            options["normalize_output"] = False
        return options

    def replay(
        self,
        rho0: Qobj | None = None,
        e_ops: ExpectationOperators = None,
        tlist: ArrayLike | None = None,
    ) -> qutip.Result | tuple[qutip.Result, ...]:
        """Integrate the pulse with ``qutip.mesolve``, with :attr:`c_ops` and the right options.

        Parameters
        ----------
        rho0 : Qobj, optional
            The state at ``times[0]``. The default is the result's own, which a gate lacks.
        e_ops : Qobj, list or dict, optional
            As for ``mesolve``. By default they are the objectives, and the states are kept too.
        tlist : array_like, optional
            The times to report, from ``times[0]`` on. The default is the slot edges, and
            those of any tail. After that, the drift and the losses go on, and all other terms
            are zero.

        Returns
        -------
        qutip.Result
            For an :class:`Ensemble`, a tuple with one for each member.
        """
        members = range(len(self._systems))
        return self._for_members([self._replayed(k, rho0, e_ops, tlist) for k in members])

    def _replayed(
        self, member: int, rho0: Qobj | None, e_ops: ExpectationOperators, tlist: ArrayLike | None
    ) -> qutip.Result:
        system, state = self._systems[member], self._start(member, rho0)
        if state is None:
            raise ValueError("rho0 is needed, since the result has no initial state.")
        padded = any(own._terms.dims != self._systems[0]._terms.dims for own in self._systems)
        fitted = partial(resized, dims=system._terms.dims) if padded else lambda op: op
        system._read_state(state := fitted(state))
        times = self._read_times(tlist)
        terms = system._terms
        if times[-1] > self._edges[-1] + time_rounding(self._edges):
            warn_if_unknown_later(terms, times[-1])
        # Times count from the pulse's start, which leaves all their digits for the slots.
        origin = self.times[0]
        elapsed = (times - origin).clip(0)
        options = self._options(origin) | {"store_final_state": True}
        H = self._hamiltonian(member, state, origin)
        c_ops = self._losses(system, origin)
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
            return self._edges
        times = np.atleast_1d(real_array(tlist, "tlist"))
        start = self.times[0] - time_rounding(self.times)
        if times.ndim != 1 or not times.size or (np.diff(times, prepend=start) < 0).any():
            raise ValueError(f"tlist must rise, from the pulse's start at {self.times[0]:g} on.")
        return times

    def _start(self, member: int, rho0: Qobj | None = None) -> Qobj | None:
        given = self.initial_state if rho0 is None else rho0
        each = isinstance(given, list | tuple) and len(given) == len(self._systems)
        return unstacked(given[member] if each else given)  # type: ignore[index]

    def _settings(self, members: Sequence[Terms]) -> list[Setting]:
        """Those of the result's own initial states, in some systems."""
        dims = enclosing([terms.dims for terms in members])
        starts = (resized(self._start(k), dims) for k in range(len(members)))
        return settings_for([initial_state(start, dims) for start in starts], members)

    def _for_members(self, items: list[Any]) -> Any:
        return tuple(items) if isinstance(self.final_state, tuple) else items[0]

    def _may_be_stepped_over(self, member: int) -> bool:
        """Whether the state rests in a pause, after which one long step could clear a burst."""
        system, times = self._systems[member], self.times
        sizes = np.abs(np.vstack([self.controls, system._given_values(self.controls)]))
        on = (sizes > _OFF * sizes.max(axis=1, keepdims=True)).any(axis=0)
        starts, ends = np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2).T
        pauses, bursts = np.append(0, ends[:-1])[: len(ends)], times[ends] - times[starts]
        risky = bursts < _STEP_GROWTH * (times[starts] - times[pauses])
        # A single slot of zero, as at the ends of a smooth pulse, is no pause.
        risky &= (starts - pauses > 1) | (bursts < 2 * (times[starts] - times[pauses]))
        if not risky.any() or self._start(member) is None:
            return bool(risky.any())
        moments = (times[pauses] + times[starts])[risky] / 2
        H = self._hamiltonian(member, self._start(member))
        states = self._replayed(member, None, None, moments).states
        rates = [
            _rate(H(t), list(system._terms.c_ops), state)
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
