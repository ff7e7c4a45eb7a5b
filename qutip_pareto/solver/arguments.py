"""Reading the arguments of a solve into a problem, and opening its checkpoint."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array
from ..core.coefficients import Args
from ..core.state import State, pure_state, unstacked
from ..dynamics import ControlSystem, Ensemble
from ..dynamics.controls.linear import Basis, Bounds, LinearMap
from ..dynamics.terms import Terms
from ..objectives import Cost, ParetoObjective
from ..objectives.collection import Objectives, read_objectives
from ..objectives.costs import CostReadout
from ..objectives.readouts import PulseReadout
from .earlier import Start, read_start
from .problem.control_problem import ControlProblem
from .runtime.checkpoint import Checkpoint
from .runtime.context import RunContext
from .runtime.fingerprint import fingerprint
from .runtime.known import KnownPulses, inherited_pulses

InitialStates: TypeAlias = Qobj | Sequence[Qobj] | None
CostLike: TypeAlias = Cost | Callable[[Array], tuple[float, Array]] | None


def read_problem(
    members: Sequence[Terms],
    ensemble: Ensemble | None,
    limits: tuple[Bounds, Basis],
    rho0: InitialStates,
    tlist: ArrayLike,
    objectives: Objectives,
    args: Args,
    rng: np.random.Generator,
) -> ControlProblem:
    systems = [ControlSystem(members[0], tlist, args=args, seed=rng)]
    systems += [ControlSystem(terms.unguessed(), tlist, args=args) for terms in members[1:]]
    listed = read_objectives(objectives, members[0].dims, "H")._with_args(args)
    control_map = LinearMap(systems[0]._model, systems[0].guess, *limits)
    states = _read_states(rho0, systems, listed)
    return ControlProblem.of(systems, states, listed, control_map, ensemble)


def read_cost(cost: CostLike, problem: ControlProblem, args: Args) -> PulseReadout | None:
    if cost is None:
        return None
    readout = CostReadout((cost if isinstance(cost, Cost) else Cost(cost))._with_args(args))
    # A bad function should fail now, not after the search.
    readout.value_and_gradient(problem.control_map.pulse(problem.control_map.guess))
    return readout


def read_priority(priority: Sequence[Hashable] | None, listed: ParetoObjective) -> list[int] | None:
    if priority is None:
        return None
    keys = [key for key, sense in zip(listed._keys, listed._senses, strict=True) if sense]
    if (
        not isinstance(priority, list | tuple)
        or len(priority) != len(keys)
        or set(priority) != set(keys)
        or not keys
    ):
        raise ValueError(f"priority must list {keys} in some order, but is {priority!r:.60}.")
    return [listed._keys.index(key) for key in priority]


def copied_states(rho0: InitialStates) -> Qobj | tuple[Qobj, ...] | None:
    if isinstance(rho0, Sequence):
        return tuple(unstacked(state).copy() for state in rho0)
    return None if rho0 is None else unstacked(rho0).copy()


def open_checkpoint(run: RunContext, cost: PulseReadout | None, *request: Any) -> Checkpoint:
    """The one that the options name, if it belongs to this problem and this ``request``."""
    if run.options.checkpoint is None:
        return run.checkpoint
    digest = partial(fingerprint, run.problem, run.options, run.rng, cost, request)
    return Checkpoint.open(run.options.checkpoint, digest)


def resumed(run: RunContext, start: Start, cost: PulseReadout | None, *request: Any) -> RunContext:
    """With the checkpoint, and with the pulses that it and ``start`` offer."""
    control_map = run.problem.control_map
    pulses = read_start(start, control_map)
    checkpoint = open_checkpoint(
        run, cost, *request, *(control_map.pulse(p).controls for p in pulses)
    )
    if pulses:
        control_map.guess = pulses.pop(0)
    run.budget.evaluations += len(pulses)
    pulses += inherited_pulses(checkpoint, control_map.guess.size)
    return replace(run, checkpoint=checkpoint, known=KnownPulses(run.test, pulses, cost))


def _read_states(
    rho0: InitialStates, systems: list[ControlSystem], listed: ParetoObjective
) -> list[State]:
    if rho0 is None:
        if any(item._NEEDS_STATE for item in listed):
            raise TypeError("rho0 is None, which serves only for gates. Pass the initial state.")
        return [pure_state(systems[0]._terms.dims)] * len(systems)
    if isinstance(rho0, list | tuple) and len(systems) > 1:
        if len(rho0) != len(systems):
            raise ValueError(f"rho0 lists {len(rho0)} states, but H has {len(systems)} members.")
        return [systems[0]._read_state(state) for state in rho0]
    return [systems[0]._read_state(rho0)] * len(systems)
