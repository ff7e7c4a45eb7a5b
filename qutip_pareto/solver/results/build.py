"""From the outcome of a search to a result, in the caller's units and dims."""

from typing import Any

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, frozen, hermitian_part
from ...core.checks import ROUNDING
from ...core.grids import means_on
from ...core.truncation import resized
from ...core.warnings import warn_caller
from ...dynamics.signal import Signal
from ...kinematics.orbit.region import KinematicOptimum
from ...objectives.objective import Objective
from ...objectives.readouts import Pulse
from ..problem.accuracy import scoring_of
from ..problem.control_problem import ControlProblem
from ..problem.members import Members
from ..problem.outcome import Outcome
from ..problem.scoring import missing_phase
from ..runtime.context import RunContext
from .filter_functions import filter_functions
from .pulse import PENDING, MOTCResult


def make_result(
    run: RunContext,
    rho0: Qobj | tuple[Qobj, ...] | None,
    optimum: KinematicOptimum,
    weights: Array,
    outcome: Outcome,
    verdict: tuple[bool, str],
    cost: Objective | None,
) -> MOTCResult:
    problem = run.problem
    scaling = problem.scaling
    members = problem.members
    pulse = problem.control_map.pulse(outcome.parameters)
    signal = None if problem.drive is None else problem.drive.signal(outcome.parameters)
    states: list[Qobj | None] = [None] * len(members)
    if rho0 is not None:
        finals = _finals(problem, outcome, pulse, signal)
        states = [_final_state(members, k, final) for k, final in enumerate(finals)]
    propagator = PENDING
    if not (members.are_listed or signal) and outcome.propagator is not None:
        phase = missing_phase(problem.batches[0], problem.model, pulse)
        propagator = Qobj(phase * outcome.propagator, dims=problem.model.terms.dims)
    systems = [
        system._for_signal(pulse, signal) if signal else system._for_pulse(pulse)
        for system in members.systems
    ]

    def gap(values: Array) -> float:
        if scaling.is_target.all():
            return scaling.largest_miss(values)
        return optimum.gap(scaling.without_slack(values)) * scaling.sum_scale(weights)

    entries = [_on_slots_of(pulse, entry) for entry in outcome.history]
    history = {key: np.array([entry[key] for entry in entries]) for key in entries[0]}
    history["gap"] = np.array([gap(values) for values in history["values"]])
    for key in {"values", "track"} & history.keys():
        history[key] = scaling.user_values(history[key])
    success, message = _checked(run, outcome, pulse, *verdict)
    filters = tuple(filter_functions(problem, cost, outcome.parameters))
    return MOTCResult(
        success,
        message + "".join(own.doubt for own in filters),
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
        parameters=problem.control_map.user_parameters(outcome.parameters),
        _systems=tuple(systems),
        _shares=members.shares,
        _signal=signal,
        _stretch=pulse.stretch or 1.0,
        _repeats=members.repeats,
        _filter_functions=filters,
    )


def _checked(
    run: RunContext, outcome: Outcome, pulse: Pulse, success: bool, message: str
) -> tuple[bool, str]:
    """The verdict, once the pulse is held against its bounds, and its steps against ``tol``."""
    drive = run.problem.drive
    excess = run.problem.control_map.bounds.excess(pulse.controls, pulse.edges)
    if excess > ROUNDING:
        success = False
        message = (
            f"The pulse passes bounds by {excess:.1e} of its size. Try another guess. {message}"
        )
    if drive is None:
        return success, message
    if outcome.error > run.test.tol:
        doubt = (
            f"With {drive.steps.substeps} steps in a slot, the values are off by "
            f"{outcome.error:.1e} of their range from those of the true signal."
        )
        if run.options.substeps:
            message += f" {doubt}"
            warn_caller(f"{doubt} Raise options['substeps'], or leave it out.")
        else:
            success = False
            message = f"{doubt} Put its jumps on edges of tlist, or raise options['tol']. {message}"
    if drive.wiring.has_filters:
        before, after = drive.wiring.cut_off(pulse.controls, pulse.edges - pulse.edges[0])
        message += f" After the tail, up to {after:.1e} of the samples' peak is left of the signal."
        if before > ROUNDING:
            message += f" Up to {before:.1e} of it would arrive before the start."
            message += " To avoid that, pin the first samples to zero, or use a causal filter."
    return success, message


def _on_slots_of(pulse: Pulse, entry: dict[str, Any]) -> dict[str, Any]:
    """An entry of the history, whose controls may be from before the pulse moved to a clock."""
    controls = entry.get("controls")
    if controls is None or controls.shape == pulse.controls.shape:
        return entry
    old, new = (np.linspace(0, 1, own.shape[1] + 1) for own in (controls, pulse.controls))
    return entry | {"controls": means_on(controls, old, new)}


def _finals(
    problem: ControlProblem, outcome: Outcome, pulse: Pulse, signal: Signal | None
) -> list[Array]:
    """Each member's vectors with their phase. They need more steps than a value at its best."""
    if signal is not None:
        scoring = scoring_of(problem.members, problem.objectives, signal)
        return scoring.of_true_signal(signal).states
    found = {
        k: missing_phase(batch, problem.members.models[k], pulse) * final
        for batch, finals in zip(problem.batches, outcome.finals, strict=True)
        for k, final in zip(batch.members, finals, strict=True)
    }
    return [found[k] for k in sorted(found)]


def _final_state(members: Members, k: int, final: Array) -> Qobj:
    state, dims = members.settings[k].state, members.systems[k]._terms.dims
    if not members.settings[k].lossy:
        return resized(state.evolved(final.T), dims)
    density = final.reshape(len(state.excess), -1)
    return resized(Qobj(hermitian_part(density), dims=state.dims, isherm=True), dims)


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
