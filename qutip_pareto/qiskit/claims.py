"""What a verification checks, read from a result, a front, or a state and a propagator."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dagger
from ..core.operators import require_subsystems, unitary_matrix
from ..core.state import State, pure_state
from ..kinematics import KinematicFront
from ..objectives import ParetoObjective, TargetGate
from ..objectives.collection import Objectives
from ..solver import MOTCResult, ParetoFront
from .embedding import qubit_count

Subject: TypeAlias = (
    MOTCResult | ParetoFront | KinematicFront | Qobj | tuple[Qobj, Qobj, Objectives]
)


_SAME_PROPAGATOR = 1e-6


@dataclass(frozen=True)
class Claim:
    """The circuits prepare ``start`` and apply ``propagator``. These values should come out.

    They belong to the ``promised`` propagator, which leads to the state ``final``. Without
    observables there is no start, since gates bring their own inputs.
    """

    start: Qobj | None
    propagator: Array | None
    final: Array | None
    objectives: ParetoObjective
    values: Array
    promised: Array | None = None
    # Which point or member it is, if there are several.
    name: str = ""

    @property
    def levels(self) -> int:
        return len(np.asarray(self.final if self.propagator is None else self.propagator))

    def arrays(self) -> list[Array | None]:
        """All that tells it from another."""
        start = None if self.start is None else self.start.full()
        return [start, self.propagator, self.objectives._operators, self.values]


class _Point(NamedTuple):
    """``applied`` is what the pulse itself gives, where that is not the ``promised`` propagator."""

    start: Qobj | None
    promised: Any
    values: Array | None
    applied: Any = None
    name: str = ""
    result: MOTCResult | None = None


def has_points(subject: Any) -> bool:
    """Whether it is a front or of an ensemble, so that a report has a row for each."""
    is_ensemble = isinstance(subject, MOTCResult) and isinstance(subject.final_state, tuple)
    return is_ensemble or isinstance(subject, ParetoFront | KinematicFront)


def scope_of(subject: Any, propagator: Any, observables: Objectives | None, direct: bool) -> str:
    """What a verdict is about, in words for the report."""
    if isinstance(subject, Qobj | tuple) or (observables is not None and propagator is None):
        scope = (
            "The values were computed from the propagator itself, so this checks the circuits and "
            "the device, and no claim of a pulse."
        )
    else:
        tested = "the pulse's propagator" if propagator is None else "the given propagator"
        scope = f"This checks that {tested} gives the values of the result."
    if direct:
        scope += " Its final state was prepared directly."
    if getattr(subject, "success", True) is False:
        scope += " The solve did not succeed, so those are not the values that were asked for."
    return scope


def read_claims(
    subject: Any, propagator: Any, observables: Objectives | None, direct: bool
) -> list[Claim]:
    """One claim for each point and member, with its observables and gates."""
    if isinstance(subject, tuple) and len(subject) == 3 and isinstance(subject[0], Qobj):
        subject, propagator, observables = subject
    if has_points(subject) and propagator is not None:
        raise ValueError(
            "propagator cannot replace those of a whole front or ensemble. Pass the result of one "
            "point of one system."
        )
    if isinstance(subject, Qobj):
        if propagator is None or observables is None:
            raise TypeError("result is a state, so propagator= and observables= are needed too.")
        points = [_Point(subject, propagator, None)]
    elif isinstance(subject, KinematicFront):
        pairs = enumerate(zip(subject.propagators, subject.values, strict=True))
        points = [_Point(subject.initial_state, *own, name=f"point {k}") for k, own in pairs]
    elif isinstance(subject, ParetoFront):
        points = [
            point._replace(name=f"{point.name} of point {k}".removeprefix(" of "))
            for k, result in enumerate(subject)
            for point in _members(result, direct)
        ]
    elif isinstance(subject, MOTCResult):
        points = _members(subject, direct)
    else:
        raise TypeError(
            "result must be a MOTCResult, a front, or a state with propagator= and observables=, "
            f"but is a {type(subject).__name__}."
        )
    own = observables is None
    objectives = subject.objectives if own else ParetoObjective._of(observables, "observables")
    rows = [k for k, item in enumerate(objectives) if isinstance(item._quantity, Qobj | TargetGate)]
    if not rows:
        raise ValueError(
            "result has no observable and no gate among its objectives, and circuits measure "
            "nothing else. Pass observables=."
        )
    claims = []
    for start, promised, values, applied, name, result in points:
        applied = applied if propagator is None else propagator
        claimed = None if values is None or not own else values[rows]
        played = result._simulation.objectives if own and result else objectives
        plain = _with_plain_gates(played._part(rows), result)
        claims.append(replace(_claim(start, promised, applied, plain, claimed, direct), name=name))
    return claims


def _with_plain_gates(objectives: ParetoObjective, result: MOTCResult | None) -> ParetoObjective:
    """A circuit has no time, so a gate's frame becomes part of the gate."""
    items = list(objectives)
    for row, item in enumerate(items):
        gate = item._quantity
        if not isinstance(gate, TargetGate):
            continue
        if gate.on is not None:
            raise ValueError(
                "verify cannot check a gate with on=: its circuits prepare only pure states of the "
                "whole system, and trace nothing out. Pass a state and observables= instead."
            )
        if gate.frame is not None:
            if result is None:
                raise ValueError(
                    "A gate with a frame needs the duration of a pulse. Pass a result."
                )
            items[row] = gate._at_rest(result._model.dims, np.ptp(result._simulation.edges))
    return objectives._with_items(items)


def _members(result: MOTCResult, direct: bool) -> list[_Point]:
    """Each member of an ensemble claims its own values."""
    if not isinstance(result.final_state, tuple):
        return [_member(result, 0, result.values, direct)._replace(result=result)]
    return [
        _member(result, k, values, direct)._replace(name=f"member {k}", result=result)
        for k, values in enumerate(result.member_values)
    ]


def _member(result: MOTCResult, index: int, values: Array, direct: bool) -> _Point:
    """An open system has no propagator, so its final state is prepared instead."""

    def own(entry: Any) -> Any:
        return entry[index] if isinstance(entry, tuple) else entry

    terms = result._model.terms[index]
    if result.bound == "unitary" and not terms.is_open:
        promised = own(result.propagator)
        # A result whose controls were replaced keeps the propagator of the old ones.
        applied = result._model.propagator(result._simulation.played, index)
        is_same = np.abs((applied - promised).full()).max() < _SAME_PROPAGATOR
        return _Point(own(result.initial_state), promised, values, None if is_same else applied)
    if terms.decay is not None:
        raise ValueError(
            "result has a drift that decays, and a circuit loses no population. Solve again with "
            "start=result and without the decay, or with c_ops that lead to a sink level."
        )
    final = own(result.final_state)
    if not direct or final is None:
        raise ValueError(
            "result is of an open system, which has no unitary propagator to make a circuit of. "
            "Pass direct=True to prepare its final state instead, if it has one."
        )
    return _Point(final, np.eye(final.shape[0]), values)


def _claim(
    start: Qobj | None,
    promised: Any,
    applied: Any,
    objectives: ParetoObjective,
    values: Array | None,
    direct: bool,
) -> Claim:
    is_operator = objectives._is_operator
    if start is None and is_operator.any():
        raise ValueError("result has no initial state. Pass a state, with its propagator=.")
    if direct and not is_operator.all():
        raise ValueError("direct=True leaves the propagator out, so it cannot verify a gate.")
    state = (
        pure_state(objectives._dims)
        if start is None
        else objectives._read_state(start, "the state")
    )
    qubit_count(len(state.basis), "result")
    promised = _propagator(promised, state)
    applied = promised if applied is None else _propagator(applied, state)
    frame = promised @ state.basis
    if values is None:
        values = state.expect(objectives._operators, frame)
    if not is_operator.any():
        return Claim(None, applied, None, objectives, values, promised)
    final = (frame * state.populations) @ dagger(frame)
    if direct:
        return Claim(
            state.evolved(applied @ state.basis), None, final, objectives, values, promised
        )
    return Claim(start, applied, final, objectives, values, promised)


def _propagator(given: Any, state: State) -> Array:
    matrix = unitary_matrix(given, "propagator")
    levels = len(state.basis)
    require_subsystems(given, "propagator", state.dims, "the state")
    if len(matrix) != levels:
        raise ValueError(f"propagator has {len(matrix)} levels, but the state has {levels}.")
    return matrix
