"""Taking a pulse that is found onto the ticks of a clock, and onto steps that follow its signal."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..core.arrays import Array
from ..objectives.duration import ticks_from, ticks_up_to
from ..objectives.objective import Objective
from .earlier import carried
from .problem.accuracy import discretisation_error, refined
from .problem.control_problem import ControlProblem
from .problem.outcome import Outcome
from .request import Posed, Request
from .runtime.context import RunContext
from .runtime.known import KnownPulses
from .search import measured

# Yields after each step, and returns what it has found.
Stepping: TypeAlias = Generator[None, None, Outcome]

_MOST_REFINEMENTS = 6


class Grids:
    """The problems of one request, of which the ``first`` is on the slots of ``tlist``."""

    def __init__(self, request: Request, first: Posed) -> None:
        self.clock = request.clock
        self.first = first
        self._request = request
        self._on_ticks: dict[int, Posed] = {}
        self._finer: dict[tuple[int | None, int], ControlProblem] = {}

    @property
    def are_several(self) -> bool:
        """Whether a pulse may have to move to another."""
        return self.clock is not None or self.first.problem.drive is not None

    @property
    def tick_range(self) -> tuple[int, int]:
        assert self.clock is not None
        assert self._request.durations is not None
        shortest, longest = self._request.durations
        return ticks_from(shortest, self.clock), ticks_up_to(longest, self.clock)

    def problem_of(self, outcome: Outcome) -> ControlProblem:
        problem = self._posed(outcome.ticks).problem
        if outcome.substeps is None:
            return problem
        key = outcome.ticks, outcome.substeps
        if key not in self._finer:
            self._finer[key] = problem.with_substeps(outcome.substeps)
        return self._finer[key]

    def cost_of(self, outcome: Outcome) -> Objective | None:
        return self._posed(outcome.ticks).cost

    def duration_of(self, outcome: Outcome) -> float:
        pulse = self._posed(outcome.ticks).problem.control_map.pulse(outcome.parameters)
        return float(np.ptp(pulse.edges))

    def on_tick(
        self, run: RunContext, outcome: Outcome, ticks: int
    ) -> tuple[RunContext, Objective | None]:
        """A run on so many ticks that starts from an outcome's pulse, and its cost."""
        problem, cost = self._posed(ticks)
        source = self._posed(outcome.ticks).problem.control_map
        pulse = source.pulse(outcome.parameters)
        named = source.user_parameters(outcome.parameters)
        target = problem.control_map
        assert target.stretches is not None
        start = carried(pulse.controls, pulse.edges, named, target, target.stretches[0])[0]
        return going_on(run, problem, start), cost

    def _posed(self, ticks: int | None) -> Posed:
        if ticks is None:
            return self.first
        if ticks not in self._on_ticks:
            self._on_ticks[ticks] = self._request.on_clock(self.first.problem, ticks)
        return self._on_ticks[ticks]


def going_on(run: RunContext, problem: ControlProblem, start: Array) -> RunContext:
    """A run on another problem, whose guess is an earlier pulse."""
    run = run.on(problem.with_guess(start))
    return replace(run, has_start=True, known=KnownPulses(run.test))


def unsearched(run: RunContext, outcome: Outcome) -> Outcome:
    """With the run's guess as its pulse, where the budget allows no search."""
    point = run.recall(run.problem.control_map.guess)
    last = outcome.history[-1] | {"values": point.values}
    history = [*outcome.history[:-1], last]
    return replace(outcome, parameters=point.parameters, history=history, **measured(point))


def resolved(
    run: RunContext, outcome: Outcome, again: Callable[[RunContext], Stepping]
) -> Stepping:
    """Check the values on finer steps, and search ``again`` with more until they are right.

    Steps that the options set are only checked.
    """
    # The other half of the tolerance is for the search.
    allowed = run.test.tol / 2
    for turn in range(_MOST_REFINEMENTS + 1 if run.problem.drive else 0):
        error = discretisation_error(run.problem, outcome.parameters, outcome.member_values)
        outcome = replace(outcome, error=error)
        if error <= allowed or run.options.substeps or turn == _MOST_REFINEMENTS:
            break
        finer = refined(run.problem, error, allowed)
        if finer is None or finer.drive is None:
            break
        substeps = finer.drive.steps.substeps
        run = going_on(run, finer, outcome.parameters).at(f"substeps {substeps}")
        if run.budget.exhausted:
            later = unsearched(run, outcome)
        else:
            later = (yield from again(run)).after(outcome)
        outcome = replace(later, ticks=outcome.ticks, substeps=substeps)
    return outcome
