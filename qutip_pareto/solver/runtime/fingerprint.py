"""Telling whether a checkpoint belongs to a problem. The digest is part of the file format."""

import copy
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qutip import Qobj
from scipy import sparse

from ...core.state import State
from ...dynamics.controls.form_region import FormRegion
from ...dynamics.controls.slot_region import SlotRegion
from ...dynamics.terms import Terms
from ...objectives.objective import Objective, ValueContext
from ...objectives.readouts import PulseReadout, Samples
from ...objectives.saved import objective_content
from ..options import Options
from ..problem.problem import Problem
from .format1 import projected_pulse

_LARGEST_DENSE = 2**13 - 1


def fingerprint(
    problem: Problem,
    options: Options,
    rng: np.random.Generator,
    request: Sequence[Any],
    version: int,
) -> str:
    """``request`` holds the further arguments of the call."""
    region = problem.region
    listed = problem.objectives
    sample = Samples(
        generic_controls(problem), region.chain.edges, region.chain.parameters.stretches and 0.9
    )
    costs = [*problem.pulse_readouts.values()]
    propagated = [*listed]
    if (cost := problem.cost) is not None:
        readout = cost._readout(problem.readouts[0].setting)
        if isinstance(readout, PulseReadout):
            costs.append(readout)
        else:
            propagated.append(cost)
    gates = [item._gate_columns(problem.model.size) for item in listed]
    limits = [region.bounds.low, region.bounds.high]
    shaped = region.chain.samples(_generic_parameters(problem)).controls
    if version == 1 and isinstance(region, SlotRegion):
        shaped = projected_pulse(region, sample.controls)
    return digest(
        [
            [[t.op, t.coefficient] for t in terms.constant + terms.controls + terms.fixed]
            + list(terms.c_ops + terms.liouvillians)
            for terms in _with_guesses(problem)
        ],
        [_whole(own.state) for own in problem.model.settings],
        [
            region.chain.edges,
            *limits,
            shaped,
            *_since_format_3(problem, propagated, version),
            *_of_signal(problem),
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


def _with_guesses(problem: Problem) -> Iterator[Terms]:
    """The terms of each member. The first Hamiltonian has the guesses, and the others zeros."""
    assert problem.given is not None
    for member, terms in enumerate(problem.model.terms):
        guess = problem.given.controls
        yield terms.with_guesses(guess if member < problem.model.repeats else np.zeros_like(guess))


def _since_format_3(problem: Problem, objectives: list[Objective], version: int) -> Iterator[Any]:
    """Nothing for a problem that earlier releases could pose, so that their checkpoints match."""
    region = problem.region
    if region.chain.parameters.stretches:
        yield np.array(region.chain.parameters.stretches)
    if not region.bounds.is_box:
        yield region.bounds.rings, region.bounds.rates
    if (problem.scaling.emphasis != 1).any():
        yield problem.scaling.emphasis
    guess = region.chain.samples(region.guess).controls
    for model in problem.model.members:
        if model.terms.tied:
            yield [term.op for term in model.terms.tied], model.slot_values(guess)
        yield from ((loss.op, loss.coefficient) for loss in model.terms.rated)
    for row, item in enumerate(objectives):
        if item._quantity._IS_OPAQUE:
            yield np.array(item._interval(ValueContext(problem.readouts[0].setting, (0, 0), list)))
        if tied := item._quantity._tied:
            yield problem.model.first.tie("op", tied)(guess)
        if not item._is_of_format_2:
            content = objective_content(item, region.chain.edges)
            if version < 6:
                content.get("within", content)["settings"].pop("detail", None)
            yield row, content


def _of_signal(problem: Problem) -> Iterator[Any]:
    """Shapes and filters are functions, so what they make of some parameters stands for them."""
    chain = problem.chain
    if chain.steps is None:
        return
    region = problem.region
    for parameters in (region.guess, _generic_parameters(problem)):
        yield chain.at(parameters)[1].samples.controls
    yield chain.steps.timing.edges(), region.limits.slacks(region.guess)
    yield [[own.op for own in model.terms.modulated] for model in problem.model.members]
    yield from ((own.name, own.op) for terms in problem.model.terms for own in terms.statics)


def _generic_parameters(problem: Problem) -> np.ndarray:
    region = problem.region
    if isinstance(region, FormRegion):
        return region.drawn(np.random.default_rng(0), 1.0, None)
    return region.fitted(generic_controls(problem))


def _whole(state: State) -> Qobj | None:
    """Without rho0, a state stands in whose density matrix may be too large to form."""
    too_large = state.ket is None and len(state.basis) > _LARGEST_DENSE
    return None if too_large else state.evolved(state.basis)


def generic_controls(problem: Problem) -> np.ndarray:
    """Functions cannot be compared, so their values on this pulse stand for them."""
    unit = problem.region.unit
    return np.random.default_rng(0).normal(size=unit.shape) * unit


def digest(*parts: Any) -> str:
    """Of numbers, text, arrays and Qobjs, in nested lists and dicts."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, Qobj):
            large = min(part.shape) > _LARGEST_DENSE
            part = list(sparse.find(part.to("csr").data_as("csr_matrix"))) if large else part.full()
        if isinstance(part, Mapping):
            part = list(part.items())
        if isinstance(part, list | tuple):
            part = digest(*part)
        if isinstance(part, np.ndarray):
            # Single precision, since another BLAS may round differently.
            scale = np.abs(part[np.isfinite(part)]).max(initial=0) or 1
            hashed.update(
                (np.round(np.nan_to_num(part / scale, posinf=2, neginf=-2), 7) + 0.0).tobytes()
            )
            part = part.shape, f"{scale:.7g}"
        hashed.update(repr(part).encode())
    return hashed.hexdigest()
