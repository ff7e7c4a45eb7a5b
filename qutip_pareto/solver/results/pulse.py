"""The result of a search for one pulse."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip import Qobj, QobjEvo

from ...core.arrays import Array
from ...core.checks import whole_number
from ...core.coefficients import Args
from ...core.display import Summarized, Summary
from ...core.grids import subdivided
from ...core.warnings import warn_caller
from ...dynamics import Ensemble
from ...dynamics.controls.transfer import Transfer
from ...dynamics.members import InitialStates, restored_model
from ...dynamics.model import Model
from ...dynamics.quadratures import drives_of
from ...dynamics.signal import Signal
from ...dynamics.terms import Collapse, Hamiltonian
from ...objectives import ParetoObjective
from ...objectives.collection import Objectives
from ...pulses.export import Origin
from ...pulses.pulse import Drawn, Pulse, curves
from ...storage.qobjs import qobj_content
from ...storage.saveable import Saveable
from .base import PulseResult
from .checks import Remark
from .error_budget import ErrorBudget, budget_of
from .noise import FilterFunction
from .other_models import objective_row, values_in, values_with_errors, warn_of_other_samples
from .replay import ExpectationOperators, Simulation
from .rescoring import Unsaved, effect_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A signal is drawn at about so many times.
_DRAWN_TIMES = 1000
_FEWEST_IN_A_PIECE = 4

# In place of a propagator that is computed when it is first read.
PENDING: Any = ...


class _Propagator:
    """The field ``propagator``, which may be computed when it is first read."""

    def __get__(self, result: Any, owner: type) -> Any:
        if result is None:
            # To a dataclass, this means that the field has no default.
            raise AttributeError("propagator")
        if vars(result)["propagator"] is PENDING:
            model = result._model
            played = result._simulation.played
            is_open = any(terms.is_open for terms in model.terms)
            found = [None if is_open else model.propagator(played, k) for k in range(len(model))]
            vars(result)["propagator"] = model.listed(found)
        return vars(result)["propagator"]

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)["propagator"] = value


@dataclass(frozen=True, repr=False, eq=False)
class MOTCResult(Summarized, Saveable, PulseResult):
    """One pulse, what it achieves, and how far that is from the exact limit.

    For an :class:`Ensemble` or several initial states, ``H``, ``final_state`` and ``propagator``
    are tuples, with one entry for each member.

    Attributes
    ----------
    success : bool
        Whether every constraint holds to ``tol``, and the gap is within ``tol`` too. Under bounds,
        a basis, loss or an ensemble, a local optimum counts instead of the gap.
    message : str
        Why the search ended. After a failure, the likely cause and the remedy. It goes on with what
        the checks of the final pulse have found, such as a filter's bandwidth and ringing.
    times : ndarray, shape (K + 1,)
        The slot edges. With a :class:`Duration`, they are those of ``tlist``, stretched, or the
        ticks of its clock. The tail of a filter comes after them.
    controls : ndarray, shape (controls, K)
        The generator's samples. For a :class:`Shape`, its mean in each slot.
    parameters : dict, ndarray, tuple or None
        Those of a :class:`Shape` or a :class:`Shaper`, by name. For any other ``basis``, a row for
        each control with its coefficients in those functions, or with its slot values if it is
        free. Rows of different lengths come as a tuple.
    statics : dict
        The coefficient of each :func:`static` term, by its name.
    values : ndarray, shape (m,)
        The final expectation values, in the order and sign of the objectives.
    weights : ndarray, shape (m,)
        The weights of the sum that was optimised. They are zero for targets.
    gap : float
        How far that sum is below its bound, among states that meet the constraints. If there
        are only constraints, the largest distance from one, as a fraction of its range.
    bound : {"unitary", "eigenvalue"}
        The maximum over all unitaries or, under loss, over all states. With a decay, those may have
        any trace up to one. For a traceless ``rho0``, loss leaves the unitaries' maximum as it is.
    initial_state : Qobj
    final_state : Qobj
        A ket if ``rho0`` is one and there are no collapse operators. A decay lowers its norm.
    propagator : Qobj or None
        An open system has none, and with a decay it is not unitary. That of a large system is
        computed when it is first read.
    member_values : ndarray, shape (members, m)
    leakage : float or None
        For a :class:`TargetGate`, the mean population that leaves its subspace.
    angles : ndarray or None
        For a :class:`TargetGate` with ``up_to``, the best angle of each generator. For an
        :class:`Ensemble`, it has a row for each member.
    objectives : ParetoObjective
    history : dict of ndarray
        ``"values"``, ``"gap"`` and ``"fluence"`` of the best pulse so far, after so many
        ``"evaluations"``, and with the option ``store_controls`` its ``"controls"``. With a
        :class:`Duration` also the ``"duration"``. On a track also ``"s"``, the ``"track"``, the
        worst ``"error"`` from it as a fraction of the range, and Γ's ``"condition"``.
    stats : dict
        ``"evaluations"`` (propagations, rejected steps too), ``"restarts"``, and
        ``"run time"`` in seconds.
    """

    success: bool
    message: str
    times: Array
    controls: Array
    values: Array
    weights: Array
    gap: float
    bound: str
    initial_state: Qobj | tuple[Qobj, ...] | None
    final_state: Qobj | tuple[Qobj | None, ...] | None
    member_values: Array
    leakage: float | None
    objectives: ParetoObjective
    history: dict[str, Array]
    stats: dict[str, float]
    _model: Model
    # The guesses of the call, on the slots of its tlist.
    _guess: Pulse
    propagator: Qobj | tuple[Qobj | None, ...] | None = _Propagator()
    angles: Array | None = None
    parameters: Any = None
    statics: dict[str, float] = field(default_factory=dict)
    # What reaches the system, unless that is the staircase of the controls.
    _signal: Signal | None = None
    # T divided by the length of tlist.
    _stretch: float = 1.0
    _filter_functions: tuple[FilterFunction, ...] = ()
    # These two are not saved.
    _unsaved: Unsaved | None = None
    _remarks: tuple[Remark, ...] = ()

    _KIND = "result"
    _PLAIN = (
        *("success", "message", "controls", "values", "weights", "gap", "bound"),
        *("member_values", "leakage", "history", "stats"),
    )

    @cached_property
    def H(self) -> QobjEvo | tuple[QobjEvo, ...]:
        """The Hamiltonian with this pulse. Integrate it with :attr:`solver_options`.

        It has the true signal of a shape, a filter or a carrier, up to the end of any tail. With
        a decay, it is a Liouvillian unless the state stays a ket.
        """
        simulation = self._simulation
        members = range(len(self._model))
        if any(map(simulation.may_be_stepped_over, members)):
            warn_caller(
                "This pulse has a pause, so QuTiP's integrator may step over the part that "
                "follows it. Call result.replay(), or pass options=result.solver_options."
            )
        return self._model.listed(
            [simulation.hamiltonian(k, self._model.state(k)) for k in members]
        )

    @property
    def c_ops(self) -> list[Qobj | QobjEvo] | tuple[list[Qobj | QobjEvo], ...]:
        """The collapse operators to replay with. If the members' differ, a list for each."""
        first, *others = (
            [*terms.c_ops, *((loss.op, loss.coefficient.tolist()) for loss in terms.rated)]
            for terms in self._model.terms
        )
        each = tuple(map(self._simulation.losses, range(len(self._model))))
        return each[0] if all(own == first for own in others) else each

    @property
    def solver_options(self) -> dict[str, Any]:
        """The ``options`` with which QuTiP's solvers integrate :attr:`H` to about 1e-7.

        Times far from zero have fewer digits left for the slots. :meth:`replay` keeps them all.
        """
        return self._simulation.options(origin=0.0)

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
        members = range(len(self._model))
        return self._model.listed(
            [self._simulation.replayed(k, rho0, e_ops, tlist) for k in members]
        )

    def evaluate(
        self,
        H: Hamiltonian | Ensemble | None = None,
        objectives: Objectives | None = None,
        c_ops: Collapse = None,
        rho0: InitialStates = None,
        *,
        args: Args = None,
        transfer: Transfer = None,
    ) -> Array:
        """The values of this pulse in another model. What is not given is the result's own.

        With more or fewer levels of the same subsystems, the result's gate, states, operators and
        losses follow: they are padded with zeros, or cut.

        Parameters
        ----------
        H : list or Ensemble, optional
            With the same controls. Its guesses are not used: to score other samples, call
            :func:`evaluate`. Its :func:`static` terms take the result's values, by their names.
        objectives : Qobj, list, dict or ParetoObjective, optional
            Their goals and their ``member`` play no part.
        c_ops : list, optional
            They replace the result's. Pass ``[]`` for none.
        rho0 : Qobj or list of Qobj, optional
        args : dict, optional
            The further parameters of functions in ``H`` and ``c_ops``.
        transfer : TransferFunction or a list, optional
            These filters play the samples, in place of the result's. Pass ``[]`` for none.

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
        if H is not None:
            warn_of_other_samples(H, [self._guess, self.pulse], args)
        return values_in(self._simulation.behind(transfer), H, objectives, c_ops, rho0, args)

    def budget(self) -> ErrorBudget:
        """Split the error of the fidelity into its sources, to show what limits the pulse.

        The fidelity is that of the first :class:`TargetGate` or :class:`TargetState`. For an
        ensemble, it is the mean or the worst member, as in ``values``.

        Returns
        -------
        mapping
            It prints as a table, and its ``plot(ax=None)`` draws bars. ``"leakage"`` is the
            population that leaves a gate's subspace without loss, and ``"coherent"`` is the other
            error without loss. ``"c_ops[0]"`` and so on are what each collapse operator adds alone.
            ``"rest"`` is what they add only together, so that all these sum to the infidelity. Each
            :class:`Noise` comes on top of that, under its label.

        Examples
        --------
        >>> import qutip
        >>> from qutip_pareto import Pulse, TargetGate, evaluate
        >>> X, flip = qutip.sigmax(), Pulse([0, 3.1], [1.0])
        >>> result = evaluate([[X / 2, None]], None, flip, TargetGate(X), [0.01 * qutip.sigmaz()])
        >>> {source: round(error, 5) for source, error in result.budget().items() if error > 1e-6}
        {'coherent': 0.00043, 'c_ops[0]': 0.00031}
        """
        return budget_of(self._simulation, self.values, self._filter_functions)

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

        row = 0 if objective is None else objective_row(self.objectives, objective)
        deltas, factors, values = values_with_errors(
            self._simulation, H, member, shift, sizes, amplitudes
        )
        is_fidelity = self.objectives[row]._quantity._IS_FIDELITY
        label = self.objectives.labels[row]
        return draw_robustness(
            Errors(deltas, factors, unit), values[..., row], label, is_fidelity, ax
        )

    def plot_populations(
        self,
        ax: Axes | None = None,
        *,
        observables: Objectives | None = None,
        rho0: qutip.Qobj | None = None,
        member: int = 0,
        time_unit: str | None = None,
    ) -> Drawn:
        """Draw the levels' populations, or some observables, as :meth:`replay` gives them.

        Parameters
        ----------
        ax, time_unit
            As for :meth:`plot_pulse`.
        observables : Qobj, list or dict, optional
            What to draw instead of the populations.
        rho0 : Qobj, optional
            It replaces the initial state, which a gate does not have.
        member : int, default: 0
            The system of an ensemble.

        Returns
        -------
        fig, ax
        """
        quantity = "population" if observables is None else "expectation value"
        member = whole_number(member, "member", -len(self._model), len(self._model) - 1)
        if len(self._model) > 1:
            quantity += f" in member {member % len(self._model)} of {len(self._model)}"
        titles = curves().Wording(time_unit=time_unit).time, quantity
        if observables is None:
            dims = self._model.terms[member].dims
            size = dims.shape[0]
            observables = {
                f"level {k}": qutip.Qobj(qutip.fock_dm(size, k).data, dims) for k in range(size)
            }
        listed = ParetoObjective._of(observables, "observables")
        replay = self._simulation.replayed(member, rho0, list(listed), None)
        return curves().draw_values(
            self._simulation.edges, np.real(replay.expect).T, listed.labels, titles, ax
        )

    def plot_filter_function(
        self,
        ax: Axes | None = None,
        *,
        objective: Hashable | None = None,
        member: int = 0,
        label: str | None = None,
        time_unit: str | None = None,
    ) -> Drawn:
        """Draw the filter function F(ω) of a :class:`Noise`, over its spectrum S(ω).

        The value of that objective is ∫ S F dω / 2π.

        Parameters
        ----------
        ax, label, time_unit
            As for :meth:`plot_pulse`.
        objective : label, optional
            That of the Noise, or ``"cost"``. The default is the first.
        member : int, default: 0
            The system of an ensemble.

        Returns
        -------
        fig, ax
        """
        from ...plotting.filter_functions import draw_filter_function

        known = {own.label: own for own in self._filter_functions}
        if not known:
            raise ValueError("The result has no Noise. Give one as an objective, or as cost=.")
        names = [*known] if objective is None else [str(objective), f"objective {objective}"]
        chosen = next((known[name] for name in names if name in known), None)
        if chosen is None:
            raise ValueError(f"objective must be one of {list(known)}, but is {objective!r:.40}.")
        values = chosen.values[whole_number(member, "member", 0, len(chosen.values) - 1)]
        return draw_filter_function(chosen.omega, chosen.spectrum, values, label, time_unit, ax)

    def plot_error(self, ax: Axes | None = None, *, label: str | None = None) -> Drawn:
        """Draw the distance from the track or, without one, the gap.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        label : str, optional
            Its name in the legend, to compare several results on the same axes.

        Returns
        -------
        fig, ax
        """
        (steps, title), tracked = self._steps(), "error" in self.history
        titles = title, "tracking error / range" if tracked else "gap to the limit"
        return curves().draw_decades(
            steps, self.history["error" if tracked else "gap"], label, titles, ax
        )

    def plot_condition(self, ax: Axes | None = None, *, label: str | None = None) -> Drawn:
        """Draw Γ's condition number along the track. From 1e16 on, Γ is shown as singular.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        label : str, optional
            Its name in the legend, to compare several results on the same axes.

        Returns
        -------
        fig, ax
        """
        conditions, (steps, title) = self._recorded("condition", "a track="), self._steps()
        return curves().draw_condition(steps, conditions, label, title, ax)

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(
            self._model,
            self.pulse,
            self._signal,
            self._stretch,
            self.objectives._calibrated_at(self.angles),
            self.member_values,
            self.statics,
        )

    def _origin(self) -> Origin:
        signal = self._signal
        is_shape = signal is not None and not (signal.is_filtered or signal.is_staircase)
        return Origin(
            self.times,
            self.controls,
            drives_of(self._model.terms[0], self._simulation.pulse.duration),
            signal.function if signal and is_shape else None,
            self.angles,
            partial(effect_of, self._simulation, self._unsaved, self.angles),
        )

    def _signal_trace(self) -> tuple[Array, Array] | None:
        if self._signal is None or self._signal.is_staircase:
            return None
        breaks = self._signal.function.breaks
        elapsed = subdivided(breaks, max(_DRAWN_TIMES // len(breaks), _FEWEST_IN_A_PIECE))
        return self.times[0] + elapsed, self._signal.function(elapsed)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_systems" in state:
            # Format 1 held the attributes themselves, and put a propagator off with a function.
            state = {"statics": {}} | state
            systems = state.pop("_systems")
            terms = [system._terms for system in systems]
            are_listed = isinstance(state["final_state"], tuple)
            state["_model"] = restored_model(
                terms, state["times"], state["initial_state"], state.pop("_shares"), are_listed
            )
            state["_guess"] = Pulse(state["times"], systems[0].guess)
            if isinstance(state["propagator"], partial):
                state["propagator"] = PENDING
        super().__setstate__(state)

    def _content(self) -> dict[str, Any]:
        return {
            "initial_state": qobj_content(self.initial_state),
            "times": self.times,
            "shares": self._model.shares,
            "repeats": self._model.repeats,
            "guess": [self._guess.times, self._guess.controls],
            "systems": self._systems_content(),
            "points": [self._point_content(self)],
        }

    def _systems_content(self) -> list[dict[str, Any]]:
        return [terms.content() for terms in self._model.terms]

    def _point_content(self, first: MOTCResult) -> dict[str, Any]:
        """It shares its systems with the ``first`` point of its file, if it can."""
        content = self._plain() | {"final_state": qobj_content(self.final_state)}
        content["parameters"] = parameters_content(self.parameters)
        content["statics"] = parameters_content(self.statics)
        content["signal"] = self._signal and self._signal.content()
        content["stretch"] = self._stretch
        content["filter_functions"] = [own._asdict() for own in self._filter_functions]
        follows_ties = self._signal and any(terms.tied for terms in self._model.terms)
        if self is not first and (
            follows_ties or self.statics or len(self.times) != len(first.times)
        ):
            content["systems"] = self._systems_content()
        tied = [[term.coefficient for term in terms.tied] for terms in self._model.terms]
        content |= {"angles": self.angles, "times": self.times, "tied": tied}
        if vars(self)["propagator"] is not PENDING:
            content["propagator"] = qobj_content(self.propagator)
        return content

    def _summary(self) -> Summary:
        controls, slots = self.controls.shape
        pulse = f"{controls} x {slots} slots, t from {self.times[0]:g} to {self.times[-1]:g}"
        facts = [
            ("success", str(self.success)),
            ("message", self.message),
            ("gap", f"{self.gap:.1e}"),
            *([] if self.leakage is None else [("leakage", f"{self.leakage:.1e}")]),
            ("pulse", f"{pulse}, peak {np.abs(self.controls).max():.3g}"),
            effort_fact(self.stats),
        ]
        columns = zip(
            self.objectives.labels, self.objectives, self.weights, self.values, strict=True
        )
        rows = [
            (label, item._goal(), f"{weight:.4g}" if item._sense else "", f"{value:.8g}")
            for label, item, weight, value in columns
        ]
        if isinstance(self.parameters, dict):
            facts.insert(-1, ("parameters", ", ".join(map(_shown, self.parameters.items()))))
        if self.statics:
            facts.insert(-1, ("statics", ", ".join(map(_shown, self.statics.items()))))
        return Summary("MOTCResult", facts, ("objective", "goal", "weight", "value"), rows)


def parameters_content(parameters: Any) -> Any:
    """A shape's names are the user's, and so are not made keys of the file."""
    if isinstance(parameters, dict):
        return {"names": list(parameters), "values": list(parameters.values())}
    return parameters


def restored_parameters(content: Any) -> Any:
    if isinstance(content, dict):
        return dict(zip(content["names"], content["values"], strict=True))
    return tuple(content) if isinstance(content, list) else content


def _shown(parameter: tuple[str, Any]) -> str:
    name, value = parameter
    return f"{name} = <{np.size(value)} values>" if np.ndim(value) else f"{name} = {value:.6g}"


def effort_fact(stats: dict[str, Any]) -> tuple[str, str]:
    return "evaluations", f"{stats['evaluations']} in {stats['run time']:.2f} s"
