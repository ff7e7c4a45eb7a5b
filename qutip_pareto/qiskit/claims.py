"""What a verification checks, read from a result, a front, or a state and a propagator."""

from dataclasses import dataclass
from typing import Any, TypeAlias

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


def is_front(subject: Any) -> bool:
    return isinstance(subject, ParetoFront | KinematicFront)


def read_claims(
    subject: Any, propagator: Any, observables: Objectives | None, direct: bool
) -> list[Claim]:
    if isinstance(subject, tuple) and len(subject) == 3 and isinstance(subject[0], Qobj):
        subject, propagator, observables = subject
    if is_front(subject) and propagator is not None:
        raise ValueError("propagator cannot replace those of a whole front. Pass one point.")
    points: list[tuple[Any, Any, Array | None]]
    if isinstance(subject, Qobj):
        if propagator is None or observables is None:
            raise TypeError("result is a state, so propagator= and observables= are needed too.")
        points = [(subject, propagator, None)]
    elif isinstance(subject, KinematicFront):
        pairs = zip(subject.propagators, subject.values, strict=True)
        points = [(subject.initial_state, U, values) for U, values in pairs]
    elif isinstance(subject, MOTCResult | ParetoFront):
        results = subject if isinstance(subject, ParetoFront) else [subject]
        points = [_point(result, direct) for result in results]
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
    return [
        _claim(
            start,
            promised,
            propagator,
            objectives._part(rows),
            None if values is None or not own else values[rows],
            direct,
        )
        for start, promised, values in points
    ]


def _point(result: MOTCResult, direct: bool) -> tuple[Any, Any, Array]:
    if isinstance(result.final_state, tuple):
        raise ValueError(
            "result is of an ensemble, and circuits measure one system. Pass a state, with one "
            "member's propagator= and observables=."
        )
    if result.bound == "unitary":
        return result.initial_state, result.propagator, result.values
    if result._systems[0]._terms.decay is not None:
        raise ValueError(
            "result has a drift that decays, and a circuit loses no population. Solve again with "
            "start=result and without the decay, or with c_ops that lead to a sink level."
        )
    if not direct or result.final_state is None:
        raise ValueError(
            "result is of an open system, which has no unitary propagator to make a circuit of. "
            "Pass direct=True to prepare its final state instead, if it has one."
        )
    return result.final_state, np.eye(result.final_state.shape[0]), result.values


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
    matrix, levels = unitary_matrix(given, "propagator"), len(state.basis)
    require_subsystems(given, "propagator", state.dims, "the state")
    if len(matrix) != levels:
        raise ValueError(f"propagator has {len(matrix)} levels, but the state has {levels}.")
    return matrix
