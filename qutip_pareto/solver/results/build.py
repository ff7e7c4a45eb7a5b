"""From the solution of a search to a result, in the caller's units and dims."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, frozen
from ...core.checks import ROUNDING
from ...core.grids import means_on
from ...core.warnings import warn_caller
from ...kinematics.orbit.region import KinematicOptimum
from ...objectives.readouts import Samples
from ...pulses import Pulse
from ..problem.accuracy import NOISE_ACCURACY
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..runtime.context import RunContext
from .checks import Remark, remarks_on
from .noise import coarse_spectra, filter_functions
from .pulse import PENDING, MOTCResult
from .replay import Simulation
from .rescoring import Unsaved


def make_result(
    run: RunContext,
    optimum: KinematicOptimum,
    weights: Array,
    solution: Solution,
    verdict: tuple[bool, str],
) -> MOTCResult:
    """The ``run`` is on the solution's grid. The ``verdict`` is the success and the message."""
    problem = run.problem
    scaling = problem.scaling
    point = Evaluation(problem, solution.parameters)
    pulse = Pulse(point.pulse.edges, point.pulse.controls)
    signal = problem.chain.signal(solution.parameters)
    unstretched = problem.model_at(solution.parameters)
    model = unstretched.stretched(pulse.times)
    member_values = frozen(scaling.user_values(solution.member_values))
    stretch = point.pulse.stretch or 1.0
    simulation = Simulation(model, pulse, signal, stretch, problem.objectives, member_values)

    states: Sequence[Qobj | None] = [None] * len(model)
    if problem.initial_state is not None:
        # A state needs more steps than a value at its best does.
        evolved = (
            point.evolved if signal is None else unstretched.evaluate(signal, problem.objectives)
        )
        states = problem.model.final_states(evolved)
    matrix = None if model.are_listed or signal else point.evolved.propagator()

    def gap(values: Array) -> float:
        if scaling.is_target.all():
            return scaling.largest_miss(values)
        return optimum.gap(scaling.without_slack(values)) * scaling.sum_scale(weights)

    entries = [_on_slots_of(point.pulse, entry) for entry in solution.history]
    history = {key: np.array([entry[key] for entry in entries]) for key in entries[0]}
    history["gap"] = np.array([gap(values) for values in history["values"]])
    for key in {"values", "track"} & history.keys():
        history[key] = scaling.user_values(history[key])

    success, message = _checked(run, solution, pulse, *verdict)
    filters = tuple(filter_functions(point))
    remarks = [*_on_discretisation(run, point, solution), *remarks_on(point, simulation)]
    remarks += [Remark("order", own.doubt, own.next_order) for own in filters if own.doubt]
    wiring = problem.chain.wiring
    return MOTCResult(
        success,
        " ".join([message, *(remark.text for remark in remarks)]),
        times=pulse.times,
        controls=pulse.controls,
        values=frozen(scaling.user_values(solution.values)),
        weights=frozen(weights),
        gap=gap(solution.values),
        bound=problem.limit.name,
        initial_state=problem.initial_state,
        final_state=model.listed(states),
        propagator=PENDING if matrix is None else Qobj(matrix, dims=model.dims),
        member_values=member_values,
        leakage=_leakage(point),
        angles=_angles(point),
        objectives=problem.objectives,
        history={key: frozen(array) for key, array in history.items()},
        stats=solution.effort.stats(),
        parameters=problem.region.user_parameters(solution.parameters),
        statics=problem.statics(solution.parameters),
        _model=model.with_ties_sampled(pulse.controls, signal),
        _guess=problem.given or pulse,
        _signal=signal,
        _stretch=stretch,
        _filter_functions=filters,
        _unsaved=Unsaved(model, wiring.transfer if wiring else None),
        _remarks=tuple(remarks),
    )


def worst_remarks(results: Sequence[MOTCResult]) -> list[str]:
    """The most severe warning of each kind. Among several results, it names its point."""
    worst: dict[str, tuple[float, str]] = {}
    for index, result in enumerate(results):
        where = f"At point {index}: " * (len(results) > 1)
        for kind, text, severity in result._remarks:
            if severity > worst.get(kind, (0.0, ""))[0]:
                worst[kind] = severity, where + text
    return [text for _, text in worst.values()]


def warn_of_remarks(results: Sequence[MOTCResult]) -> None:
    for text in worst_remarks(results):
        warn_caller(text)


def _checked(
    run: RunContext, solution: Solution, pulse: Pulse, success: bool, message: str
) -> tuple[bool, str]:
    """The verdict, once the pulse is held against its bounds, and its steps against ``tol``."""
    excess = run.problem.region.bounds.excess(pulse.controls, pulse.times)
    if excess > ROUNDING:
        success = False
        message = (
            f"The pulse passes bounds by {excess:.1e} of its size. Try another guess. {message}"
        )
    if solution.error > run.test.tol and not run.options.substeps:
        success = False
        remedy = "Put its jumps on edges of tlist, or raise options['tol']."
        message = f"{_error_of_steps(run.problem, solution)} {remedy} {message}"
    return success, message


def _on_discretisation(run: RunContext, point: Evaluation, solution: Solution) -> Iterator[Remark]:
    """Where the user's own steps or frequencies are too few, or finer ones have not converged."""
    problem = run.problem
    if solution.error > run.test.tol and run.options.substeps:
        text = f"{_error_of_steps(problem, solution)} Raise options['substeps'], or leave it out."
        yield Remark("steps", text, solution.error)
    if solution.noise_error > NOISE_ACCURACY:
        text = (
            f"On finer frequencies, the value of a Noise changes by {solution.noise_error:.1%}. "
            "End omega at a lower frequency, or use more slots."
        )
        yield Remark("frequencies", text, solution.noise_error)
    for doubt in coarse_spectra(problem.stepped, point.propagated.samples, problem.all_objectives):
        yield Remark("spectrum", doubt, 1.0)


def _error_of_steps(problem: Problem, solution: Solution) -> str:
    assert problem.chain.steps is not None
    return (
        f"With {problem.chain.steps.substeps} steps in a slot, the values are off by "
        f"{solution.error:.1e} of their range from those of the true signal."
    )


def _on_slots_of(pulse: Samples, entry: dict[str, Any]) -> dict[str, Any]:
    """An entry of the history, whose controls may be from before the pulse moved to a clock."""
    controls = entry.get("controls")
    if controls is None or controls.shape == pulse.controls.shape:
        return entry
    old, new = (np.linspace(0, 1, own.shape[1] + 1) for own in (controls, pulse.controls))
    return entry | {"controls": means_on(controls, old, new)}


def _leakage(point: Evaluation) -> float | None:
    """It is mixed over the members as the gate's value is."""
    problem = point.problem
    found = point.evolved.remark("leakage")
    return found and float((problem.rows.mixing[problem.owners == found[0]] @ found[1]).max())


def _angles(point: Evaluation) -> Array | None:
    found = point.evolved.remark("angles")
    return found and frozen(found[1] if point.problem.model.are_listed else found[1][0])
