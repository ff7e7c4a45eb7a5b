"""The errors that a problem's steps and frequencies leave in its values, found on finer ones."""

import math

import numpy as np

from ...dynamics.controls.magnus import ORDER
from ...dynamics.signal import most_substeps
from ...objectives import Noise
from .problem import Problem
from .solution import Grid, Solution

# Steps are chosen for this share of the error that is allowed, so that one refinement is enough.
_AIM = 0.25
# The value of a Noise may change by this share, once so many times its frequencies are resolved.
NOISE_ACCURACY = 3e-3
_MORE_FREQUENCIES = 8


def error_of_steps(problem: Problem, solution: Solution) -> float:
    """How far the scaled values are from those of the true signal, by twice as many steps.

    Those also have edges on the signal's own features, which even steps may have passed over.
    """
    signal = problem.chain.signal(solution.parameters)
    if signal is None:
        return 0.0
    values = problem.scaling.user_values(solution.member_values)
    whole = problem.model_at(solution.parameters)
    model, samples = whole.following(signal, 2 * signal.substeps, problem.objectives)
    finer = model.evaluate(samples, problem.objectives).values(values)
    return float((np.abs(finer - values) / problem.scaling.scales).max()) / (1 - 0.5**ORDER)


def error_of_frequencies(problem: Problem, solution: Solution) -> float:
    """The largest relative change of a Noise, once more of its spectrum is resolved."""
    if not problem.unresolved_frequency:
        return 0.0
    objectives = problem.all_objectives
    rows = [row for row, item in enumerate(objectives) if isinstance(item._quantity, Noise)]
    finer = problem.resolving(objectives, _MORE_FREQUENCIES * problem.unresolved_frequency)
    samples = problem.chain.at(solution.parameters)[1].samples
    zeros = np.zeros((len(problem.model), len(objectives)))
    old, new = (
        problem.stepped.evaluate(samples, own).values(zeros)[:, rows] for own in (objectives, finer)
    )
    return float((np.abs(new - old) / new.clip(np.finfo(float).tiny)).max())


def finer_grid(problem: Problem, solution: Solution, allowed: float) -> Grid:
    """The grid on which a solution's errors would be as small as allowed, as far as one exists."""
    grid = problem.grid
    steps = problem.chain.steps
    if steps is not None and solution.error > allowed:
        wanted = math.ceil(steps.substeps * (solution.error / (_AIM * allowed)) ** (1 / ORDER))
        substeps = min(wanted, most_substeps(steps.timing.slot_count))
        if substeps > steps.substeps:
            grid = grid._replace(substeps=substeps)
    if solution.noise_error > NOISE_ACCURACY:
        grid = grid._replace(frequency=_MORE_FREQUENCIES * problem.unresolved_frequency)
    return grid
