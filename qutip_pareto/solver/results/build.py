"""From the outcome of a search to a result, in the caller's units and dims."""

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, dagger, frozen
from ...core.truncation import resized
from ...dynamics.batch import Batch
from ...dynamics.kernels.model import SlotModel
from ...kinematics.region import KinematicOptimum
from ...objectives.readouts import Pulse
from ..problem.control_problem import ControlProblem
from ..problem.members import Members
from ..problem.outcome import Outcome
from .pulse import PENDING, MOTCResult


def make_result(
    problem: ControlProblem,
    rho0: Qobj | tuple[Qobj, ...] | None,
    optimum: KinematicOptimum,
    weights: Array,
    outcome: Outcome,
    verdict: tuple[bool, str],
) -> MOTCResult:
    scaling, members = problem.scaling, problem.members
    pulse = problem.control_map.pulse(outcome.parameters)
    states: list[Qobj | None] = [None] * len(members)
    for batch, finals in zip(problem.batches, outcome.finals, strict=True):
        for k, final in zip(batch.members, finals if rho0 is not None else (), strict=False):
            states[k] = _final_state(members, k, _phase(batch, members.models[k], pulse), final)
    propagator = PENDING
    if not members.are_listed and outcome.propagator is not None:
        phase = _phase(problem.batches[0], problem.model, pulse)
        propagator = Qobj(phase * outcome.propagator, dims=scaling.state.dims)

    def gap(values: Array) -> float:
        if scaling.is_target.all():
            return scaling.largest_miss(values)
        return optimum.gap(scaling.without_slack(values)) * scaling.sum_scale(weights)

    entries = outcome.history
    history = {key: np.array([entry[key] for entry in entries]) for key in entries[0]}
    history["gap"] = np.array([gap(values) for values in history["values"]])
    for key in {"values", "track"} & history.keys():
        history[key] = scaling.user_values(history[key])
    return MOTCResult(
        *verdict,
        times=frozen(pulse.edges),
        controls=frozen(pulse.controls),
        values=frozen(scaling.user_values(outcome.values)),
        weights=frozen(weights),
        gap=gap(outcome.values),
        bound=problem.limit.name,
        initial_state=rho0,
        final_state=tuple(states) if members.are_listed else states[0],
        propagator=propagator,
        member_values=frozen(scaling.user_values(outcome.member_values)),
        leakage=_leakage(problem, outcome),
        angles=_angles(problem, outcome),
        objectives=problem.objectives,
        history={key: frozen(array) for key, array in history.items()},
        stats=outcome.effort.stats(),
        _systems=tuple(system._for_pulse(pulse) for system in members.systems),
        _shares=members.shares,
    )


def _phase(batch: Batch, model: SlotModel, pulse: Pulse) -> complex:
    """What the kernel has left out."""
    whole = batch.keeps_phase or batch.readouts.setting.lossy
    return 1 if whole else model.global_phase(pulse.controls, pulse.stretch)


def _final_state(members: Members, k: int, phase: complex, final: Array) -> Qobj:
    state, dims = members.settings[k].state, members.systems[k]._terms.dims
    if not members.settings[k].lossy:
        return resized(state.evolved(phase * final.T), dims)
    density = final.reshape(len(state.excess), -1)
    return resized(Qobj((density + dagger(density)) / 2, dims=state.dims, isherm=True), dims)


def _remark(problem: ControlProblem, outcome: Outcome, name: str) -> tuple[int, Array] | None:
    """The first objective that makes it, and its value for each member."""
    for row in sorted(row for row, remarks in outcome.remarks[0].items() if name in remarks):
        order = np.argsort(np.concatenate([batch.members for batch in problem.batches]))
        return row, np.concatenate([each[row][name] for each in outcome.remarks])[order]
    return None


def _leakage(problem: ControlProblem, outcome: Outcome) -> float | None:
    """Mixed over the members as the gate's value is."""
    found = _remark(problem, outcome, "leakage")
    return found and float((problem.rows.mixing[problem.owners == found[0]] @ found[1]).max())


def _angles(problem: ControlProblem, outcome: Outcome) -> Array | None:
    found = _remark(problem, outcome, "angles")
    return found and frozen(found[1] if problem.members.are_listed else found[1][0])
