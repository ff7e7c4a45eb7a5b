"""The members of a problem: systems with their initial states."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, frozen
from ...core.operators import require_space
from ...core.state import State, initial_state, unstacked
from ...core.truncation import resized
from ...dynamics import ControlSystem, Ensemble
from ...dynamics.kernels.model import SlotModel
from ...dynamics.settings import settings_for
from ...objectives import ParetoObjective
from ...objectives.objective import Objective
from ...objectives.readouts import Setting

InitialStates: TypeAlias = Qobj | Sequence[Qobj] | None

_MIXTURE = (
    "For the population that leaves a gate's subspace, use Leakage. Any other objective such as "
    "Peak needs the mixture of the gate's inputs: "
    "rho0=sum(ket.proj() for ket in inputs) / len(inputs)."
)


@dataclass(frozen=True, eq=False)
class Members:
    """``systems`` have their own spaces, and ``models`` are padded to the largest.

    Members that begin alike share their ``settings``. Results list them if they ``are_listed``.
    Each Hamiltonian ``repeats`` for so many initial states.
    """

    systems: Sequence[ControlSystem]
    models: Sequence[SlotModel]
    settings: Sequence[Setting]
    shares: Array
    worst_case: bool = False
    are_listed: bool = False
    repeats: int = 1

    def __len__(self) -> int:
        return len(self.systems)

    def mixing(self, objectives: ParetoObjective) -> Array:
        """The share of each member in each objective, shape (m, members)."""
        return objectives._mixing(self.shares)

    def kinds(self, objectives: ParetoObjective) -> list[Array]:
        """The members in groups, within which neither states nor objectives tell them apart."""
        named, groups = {item.member for item in objectives}, dict[object, list[int]]()
        for k, setting in enumerate(self.settings):
            groups.setdefault(k if k in named else setting, []).append(k)
        return [*map(np.array, groups.values())]


def read_members(
    systems: list[ControlSystem],
    ensemble: Ensemble | None,
    rho0: InitialStates,
    objectives: ParetoObjective,
    costs: Sequence[Objective],
) -> tuple[Members, ParetoObjective]:
    """Each pair of an initial and a target state is a member, and is given its target."""
    dims = objectives._dims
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
        systems = [system for system in systems for _ in given]
        shares = np.repeat(shares / len(given), len(given))
    elif several and len(given) != len(systems):
        raise ValueError(
            f"rho0 lists {len(given)} states, but H has {len(systems)} members. For several "
            "transfers in every member, list their targets in one TargetState."
        )
    padded = any(system._terms.dims != dims for system in systems)
    states = [_state(own, dims, padded) for own in given]
    settings = settings_for(states, [system._terms for system in systems])
    settings *= len(systems) // len(settings)
    models = [
        system._model if system._terms.dims == dims else _padded(system, setting, dims)
        for system, setting in zip(systems, settings, strict=True)
    ]
    worst_case = ensemble is not None and ensemble.worst_case
    listed = several or ensemble is not None
    members = Members(systems, models, settings, frozen(shares), worst_case, listed, repeats)
    return members, objectives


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


def _state(given: Any, dims: Any, padded: bool) -> State:
    given = resized(unstacked(given), dims) if padded else unstacked(given)
    state = initial_state(given, dims)
    if given is not None:
        require_space(given, "rho0", dims, "H")
    return state


def _padded(system: ControlSystem, setting: Setting, dims: Any) -> SlotModel:
    state = setting.state
    whole = state.evolved(state.basis)
    if abs(resized(whole, system._terms.dims).norm() / whole.norm() - 1) > 1e-9:
        raise ValueError(
            f"rho0 has population beyond the levels {system._terms.dims.as_list()[0]} of a member. "
            "Give each member its own state, or more levels."
        )
    return SlotModel(system.times, system._terms.padded(dims))
