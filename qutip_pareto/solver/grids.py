"""Taking a pulse that is found onto the ticks of a clock, and onto finer steps and frequencies."""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .earlier import carried_over
from .methods.method import to_the_end
from .problem.accuracy import error_of_frequencies, error_of_steps, finer_grid
from .problem.problem import Problem
from .problem.solution import Grid, Solution
from .runtime.context import RunContext
from .runtime.known import KnownPulses

# Yields after each step, and returns what it has found.
Stepping: TypeAlias = Generator[None, None, Solution]
_MOST_REFINEMENTS = 6


def duration_of(first: Problem, solution: Solution) -> float:
    return float(np.ptp(first.on(solution.grid).chain.samples(solution.parameters).edges))


def on_ticks(first: Problem, solution: Solution, ticks: int) -> Problem:
    """The problem on so many ticks, with the pulse of a solution as its guess."""
    source = first.on(solution.grid)
    target = first.on(Grid(ticks))
    return target.with_guess(carried_over(source, solution.parameters, target.region)[0])


def going_on(run: RunContext, problem: Problem) -> RunContext:
    """A run on another problem, whose guess is an earlier pulse."""
    run = run.on(problem)
    return replace(run, has_start=True, known=KnownPulses(run.test))


def unsearched(run: RunContext, solution: Solution) -> Solution:
    """A solution with the run's guess as its pulse, where the budget allows no search."""
    point = run.recall(run.problem.region.guess)
    history = [*solution.history[:-1], solution.history[-1] | {"values": point.values}]
    return replace(
        solution,
        parameters=point.parameters,
        values=point.values,
        member_values=point.member_values,
        history=history,
        grid=run.problem.grid,
    )


def last_of(steps: Stepping) -> Solution:
    """What they return, once all are taken."""
    return deque(to_the_end(steps), maxlen=1)[0]


def resolved(
    run: RunContext, solution: Solution, again: Callable[[RunContext], Stepping] | None
) -> Stepping:
    """Check the values on a finer grid, and search ``again`` on one until they are right.

    Steps that the options set are only checked.
    """
    # The other half of the tolerance is for the search.
    allowed = np.inf if run.options.substeps else run.test.tol / 2
    for turn in range(_MOST_REFINEMENTS + 1):
        problem = run.problem
        errors = error_of_steps(problem, solution), error_of_frequencies(problem, solution)
        solution = replace(solution, error=errors[0], noise_error=errors[1])
        grid = finer_grid(problem, solution, allowed)
        if grid == problem.grid or turn == _MOST_REFINEMENTS:
            break
        try:
            finer = problem.refined(grid).with_guess(solution.parameters)
            finer.require_memory()
        except MemoryError:
            break
        run = going_on(run, finer).at(f"refinement {turn}")
        if run.budget.exhausted or again is None:
            solution = unsearched(run, solution)
        else:
            solution = (yield from again(run)).after(solution)
    return solution
