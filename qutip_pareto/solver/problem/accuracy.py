"""How many steps in a slot a continuous signal needs."""

import math

import numpy as np

from ...core.arrays import Array
from ...dynamics.controls.magnus import ORDER
from ...dynamics.drive import Drive
from ...dynamics.signal import Signal, most_substeps
from ...objectives import ParetoObjective
from .control_problem import ControlProblem, typical_parameters
from .members import Members
from .scoring import Scoring

# Steps are chosen for this share of the error that is allowed, so that one refinement is enough.
_AIM = 0.25


def first_substeps(members: Members, objectives: ParetoObjective, drive: Drive, tol: float) -> int:
    """Enough for the guess to end within half the root of ``tol`` of its true state.

    An error in the state changes a fidelity near one by its square, so that is often enough.
    """
    control_map = drive.control_map
    probe = control_map.guess
    if not control_map.pulse(probe).controls.any():
        probe = typical_parameters(members.models[0], control_map)[0]
    signal = drive.signal(probe)
    accuracy = tol**0.5 / 2
    _, substeps, error = scoring_of(members, objectives, signal).converged(signal, accuracy)
    needed = math.ceil(substeps * (error / accuracy) ** (1 / ORDER))
    return min(max(needed, 1), most_substeps(drive.steps.timing.slot_count))


def discretisation_error(problem: ControlProblem, parameters: Array, member_values: Array) -> float:
    """How far some scaled values are from those of the true signal, by twice as many steps.

    Those also have edges on the signal's own features, which even steps may have passed over.
    """
    assert problem.drive is not None
    signal = problem.drive.signal(parameters)
    scoring = scoring_of(problem.members, problem.objectives, signal)
    values = problem.scaling.user_values(member_values)
    finer = scoring.of_signal(signal, 2 * signal.substeps).values(values)
    return float((np.abs(finer - values) / problem.scaling.scales).max()) / (1 - 0.5**ORDER)


def refined(problem: ControlProblem, error: float, allowed: float) -> ControlProblem | None:
    """With the steps that take an error to what is allowed. None if there can be no more."""
    assert problem.drive is not None
    steps = problem.drive.steps
    wanted = math.ceil(steps.substeps * (error / (_AIM * allowed)) ** (1 / ORDER))
    substeps = min(wanted, most_substeps(steps.timing.slot_count))
    if substeps <= steps.substeps:
        return None
    finer = problem.with_substeps(substeps)
    try:
        finer.require_memory()
    except MemoryError:
        return None
    return finer


def scoring_of(members: Members, objectives: ParetoObjective, signal: Signal) -> Scoring:
    times = members.models[0].edges[0] + signal.edges[: signal.samples + 1]
    return Scoring(members, objectives, times, signal.tail)
