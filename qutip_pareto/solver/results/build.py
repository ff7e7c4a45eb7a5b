"""From the outcome of a search to a result, in the caller's units and dims."""

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, dagger, frozen
from ...dynamics.member import Member
from ...kinematics.region import KinematicOptimum
from ..problem.control_problem import ControlProblem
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
    scaling, ensemble = problem.scaling, problem.ensemble
    controls, edges = problem.control_map.pulse(outcome.parameters)
    states = [
        None if rho0 is None else _final_state(member, final, controls)
        for member, final in zip(problem.members, outcome.finals, strict=True)
    ]
    propagator = PENDING
    if ensemble is None and outcome.propagator is not None:
        phase = problem.model.global_phase(controls)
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
        times=frozen(edges),
        controls=frozen(controls),
        values=frozen(scaling.user_values(outcome.values)),
        weights=frozen(weights),
        gap=gap(outcome.values),
        bound=problem.limit.name,
        initial_state=rho0,
        final_state=states[0] if ensemble is None else tuple(states),
        propagator=propagator,
        member_values=frozen(scaling.user_values(outcome.member_values)),
        leakage=_leakage(problem, outcome),
        objectives=problem.objectives,
        history={key: frozen(array) for key, array in history.items()},
        stats=outcome.effort.stats(),
        _systems=problem.systems,
        _shares=frozen([1.0]) if ensemble is None else ensemble.weights,
    )


def _final_state(member: Member, final: Array, controls: Array) -> Qobj:
    setting = member.readouts.setting
    if setting.lossy:
        density = final.reshape(setting.state.basis.shape)
        return Qobj((density + dagger(density)) / 2, dims=setting.state.dims, isherm=True)
    return setting.state.evolved(member.model.global_phase(controls) * final.T)


def _leakage(problem: ControlProblem, outcome: Outcome) -> float | None:
    """That of the first gate, mixed over the members as its value is."""
    for row, remarks in outcome.remarks[0].items():
        if "leakage" in remarks:
            leakages = [each[row]["leakage"] for each in outcome.remarks]
            return float((problem.mixing[problem.owners == row] @ leakages).max())
    return None
