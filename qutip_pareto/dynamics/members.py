"""Pairing the Hamiltonians, the initial states and the targets of a call, as a model's members."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, frozen
from ..core.checks import slot_edges
from ..core.state import State, unstacked
from ..core.truncation import resized
from ..objectives import ParetoObjective
from ..objectives.objective import Objective
from .ensemble import Ensemble
from .model import Model
from .terms import Terms

InitialStates: TypeAlias = Qobj | Sequence[Qobj] | None

_MIXTURE = (
    "For the population that leaves a gate's subspace, use Leakage. Any other objective such as "
    "Peak needs the mixture of the gate's inputs: "
    "rho0=sum(ket.proj() for ket in inputs) / len(inputs)."
)


def read_model(
    terms: Sequence[Terms],
    edges: Array,
    ensemble: Ensemble | None,
    rho0: InitialStates,
    objectives: ParetoObjective,
    costs: Sequence[Objective],
) -> tuple[Model, ParetoObjective]:
    """Each pair of an initial and a target state is a member, and is given its target."""
    shares = np.ones(1) if ensemble is None else ensemble.weights
    several = isinstance(rho0, list | tuple)
    given: list[Any] = list(rho0) if several else [rho0]  # type: ignore[arg-type]
    _require_a_state(rho0, [*objectives, *costs])
    pairs = {item._quantity._listed_targets for item in objectives} - {0}
    if pairs - {len(given) * several}:
        raise ValueError(
            f"TargetState lists {max(pairs)} kets, so rho0 must list as many initial states."
        )
    if several and ensemble is None and not pairs:
        objectives = _paired(objectives, given, _gate_advice([*objectives, *costs]))
    repeats = 1
    if several and (pairs or ensemble is None):
        repeats = len(given)
        terms = [own for own in terms for _ in given]
        shares = np.repeat(shares / len(given), len(given))
    elif several and len(given) != len(terms):
        raise ValueError(
            f"rho0 lists {len(given)} states, but H has {len(terms)} members. For several "
            "transfers in every member, list their targets in one TargetState."
        )
    states = tuple(own.copy() if isinstance(own, Qobj) else own for own in map(unstacked, given))
    worst_case = ensemble is not None and ensemble.worst_case
    are_listed = several or ensemble is not None
    model = Model(terms, frozen(edges), states, frozen(shares), worst_case, are_listed, repeats)
    for own, setting in zip(terms, model.settings, strict=True):
        if own.dims != model.dims:
            _require_levels(own, setting.state)
    return model, objectives


def restored_model(
    terms: Sequence[Terms],
    edges: Array,
    rho0: Any,
    shares: Array,
    are_listed: bool,
    repeats: int = 1,
) -> Model:
    """The model of a saved result, whose ``rho0`` lists a state for every member if any."""
    states = rho0 if isinstance(rho0, tuple) else (rho0,)
    states = states[:repeats] if repeats > 1 else states
    edges = frozen(slot_edges(edges))
    sampled = [own.unguessed().sampled(edges, None) for own in terms]
    return Model(sampled, edges, states, shares, are_listed=are_listed, repeats=repeats)


def _require_a_state(rho0: InitialStates, objectives: Sequence[Objective]) -> None:
    """Refuse None where a state is needed, and the identity with which other packages begin."""
    needs_state = any(item._quantity._NEEDS_STATE for item in objectives)
    if rho0 is None and needs_state:
        raise TypeError(
            f"rho0 is None, which serves only for gates. Pass the initial state. {_MIXTURE}"
        )
    if not isinstance(rho0, Qobj) or not any(item._quantity._OF_PROPAGATOR for item in objectives):
        return
    # A Pauli matrix is unitary, and is also a deviation matrix.
    may_be_state = needs_state and rho0.isherm and not rho0.tr()
    if rho0.issuper or (rho0.isunitary and not may_be_state):
        raise ValueError(f"rho0 is a propagator, and not a state. {_gate_advice(objectives)}")


def _gate_advice(objectives: Sequence[Objective]) -> str:
    has_gate = any(item._quantity._OF_PROPAGATOR for item in objectives)
    if has_gate and any(item._quantity._NEEDS_STATE for item in objectives):
        return _MIXTURE
    return "For a gate, write TargetGate(U) with rho0=None."


def _paired(objectives: ParetoObjective, states: list[Any], advice: str) -> ParetoObjective:
    """As many target states as initial ones go together in their order."""
    items = list(objectives)
    free = [
        k for k, item in enumerate(items) if item._quantity._IS_TRANSFER and item.member is None
    ]
    named = any(item.member is not None for item in items)
    if not states or not (named or len(free) in (1, len(states))):
        raise TypeError(
            "rho0 is a list of states, but the objectives do not say which concerns "
            "which. For several transfers by one pulse, write TargetState([target, ...]), or give "
            f"an objective member=k. {advice}"
        )
    for member, k in enumerate(free if len(free) == len(states) else ()):
        items[k] = items[k]._with(member=member)
    return objectives._with_items(items)


def _require_levels(terms: Terms, state: State) -> None:
    whole = state.evolved(state.basis)
    if abs(resized(whole, terms.dims).norm() / whole.norm() - 1) > 1e-9:
        raise ValueError(
            f"rho0 has population beyond the levels {terms.dims.as_list()[0]} of a member. "
            "Give each member its own state, or more levels."
        )
