"""Reading the arguments of a solve into a problem, and opening its checkpoint."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array
from ..core.checks import require_instance, slot_edges
from ..core.coefficients import Args
from ..core.operators import as_list_of_qobjs
from ..core.state import unstacked
from ..core.truncation import enclosing
from ..core.warnings import warn_caller
from ..dynamics import ControlSystem, Ensemble
from ..dynamics.controls.bases import Basis
from ..dynamics.controls.bounds import Bounds, read_bounds
from ..dynamics.controls.linear import LinearMap
from ..dynamics.controls.polar import PolarMap
from ..dynamics.positivity import has_negative_rate
from ..dynamics.terms import Terms
from ..objectives import Cost, ParetoObjective
from ..objectives.collection import Objectives, listed_objectives, read_objectives
from ..objectives.duration import duration_range
from ..objectives.objective import Call, Objective
from ..objectives.readouts import PulseReadout
from .earlier import Start, read_start
from .problem.control_problem import ControlProblem
from .problem.members import InitialStates, read_members
from .runtime.checkpoint import Checkpoint
from .runtime.context import RunContext
from .runtime.fingerprint import fingerprint
from .runtime.known import KnownPulses, inherited_pulses

CostLike: TypeAlias = Objective | Callable[[Array], tuple[float, Array]] | None


def read_problem(
    terms: Sequence[Terms],
    ensemble: Ensemble | None,
    limits: tuple[Bounds, Basis],
    rho0: InitialStates,
    tlist: ArrayLike,
    objectives: Objectives,
    args: Args,
    rng: np.random.Generator,
    cost: CostLike = None,
) -> tuple[ControlProblem, Objective | None]:
    """The problem, and what is lowered once it is solved."""
    edges = slot_edges(tlist)
    terms = [own.sampled(edges, args) for own in terms]
    systems = [ControlSystem(terms[0], edges, args=args, seed=rng)]
    systems += [ControlSystem(own.unguessed(), edges) for own in terms[1:]]
    if any(map(has_negative_rate, terms)):
        warn_caller(
            "The losses have a negative rate, so the state need not stay positive. No bound on "
            "the values holds then, and gap and success prove nothing. Check the signs of the "
            "superoperators and of their coefficients."
        )
    dims = enclosing([own.dims for own in terms])
    model = systems[0]._model
    extra = [] if cost is None else [_read_cost(cost)]
    padded = None if all(own.dims == dims for own in terms) else dims
    call = Call(args, model.edges, [*listed_objectives(objectives), *extra], padded)
    listed = read_objectives(objectives, dims, "H", call)
    extra = [item._in_call(call) for item in extra]
    members, listed = read_members(systems, ensemble, as_list_of_qobjs(rho0), listed, extra)
    bounds = read_bounds(limits[0], *model.angle_per_value.shape)
    durations = duration_range(call.objectives, model.duration)
    stretches = durations and (durations[0] / model.duration, durations[1] / model.duration)
    kind = PolarMap if any(ring.low.any() for ring in bounds.rings) else LinearMap
    control_map = kind(members.models[0], systems[0].guess, bounds, limits[1], stretches)
    problem = ControlProblem.of(members, listed, control_map)
    for item in extra:
        _try_cost(item, problem)
    return problem, next(iter(extra), None)


def _read_cost(cost: Any) -> Objective:
    require_instance(cost, "cost")
    if not isinstance(cost, Objective | Qobj):
        return Cost(cost)
    if isinstance(cost, Qobj) or cost._sense >= 0 or cost.member is not None:
        raise TypeError(
            "cost must be something to lower for all members, such as Fluence(), Duration() or "
            "Sensitivity(op). For an observable or a constraint, add an objective, with priority=."
        )
    return cost


def _try_cost(cost: Objective, problem: ControlProblem) -> None:
    """A bad function should fail now, not after the search."""
    cost._require_space(problem.objectives._dims, "cost", "H")
    readout = cost._readout(problem.readouts[0].setting)
    if isinstance(readout, PulseReadout):
        readout.value_and_gradient(problem.control_map.pulse(problem.control_map.guess))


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


def copied_states(rho0: InitialStates, members: int) -> Qobj | tuple[Qobj, ...] | None:
    """If there are several, one for each member."""
    rho0 = as_list_of_qobjs(rho0)
    if isinstance(rho0, Sequence):
        return tuple(unstacked(state).copy() for state in rho0) * (members // len(rho0))
    return None if rho0 is None else unstacked(rho0).copy()


def open_checkpoint(run: RunContext, cost: Objective | None, *request: Any) -> Checkpoint:
    """The one that the options name, if it belongs to this problem and this ``request``."""
    if run.options.checkpoint is None:
        return run.checkpoint
    digest = partial(fingerprint, run.problem, run.options, run.rng, cost, request)
    return Checkpoint.open(run.options.checkpoint, digest)


def resumed(run: RunContext, start: Start, cost: Objective | None, *request: Any) -> RunContext:
    """With the checkpoint, and with the pulses that it and ``start`` offer."""
    control_map = run.problem.control_map
    pulses = read_start(start, control_map)
    given = [control_map.pulse(parameters).controls for parameters in pulses]
    checkpoint = open_checkpoint(run, cost, *request, *given)
    if pulses:
        run = replace(run.on(run.problem.with_guess(pulses.pop(0))), has_start=True)
    run.budget.evaluations += len(pulses)
    inherited = inherited_pulses(checkpoint, control_map.limits.layout)
    known = KnownPulses(run.test, pulses + inherited, cost)
    return replace(run, checkpoint=checkpoint, known=known, has_start=run.has_start or bool(known))
