"""The result of a search for one pulse."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qutip import Qobj

from ...core.arrays import Array
from ...core.display import Summarized, Summary
from ...core.grids import slots_at
from ...dynamics import ControlSystem
from ...dynamics.signal import Signal
from ...objectives import ParetoObjective
from ...objectives.readouts import Pulse
from ...storage.qobjs import qobj_content
from ...storage.saveable import Saveable
from .figures import SolveFigures
from .filter_functions import FilterFigures, FilterFunction
from .other_models import OtherModels
from .rescoring import changes, member_values_on, member_values_under
from .waveform import Waveform

# In place of a propagator that is computed when it is first read.
PENDING: Any = ...


class _Propagator:
    """The field of that name."""

    def __get__(self, result: Any, owner: type) -> Any:
        if result is None:
            # To a dataclass, this means that the field has no default.
            raise AttributeError("propagator")
        if vars(result)["propagator"] is PENDING:
            closed = not any(system._terms.is_open for system in result._systems)
            found = [
                s._unitary(result.controls, result._signal) if closed else None
                for s in result._systems
            ]
            vars(result)["propagator"] = result._for_members(found)
        return vars(result)["propagator"]

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)["propagator"] = value


@dataclass(frozen=True, repr=False, eq=False)
class MOTCResult(Summarized, Saveable, SolveFigures, FilterFigures, OtherModels, Waveform):
    """One pulse, what it achieves, and how far that is from the exact limit.

    For an :class:`Ensemble` or several initial states, ``H``, ``final_state`` and ``propagator``
    are tuples, with one entry for each member.

    Attributes
    ----------
    success : bool
        Whether every constraint holds to ``tol``, and the gap is within ``tol`` too. Under bounds,
        a basis, loss or an ensemble, a local optimum counts instead of the gap.
    message : str
        Why the search ended. After a failure, the likely cause and the remedy.
    times : ndarray, shape (K + 1,)
        The slot edges. With a :class:`Duration`, they are those of ``tlist``, stretched, or the
        ticks of its clock. The tail of a filter comes after them.
    controls : ndarray, shape (controls, K)
        The generator's samples. For a :class:`Shape`, its mean in each slot.
    parameters : dict, ndarray, tuple or None
        Those of a :class:`Shape`, by name. For any other ``basis``, a row for each control with its
        coefficients in those functions, or with its slot values if it is free. Rows of different
        lengths come as a tuple.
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
    _systems: tuple[ControlSystem, ...]
    _shares: Array
    propagator: Qobj | tuple[Qobj | None, ...] | None = _Propagator()
    angles: Array | None = None
    parameters: Any = None
    # What reaches the system, unless that is the staircase of the controls.
    _signal: Signal | None = None
    # T over the length of tlist, and how many initial states each Hamiltonian has.
    _stretch: float = 1.0
    _repeats: int = 1
    _filter_functions: tuple[FilterFunction, ...] = ()

    _KIND = "result"
    _PLAIN = (
        *("success", "message", "controls", "values", "weights", "gap", "bound"),
        *("member_values", "leakage", "history", "stats"),
    )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 put a propagator off with a call of a function.
        put_off = isinstance(state.get("propagator"), partial)
        super().__setstate__(state | {"propagator": PENDING} if put_off else state)

    def _effect_of(self, times: Array, controls: Array) -> str:
        terms = [system._terms for system in self._systems]
        is_opaque = any(
            item._quantity._IS_OPAQUE or item._quantity._tied for item in self.objectives
        )
        is_padding = np.array_equal(controls[:, : len(self.times) - 1], self.controls)
        if self._signal is not None and is_padding and not is_opaque:
            longer = self._signal.until(times[-1] - times[0])
            if longer is self._signal:
                return "The samples end within the tail, so the values stay."
            if not any(own.fixed or own.modulated for own in terms):
                return f"That takes {changes(self, member_values_under(self, longer))}."
        if is_opaque or self._signal is not None or any(own.tied for own in terms):
            return super()._effect_of(times, controls)
        edges = np.union1d(times, self.times)
        slots = slots_at(times, edges[:-1]).clip(max=len(times) - 2)
        members = [system._on_grid(edges)._terms for system in self._systems]
        after = member_values_on(self, members, Pulse(controls[:, slots], edges))
        return f"That takes {changes(self, after)}."

    def _content(self) -> dict[str, Any]:
        return {
            "initial_state": qobj_content(self.initial_state),
            "times": self.times,
            "shares": self._shares,
            "repeats": self._repeats,
            "systems": self._systems_content(),
            "points": [self._point_content(self)],
        }

    def _systems_content(self) -> list[dict[str, Any]]:
        return [system._terms.content() for system in self._systems]

    def _point_content(self, first: MOTCResult) -> dict[str, Any]:
        """It shares its systems with the ``first`` point of its file, if it can."""
        content = self._plain() | {"final_state": qobj_content(self.final_state)}
        content["parameters"] = parameters_content(self.parameters)
        content["signal"] = self._signal and self._signal.content()
        content["stretch"] = self._stretch
        content["filter_functions"] = [own._asdict() for own in self._filter_functions]
        follows_ties = self._signal and any(system._terms.tied for system in self._systems)
        if self is not first and (follows_ties or len(self.times) != len(first.times)):
            content["systems"] = self._systems_content()
        tied = [[term.coefficient for term in system._terms.tied] for system in self._systems]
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
