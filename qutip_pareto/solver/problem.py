"""Reading the arguments of a solve into a job."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Seed, random_generator
from ..core.coefficients import Args
from ..core.state import State, pure_state
from ..dynamics import ControlSystem, Ensemble
from ..dynamics.pulses import PulseSpace
from ..dynamics.terms import Terms
from ..objectives import Cost, ParetoObjective
from ..objectives.collection import Objectives, read_objectives
from .evaluator import Evaluator
from .job import Job
from .journal import Journal, fingerprint
from .options import read_options
from .track import Track


def make_job(
    members: list[Terms],
    ensemble: Ensemble | None,
    limits: tuple[Any, Any],
    rho0: Any,
    tlist: ArrayLike,
    objectives: Objectives,
    args: Args,
    seed: Seed,
    options: Mapping[str, Any],
) -> Job:
    """``limits`` are the bounds and the basis."""
    checked, rng = read_options(options), random_generator(seed)
    systems = [ControlSystem(members[0], tlist, args=args, seed=rng)]
    systems += [ControlSystem(terms.unguessed(), tlist, args=args) for terms in members[1:]]
    listed = read_objectives(objectives, members[0].dims, "H")
    space = PulseSpace(systems[0]._model, systems[0].guess, *limits)
    states = _read_states(rho0, systems, listed)
    return Job(Evaluator(systems, states, listed, space, ensemble), checked, rng, Journal())


def open_journal(job: Job, cost: Cost | None, track: Track | None, *request: Any) -> None:
    """Resume from the checkpoint, if it is one of this problem."""
    if job.options.checkpoint is None:
        return
    evaluator, space, listed = job.evaluator, job.space, job.problem.objectives
    # Functions cannot be compared, so their values on a generic pulse stand for them.
    sample = np.random.default_rng(0).normal(size=space.shape) * space.unit
    costs = [*(list(listed)[k] for k in evaluator.costs), *([cost] if cost else [])]
    along = None
    if track is not None:
        path = [np.array(track.path(s)) for s in (0.3, 0.8)] if callable(track.path) else track.path
        free = track.free and np.array(track.free(sample.copy(), 0.3))
        along = path, free, track.integrator, track.steps, track.beta, track.tol
    digest = fingerprint(
        [
            [[t.op, t.coefficient] for t in terms.constant + terms.controls + terms.fixed]
            + list(terms.c_ops + terms.liouvillians)
            for terms in (system._terms for system in evaluator.systems)
        ],
        [state.evolved(state.basis) for state in evaluator.states],
        [job.model.edges, space.low, space.high, space.controls(space.nearest(sample))],
        [listed._operators, listed._weights, listed._targets, listed._senses, listed._sides],
        [evaluator.mixing, [list(listed)[k]._columns(job.model.size) for k in evaluator.gates]],
        [np.array([item._evaluate(sample, job.model.edges)[0]]) for item in costs],
        [job.options.tol, job.options.method, job.options.store_controls],
        [copy.deepcopy(job.rng).random(), along, *request],
    )
    job.journal = Journal(job.options.checkpoint, digest)


def read_cost(cost: Any, job: Job) -> Cost | None:
    if cost is None:
        return None
    cost = cost if isinstance(cost, Cost) else Cost(cost)
    # A bad function should fail now, not after the search.
    job.evaluator.cost_scale(cost)
    return cost


def read_priority(priority: Any, listed: ParetoObjective) -> list[int] | None:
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


def _read_states(rho0: Any, systems: list[ControlSystem], listed: ParetoObjective) -> list[State]:
    if rho0 is None and not listed._is_operator.any():
        return [pure_state(systems[0]._terms.dims)] * len(systems)
    if rho0 is None:
        raise TypeError("rho0 is None, which serves only for gates. Pass the initial state.")
    if isinstance(rho0, list | tuple) and len(systems) > 1:
        if len(rho0) != len(systems):
            raise ValueError(f"rho0 lists {len(rho0)} states, but H has {len(systems)} members.")
        return [systems[0]._read_state(state) for state in rho0]
    return [systems[0]._read_state(rho0)] * len(systems)
