"""Telling whether a checkpoint belongs to a problem. The digest is part of the file format."""

import copy
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qutip import Qobj
from scipy import sparse

from ...core.state import State
from ...dynamics.controls.linear import LinearMap
from ...objectives.objective import Objective, ValueContext
from ...objectives.readouts import Pulse, PulseReadout
from ...objectives.saved import objective_content
from ..options import Options
from ..problem.control_problem import ControlProblem
from .format1 import projected_pulse

_LARGEST_DENSE = 2**13 - 1


def fingerprint(
    problem: ControlProblem,
    options: Options,
    rng: np.random.Generator,
    cost: Objective | None,
    request: Sequence[Any],
    version: int,
) -> str:
    """``request`` holds the further arguments of the call."""
    control_map = problem.control_map
    listed = problem.objectives
    sample = Pulse(generic_controls(problem), control_map.edges, control_map.stretches and 0.9)
    costs = [*problem.pulse_readouts.values()]
    propagated = [*listed]
    if cost is not None:
        readout = cost._readout(problem.readouts[0].setting)
        if isinstance(readout, PulseReadout):
            costs.append(readout)
        else:
            propagated.append(cost)
    gates = [item._gate_columns(problem.model.size) for item in listed]
    limits = [control_map.bounds.low, control_map.bounds.high]
    shaped = control_map.pulse(_generic_parameters(problem)).controls
    if version == 1 and isinstance(control_map, LinearMap):
        shaped = projected_pulse(control_map, sample.controls)
    return _digest(
        [
            [[t.op, t.coefficient] for t in terms.constant + terms.controls + terms.fixed]
            + list(terms.c_ops + terms.liouvillians)
            for terms in (system._terms for system in problem.members.systems)
        ],
        [_whole(own.state) for own in problem.members.settings],
        [
            control_map.edges,
            *limits,
            shaped,
            *_since_format_3(problem, propagated),
            *_of_drive(problem),
        ],
        [
            listed._operators if problem.model.size <= _LARGEST_DENSE else [*listed.e_ops.values()],
            listed._weights,
            listed._targets,
            listed._senses,
            listed._sides,
        ],
        [
            problem.rows.mixing,
            [columns for columns in gates if columns is not None],
        ],
        [np.array([item.value_and_gradient(sample)[0]]) for item in costs],
        [
            options.tol,
            options.method,
            options.store_controls,
            *([options.starts] if options.starts else []),
            *([("substeps", options.substeps)] if options.substeps else []),
        ],
        [copy.deepcopy(rng).random(), *request],
    )


def _since_format_3(problem: ControlProblem, objectives: list[Objective]) -> Iterator[Any]:
    """Nothing for a problem that earlier releases could pose, so that their checkpoints match."""
    control_map = problem.control_map
    if control_map.stretches:
        yield np.array(control_map.stretches)
    if not control_map.bounds.is_box:
        yield control_map.bounds.rings, control_map.bounds.rates
    if (problem.scaling.emphasis != 1).any():
        yield problem.scaling.emphasis
    guess = control_map.pulse(control_map.guess).controls
    for model in problem.members.models:
        if model.terms.tied:
            yield [term.op for term in model.terms.tied], model.slot_values(guess)
        yield from ((loss.op, loss.coefficient) for loss in model.terms.rated)
    for row, item in enumerate(objectives):
        if item._quantity._IS_OPAQUE:
            yield np.array(item._interval(ValueContext(problem.readouts[0].setting, (0, 0), list)))
        if tied := item._quantity._tied:
            yield problem.model.tie("op", tied)(guess)
        if not item._is_of_format_2:
            yield row, objective_content(item, control_map.edges)


def _of_drive(problem: ControlProblem) -> Iterator[Any]:
    """Shapes and filters are functions, so what they make of some parameters stands for them."""
    drive = problem.drive
    if drive is None:
        return
    control_map = problem.control_map
    for parameters in (control_map.guess, _generic_parameters(problem)):
        yield drive.at(parameters, control_map.pulse(parameters)).pulse.controls
    yield drive.steps.timing.edges(), control_map.limits.slacks(control_map.guess)
    yield [[own.op for own in model.terms.modulated] for model in problem.members.models]


def _generic_parameters(problem: ControlProblem) -> np.ndarray:
    control_map = problem.control_map
    drawn = control_map.drawn(np.random.default_rng(0), 1.0, None)
    return control_map.parameters(generic_controls(problem)) if drawn is None else drawn


def _whole(state: State) -> Qobj | None:
    """Without rho0, a state stands in whose density matrix may be too large to form."""
    too_large = state.ket is None and len(state.basis) > _LARGEST_DENSE
    return None if too_large else state.evolved(state.basis)


def generic_controls(problem: ControlProblem) -> np.ndarray:
    """Functions cannot be compared, so their values on this pulse stand for them."""
    unit = problem.control_map.unit
    return np.random.default_rng(0).normal(size=unit.shape) * unit


def _digest(*parts: Any) -> str:
    """Of numbers, text, arrays and Qobjs, in nested lists and dicts."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Qobj):
            large = min(part.shape) > _LARGEST_DENSE
            part = list(sparse.find(part.to("csr").data_as("csr_matrix"))) if large else part.full()
        if isinstance(part, Mapping):
            part = list(part.items())
        if isinstance(part, list | tuple):
            part = _digest(*part)
        if isinstance(part, np.ndarray):
            # Single precision, since another BLAS may round differently.
            scale = np.abs(part[np.isfinite(part)]).max(initial=0) or 1
            digest.update(
                (np.round(np.nan_to_num(part / scale, posinf=2, neginf=-2), 7) + 0.0).tobytes()
            )
            part = part.shape, f"{scale:.7g}"
        digest.update(repr(part).encode())
    return digest.hexdigest()
