"""The result of a search for one pulse."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dagger, frozen
from ..core.display import Summarized, Summary
from ..core.state import State
from ..dynamics import ControlSystem
from ..kinematics.region import Aim
from ..objectives import ParetoObjective
from ..storage.qobjs import qobj_content
from ..storage.saveable import Saveable
from .figures import SolveFigures
from .job import Job
from .record import Record
from .waveform import Waveform


class _OnDemand:
    """A field that may be given as a ``partial``, which is called when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: Any, owner: type) -> Any:
        if result is None:
            # To a dataclass, this means that the field has no default.
            raise AttributeError(self._name)
        fields = vars(result)
        if isinstance(fields[self._name], partial):
            fields[self._name] = fields[self._name]()
        return fields[self._name]

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value


@dataclass(frozen=True, repr=False, eq=False)
class MOTCResult(Summarized, Saveable, SolveFigures, Waveform):
    """One pulse, what it achieves, and how far that is from the exact limit.

    For an :class:`Ensemble`, ``H``, ``final_state`` and ``propagator`` are tuples, with one entry
    for each member.

    Attributes
    ----------
    success : bool
        Whether every constraint holds to ``tol``, and the gap is within ``tol`` too. Under bounds,
        a basis, loss or an ensemble, a local optimum counts instead of the gap.
    message : str
        Why the search ended. After a failure, the likely cause and the remedy.
    times : ndarray, shape (K + 1,)
        The slot edges.
    controls : ndarray, shape (controls, K)
    values : ndarray, shape (m,)
        The final expectation values, in the order and sign of the objectives.
    weights : ndarray, shape (m,)
        The weights of the sum that was optimised. They are zero for targets.
    gap : float
        How far that sum is below its bound, among states that meet the constraints. If there
        are only constraints, the worst miss as a share of its range.
    bound : {"unitary", "eigenvalue"}
        The maximum over all unitaries or, under loss, over all states.
    initial_state : Qobj
    final_state : Qobj
        A ket if ``rho0`` is one and nothing is lost.
    propagator : Qobj or None
        An open system has none. That of a large system is computed when it is first read.
    member_values : ndarray, shape (members, m)
    leakage : float or None
        For a :class:`TargetGate`, the mean population that leaves its subspace.
    objectives : ParetoObjective
    history : dict of ndarray
        ``"values"``, ``"gap"`` and ``"fluence"`` of the best pulse so far, after so many
        ``"evaluations"``, and with the option ``store_controls`` its ``"controls"``. On a track
        also ``"s"``, the ``"track"``, the worst ``"error"`` from it as a share of the range, and
        Γ's ``"condition"``.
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
    initial_state: Any
    final_state: Any
    member_values: Array
    leakage: float | None
    objectives: ParetoObjective
    history: dict[str, Array]
    stats: dict[str, Any]
    _systems: tuple[ControlSystem, ...]
    _shares: Array
    propagator: Any = _OnDemand()

    _KIND = "result"
    _PLAIN = (
        *("success", "message", "controls", "values", "weights", "gap", "bound"),
        *("member_values", "leakage", "history", "stats"),
    )

    def _content(self) -> dict[str, Any]:
        return {
            "initial_state": qobj_content(self.initial_state),
            "times": self.times,
            "shares": self._shares,
            "systems": [system._terms.content() for system in self._systems],
            "points": [self._point_content()],
        }

    def _point_content(self) -> dict[str, Any]:
        content = self._plain() | {"final_state": qobj_content(self.final_state)}
        if not isinstance(vars(self)["propagator"], partial):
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
            cost_fact(self.stats),
        ]
        columns = zip(
            self.objectives.labels, self.objectives, self.weights, self.values, strict=True
        )
        rows = [
            (label, item._goal(), f"{weight:.4g}" if item._sense else "", f"{value:.8g}")
            for label, item, weight, value in columns
        ]
        return Summary("MOTCResult", facts, ("objective", "goal", "weight", "value"), rows)


def cost_fact(stats: dict[str, Any]) -> tuple[str, str]:
    return "evaluations", f"{stats['evaluations']} in {stats['run time']:.2f} s"


def make_result(
    job: Job, rho0: Any, aim: Aim, weights: Array, record: Record, verdict: tuple[bool, str]
) -> MOTCResult:
    """Wrap a record in the caller's units and dims."""
    problem, evaluator = job.problem, job.evaluator
    controls = frozen(job.space.controls(record.parameters))
    members = zip(evaluator.systems, evaluator.states, record.finals, strict=True)
    states, propagators = zip(*(_wrapped(*member, controls) for member in members), strict=True)
    states = states if rho0 is not None else (None,) * len(states)

    def gap(values: Array) -> float:
        if problem.is_target.all():
            return problem.largest_miss(values)
        return aim.gap(problem.without_slack(values)) * problem.sum_scale(weights)

    history = {key: np.array([entry[key] for entry in record.history]) for key in record.history[0]}
    history["gap"] = np.array([gap(values) for values in history["values"]])
    for key in {"values", "track"} & history.keys():
        history[key] = problem.user_values(history[key])
    leakage = None
    if len(evaluator.gates):
        rows = evaluator.mixing[evaluator.owners == evaluator.gates[0]]
        leakage = float((rows @ record.leakages[:, 0]).max())
    return MOTCResult(
        *verdict,
        times=job.model.edges,
        controls=controls,
        values=frozen(problem.user_values(record.values)),
        weights=frozen(weights),
        gap=gap(record.values),
        bound="eigenvalue" if evaluator.is_open else "unitary",
        initial_state=rho0,
        final_state=states[0] if evaluator.ensemble is None else states,
        propagator=propagators[0]
        if evaluator.ensemble is None
        else partial(_resolved, propagators),
        member_values=frozen(problem.user_values(record.members)),
        leakage=leakage,
        objectives=problem.objectives,
        history={key: frozen(array) for key, array in history.items()},
        stats={
            "evaluations": record.evaluations,
            "restarts": record.restarts,
            "run time": record.seconds,
        },
        _systems=tuple(evaluator.systems),
        _shares=frozen([1.0]) if evaluator.ensemble is None else evaluator.ensemble.weights,
    )


def _wrapped(
    system: ControlSystem, state: State, final: Array, controls: Array
) -> tuple[Qobj, Any]:
    """One member's final state and propagator."""
    if system._terms.losses:
        return Qobj((final + dagger(final)) / 2, dims=state.dims, isherm=True), None
    frame = system._model.global_phase(controls) * final
    whole = frame.shape[1] == len(frame)
    return state.evolved(frame), state.propagator(frame) if whole else partial(
        system._unitary, controls
    )


def _resolved(propagators: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(item() if isinstance(item, partial) else item for item in propagators)
