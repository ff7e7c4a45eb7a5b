"""A result's pulse in other models: with more levels, other losses, or errors."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ...core.arrays import Array
from ...core.checks import real_array, whole_number
from ...core.coefficients import Args, read_args
from ...core.operators import as_list_of_qobjs, hermitian_matrix
from ...core.state import unstacked
from ...core.threads import small_matrix_threads
from ...core.truncation import enclosing, resized
from ...dynamics import ControlSystem, Ensemble
from ...dynamics.controls.timing import Timing
from ...dynamics.drive import with_carriers
from ...dynamics.ensemble import members_of
from ...dynamics.resolution import warn_if_unresolved
from ...dynamics.signal import Signal
from ...dynamics.terms import Collapse, Hamiltonian, Terms
from ...kinematics.fronts.wishes import require_row
from ...objectives import ParetoObjective, TargetGate
from ...objectives.collection import Objectives, listed_objectives, read_objectives
from ...objectives.objective import Call
from ...objectives.readouts import Pulse
from ..problem.members import InitialStates, Members, read_members
from ..problem.scoring import Scoring
from .figures import Drawn
from .replay import Replayable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The errors that a plot shows by default: so many, up to this share of the amplitude.
_ERRORS = 21
_AMPLITUDE_ERROR = 0.1


class OtherModels(Replayable):
    _stretch: float
    _repeats: int

    def evaluate(
        self,
        H: Hamiltonian | Ensemble | None = None,
        objectives: Objectives | None = None,
        c_ops: Collapse = None,
        rho0: InitialStates = None,
        *,
        args: Args = None,
    ) -> Array:
        """The values of this pulse in another model. What is not given is the result's own.

        The signal stays that of the result's shape and filters. With more or fewer levels of the
        same subsystems, the result's gate, states, operators and losses follow: they are padded
        with zeros, or cut.

        Parameters
        ----------
        H : list or Ensemble, optional
            With the same controls. Its guesses are not used.
        objectives : Qobj, list, dict or ParetoObjective, optional
            Their goals and their ``member`` play no part.
        c_ops : list, optional
            They replace the result's. Pass ``[]`` for none.
        rho0 : Qobj or list of Qobj, optional
        args : dict, optional
            The further parameters of functions in ``H`` and ``c_ops``.

        Returns
        -------
        ndarray, shape (m,)
            For an :class:`Ensemble`, the shape is (members, m).

        Examples
        --------
        >>> import numpy as np, qutip
        >>> from qutip_pareto import motcsolve
        >>> X, Z, up = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
        >>> result = motcsolve([[X / 2, 3.0]], up, np.linspace(0, 1, 5), -Z)
        >>> result.evaluate([[X / 6, None]]).round(3)
        array([-0.5])
        """
        is_ensemble = isinstance(H, Ensemble) if H is not None else self._is_of_ensemble
        if H is not None:
            return self._values_in(
                self._read_members(H, c_ops), is_ensemble, objectives, rho0, args
            )
        own = self._own_members
        wanted = self.objectives if objectives is None else listed_objectives(objectives)
        if any(item._quantity._follows_ties for item in wanted):
            self._require_no_ties()
        if c_ops is not None:
            lossless = [replace(terms, c_ops=(), rated=()) for terms in own]
            own = members_of(Ensemble(lossless), c_ops)
        return self._values_in(own, is_ensemble, objectives, rho0, args)

    def plot_robustness(
        self,
        ax: Axes | None = None,
        *,
        shift: Qobj | None = None,
        sizes: ArrayLike | None = None,
        amplitudes: ArrayLike | None = None,
        objective: Hashable | None = None,
        H: Hamiltonian | None = None,
        member: int | None = None,
        unit: str | None = None,
    ) -> Drawn:
        """Draw a value over one error as a line, or over two as a map.

        A fidelity F is drawn as 1 − F, on a logarithmic scale. Without any error given, the
        amplitude runs from 0.9 to 1.1.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        shift : Qobj, optional
            H gains δ times this operator, such as ``sigmaz() / 2`` for a detuning δ.
        sizes : array_like, optional
            The values of δ. By default they run from −1 to 1.
        amplitudes : array_like, optional
            Factors on all controls.
        objective : label or int, optional
            The default is the first.
        H : list, optional
            The model without errors, as for :meth:`evaluate`. The default is the result's own.
        member : int, optional
            Instead, the system of the result's ensemble around which the errors lie.
        unit : str, optional
            That of δ, for its axis.

        Returns
        -------
        fig, ax
        """
        from ...plotting.robustness import Errors, draw_robustness

        row = 0 if objective is None else _row(self.objectives, objective)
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
        centre, start = self._centre(H, member, amplitudes is not None)
        erring = Ensemble.around(centre, amplitudes=factors, shifts=shifts)._members
        values = self._values_in(erring, True, None, start, None)[:, row]
        errors = Errors(deltas, None if amplitudes is None else factors, unit)
        is_fidelity = self.objectives[row]._quantity._IS_FIDELITY
        label = self.objectives.labels[row]
        return draw_robustness(errors, values.reshape(len(factors), -1), label, is_fidelity, ax)

    @property
    def _own_members(self) -> list[Terms]:
        """Each Hamiltonian once, however many states it has."""
        return [system._terms for system in self._systems[:: self._repeats]]

    @property
    def _is_of_ensemble(self) -> bool:
        is_listed = isinstance(self.final_state, tuple)
        return len(self._own_members) > 1 or (is_listed and self._repeats == 1)

    def _centre(self, H: Any, member: int | None, scales_controls: bool) -> tuple[Any, Any]:
        """The terms around which errors lie, and their own initial state if they have one."""
        if H is not None:
            if isinstance(H, Ensemble):
                raise TypeError("H must be one system here, around which the errors lie.")
            return self._read_members(H, None)[0], None
        own = self._own_members
        if member is None and len(own) > 1:
            raise ValueError(
                "The result is of an ensemble. Pass the system without errors as H=, or the "
                "number of a member as member=."
            )
        index = whole_number(member or 0, "member", 0, len(own) - 1)
        if scales_controls:
            self._require_no_ties()
        return own[index], self._start(index) if self._repeats == 1 else None

    def _require_no_ties(self) -> None:
        if any(terms.tied for terms in self._own_members):
            raise ValueError(
                "Tied terms follow an error of the controls, but a result keeps only their "
                "values. Pass the Hamiltonian again, as H=."
            )

    def _read_members(self, H: Hamiltonian | Ensemble, c_ops: Collapse) -> list[Terms]:
        members = [terms.unguessed() for terms in members_of(H, c_ops)]
        if len(members[0].controls) != len(self.controls):
            raise ValueError(
                f"H has {len(members[0].controls)} controls, but the pulse has "
                f"{len(self.controls)}. Give a zero operator for a control that does not act."
            )
        if c_ops is not None:
            return members
        own = self._own_members
        if len(own) != len(members):
            own = [_shared_losses(own, members)] * len(members)
        return [*map(_with_losses_of, members, own)]

    def _values_in(
        self,
        members: Sequence[Terms],
        is_ensemble: bool,
        objectives: Objectives | None,
        rho0: InitialStates,
        args: Args,
    ) -> Array:
        args = read_args(args)
        signal = self._signal
        if signal is None and any(terms.evolving for terms in members):
            signal = Signal.of_staircase(self.controls, self.times)
        tail = 0.0 if signal is None else signal.tail
        systems = self._systems_of(members, signal, args)
        dims: Any = enclosing([system._terms.dims for system in systems])
        listed = self._objectives_in(dims, objectives, Call(args, self.times, [], dims, tail))
        states = self._states_in(dims, rho0, len(members))
        ensemble = Ensemble(list(members)) if is_ensemble else None
        whole, listed = read_members(systems, ensemble, states, listed, ())
        scoring = Scoring(whole, listed, self.times, tail)
        pulse = Pulse(self.controls, self.times)
        with small_matrix_threads(dims.shape[0]):
            scores = scoring.of_slots(pulse) if signal is None else scoring.of_true_signal(signal)
        costs = np.zeros((len(members), len(listed)))
        for row, readout in scoring.readouts[0].of_pulse.items():
            # A file does not hold the function of a cost, but it has the value.
            if objectives is None:
                costs[:, row] = self.member_values[0, row]
            else:
                costs[:, row] = readout.value_and_gradient(pulse)[0]
        values = scores.values(costs, _over_states(whole, listed))
        return values if is_ensemble else values[0]

    def _systems_of(
        self, members: Sequence[Terms], signal: Signal | None, args: Args
    ) -> list[ControlSystem]:
        """Functions that stretch with the slots are taken on the length of ``tlist``."""
        start = self.times[0]
        grid = start + (self.times - start) / self._stretch
        if signal is not None:
            tail = signal.edges[signal.samples + 1 :] - signal.duration
            timing = Timing(signal.edges[: signal.samples + 1] / self._stretch, tail)
            members = with_carriers(members, start, timing, self._stretch, args)
        for terms in members:
            warn_if_unresolved(terms, grid, args)
        return [ControlSystem(terms.sampled(grid, args), self.times) for terms in members]

    def _objectives_in(
        self, dims: Any, objectives: Objectives | None, call: Call
    ) -> ParetoObjective:
        own_dims = self.objectives._dims
        follows = own_dims != dims and enclosing([own_dims, dims]) is not None
        wanted = self.objectives if objectives is None else objectives
        items = listed_objectives(wanted)
        if objectives is not None:
            # The levels of a new gate count in the new space, unless it is one on the whole old.
            gates = [item._quantity for item in items if isinstance(item._quantity, TargetGate)]
            follows &= any(own.subspace is None and own.U.shape == own_dims.shape for own in gates)
        call = call._replace(objectives=items, given_dims=own_dims if follows else None)
        return read_objectives(wanted, dims, "H", call)

    def _states_in(self, dims: Any, rho0: InitialStates, members: int) -> Any:
        states: Any = as_list_of_qobjs(rho0)
        if rho0 is None:
            states = self.initial_state
            if isinstance(states, tuple) and self._repeats > 1:
                states = states[: self._repeats]
            elif isinstance(states, tuple) and len(states) != members:
                if any(state != states[0] for state in states):
                    raise ValueError(
                        "The result's members begin in different states. Pass rho0 for this H."
                    )
                states = states[0]
        if isinstance(states, list | tuple):
            return [resized(unstacked(state), dims) for state in states]
        return resized(unstacked(states), dims)


def _over_states(members: Members, objectives: ParetoObjective) -> Array | None:
    """How each objective mixes the states of each Hamiltonian, shape (m, Hamiltonians, members)."""
    repeats = members.repeats
    if repeats == 1:
        return None
    each = np.eye(repeats)
    shares = [
        each.mean(axis=0) if item.member is None else each[item.member % repeats]
        for item in objectives
    ]
    return np.array([np.kron(np.eye(len(members) // repeats), own) for own in shares])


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


def _row(objectives: ParetoObjective, objective: Hashable) -> int:
    if isinstance(objective, int | np.integer) and objective not in objectives._keys:
        return whole_number(objective, "objective", 0, len(objectives) - 1)
    return require_row(objectives, objective, "objective")


def _rising(values: ArrayLike, name: str) -> Array:
    rising = np.unique(real_array(values, name))
    if len(rising) < 2:
        raise ValueError(f"{name} must list two or more different numbers.")
    return rising
