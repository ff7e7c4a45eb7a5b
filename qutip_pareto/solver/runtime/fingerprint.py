"""Telling whether a checkpoint belongs to a problem. The digest is part of the file format."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qutip import Qobj

from ...dynamics.controls.linear import LinearMap
from ...objectives import TargetGate
from ...objectives.readouts import Pulse, PulseReadout
from ..options import Options
from ..problem.control_problem import ControlProblem
from .format1 import projected_pulse


def fingerprint(
    problem: ControlProblem,
    options: Options,
    rng: np.random.Generator,
    cost: PulseReadout | None,
    request: Sequence[Any],
    version: int,
) -> str:
    """``request`` holds the further arguments of the call."""
    control_map, listed = problem.control_map, problem.objectives
    sample = Pulse(generic_controls(problem), control_map.edges)
    costs = [*problem.pulse_readouts.values(), *([cost] if cost else [])]
    limits, shaped = [], control_map.pulse(control_map.parameters(sample.controls)).controls
    if isinstance(control_map, LinearMap):
        limits = [control_map.low, control_map.high]
        shaped = projected_pulse(control_map, sample.controls) if version == 1 else shaped
    return _digest(
        [
            [[t.op, t.coefficient] for t in terms.constant + terms.controls + terms.fixed]
            + list(terms.c_ops + terms.liouvillians)
            for terms in (system._terms for system in problem.systems)
        ],
        [
            state.evolved(state.basis)
            for state in (m.readouts.setting.state for m in problem.members)
        ],
        [control_map.edges, *limits, shaped],
        [listed._operators, listed._weights, listed._targets, listed._senses, listed._sides],
        [
            problem.mixing,
            [o._columns(problem.model.size) for o in listed if isinstance(o, TargetGate)],
        ],
        [np.array([item.value_and_gradient(sample)[0]]) for item in costs],
        [
            options.tol,
            options.method,
            options.store_controls,
            *([options.starts] if options.starts else []),
        ],
        [copy.deepcopy(rng).random(), *request],
    )


def generic_controls(problem: ControlProblem) -> np.ndarray:
    """Functions cannot be compared, so their values on this pulse stand for them."""
    unit = problem.control_map.unit
    return np.random.default_rng(0).normal(size=unit.shape) * unit


def _digest(*parts: Any) -> str:
    """Of numbers, text, arrays and Qobjs, in nested lists and dicts."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Qobj):
            part = part.full()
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
