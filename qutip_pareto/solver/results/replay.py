"""Integrating a result's pulse with QuTiP."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip import Qobj, QobjEvo

from ...core.arrays import Array
from ...core.checks import real_array
from ...core.state import unstacked
from ...core.truncation import resized
from ...core.warnings import warn_caller
from ...dynamics import ControlSystem
from ...dynamics.replay import replay_losses
from ...objectives import ParetoObjective

# Of the pulse's peak: a control this small is off.
_OFF = 1e-5
# QuTiP's integrators lengthen their step by up to this factor at a time.
_STEP_GROWTH = 10
# A state that turns by fewer radians than this during a pulse does not hold the steps below it.
_AT_REST = 0.5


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
    _systems: tuple[ControlSystem, ...]

    @cached_property
    def H(self) -> QobjEvo | tuple[QobjEvo, ...]:
        """The Hamiltonian with this pulse. Integrate it with :attr:`solver_options`."""
        if any(map(self._may_be_stepped_over, range(len(self._systems)))):
            warn_caller(
                "The state rests before a part of this pulse, so QuTiP's integrator may step over "
                "that part. Call result.replay(), or pass options=result.solver_options."
            )
        return self._for_members([system.hamiltonian(self.controls) for system in self._systems])

    @property
    def c_ops(self) -> list[Qobj | QobjEvo] | tuple[list[Qobj | QobjEvo], ...]:
        """The collapse operators to replay with. If the members' differ, a list for each."""
        first, *others = (
            [*s._terms.c_ops, *((loss.op, loss.coefficient.tolist()) for loss in s._terms.rated)]
            for s in self._systems
        )
        each = tuple(replay_losses(system._terms, self.times) for system in self._systems)
        return each[0] if all(own == first for own in others) else each

    @property
    def solver_options(self) -> dict[str, Any]:
        """The ``options`` with which QuTiP's solvers integrate :attr:`H` to about 1e-7."""
        given = (system._given_values(self.controls) for system in self._systems)
        rates = (loss.coefficient for system in self._systems for loss in system._terms.rated)
        coefficients = np.vstack([self.controls, *given, *rates])
        jumps = np.diff(coefficients, prepend=np.nan, append=np.nan).any(axis=0)
        shortest = float(np.diff(self.times[jumps]).min())
        return {"max_step": shortest / 2, "atol": 1e-14, "rtol": 1e-12, "nsteps": 10**9}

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
            The times to report, from ``times[0]`` on. The default is the slot edges.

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
        times = self.times if tlist is None else np.atleast_1d(real_array(tlist, "tlist"))
        if times.ndim != 1 or not times.size or (np.diff(times, prepend=self.times[0]) < 0).any():
            raise ValueError(f"tlist must rise, from the pulse's start at {self.times[0]:g} on.")
        options = self.solver_options | {"store_final_state": True}
        H, c_ops = system.hamiltonian(self.controls), replay_losses(system._terms, self.times)
        if times[0] > self.times[0]:
            # QuTiP takes the state to be that at the first of the times.
            span = [self.times[0], times[0]]
            state = qutip.mesolve(H, state, span, c_ops, options=options).final_state
        if e_ops is None:
            e_ops, options["store_states"] = self.objectives, True
        if isinstance(e_ops, ParetoObjective):
            e_ops = e_ops.e_ops
        if isinstance(e_ops, Mapping):
            e_ops = {key: fitted(op) for key, op in e_ops.items()}
        else:
            e_ops = [*map(fitted, e_ops)] if isinstance(e_ops, list | tuple) else fitted(e_ops)
        return qutip.mesolve(H, state, times, c_ops, e_ops=e_ops, options=options)

    def _start(self, member: int, rho0: Qobj | None = None) -> Qobj | None:
        given = self.initial_state if rho0 is None else rho0
        each = isinstance(given, list | tuple) and len(given) == len(self._systems)
        return unstacked(given[member] if each else given)  # type: ignore[index]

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
        H = system.hamiltonian(self.controls)
        states = self._replayed(member, None, None, moments).states
        rates = [
            _rate(H(t), list(system._terms.c_ops), state)
            for t, state in zip(moments, states, strict=True)
        ]
        return bool((rates * bursts[risky] < _AT_REST).any())


def _rate(H: Qobj, c_ops: list[Qobj], state: Qobj) -> float:
    """How fast the density matrix changes."""
    rho = state.proj() if state.isket else state
    change = H(rho) if H.issuper else -1j * qutip.commutator(H, rho)
    for op in c_ops:
        change += (op if op.issuper else qutip.lindblad_dissipator(op))(rho)
    return float(change.norm("fro"))
