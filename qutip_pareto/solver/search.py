"""Driving a method: the best state so far, its history, and the solution at any moment."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..optimize import WarmStart
from .methods.method import Method, SearchState, to_the_end
from .problem.evaluation import Evaluation
from .problem.solution import Effort, Solution
from .problem.subproblem import Subproblem
from .runtime.budget import Exhausted
from .runtime.context import RunContext


class Search:
    """The search for one pulse. Its start is evaluated whatever the budget, also with no method.

    It is also charged the evaluations that were ``spent`` before it.
    """

    def __init__(
        self,
        run: RunContext,
        subproblem: Subproblem,
        method: Method | None,
        start: Evaluation | Array,
        radius: float = 1.0,
        warm: WarmStart | None = None,
        spent: int = 0,
    ) -> None:
        self._run = run
        self._subproblem = subproblem
        self.ended = False
        self._before = run.budget.evaluations - spent, run.budget.seconds
        if not isinstance(start, Evaluation):
            run.budget.evaluations += 1
            start = run.recall(start)
        if (known := run.known.better_than(start.values, subproblem)) is not None:
            start = run.recall(known)
            warm = None
        self.state = SearchState(start, warm=warm, radius=radius)
        self._history = run.checkpoint.entries.get(f"{run.key}history", [])
        if run.checkpoint.active:
            run.checkpoint.entries[f"{run.key}history"] = self._history
        self._steps = self._taken(method) if method else iter(())

    @property
    def values(self) -> Array:
        """The scaled ones of the best pulse so far, without that of a cost."""
        return self.state.evaluation.values[: len(self._run.problem.objectives)]

    def steps(self) -> Iterator[None]:
        """One turn for each step that evaluated something, until the end or the budget's."""
        try:
            # Not yield from, which would close the method if the caller leaves off.
            for _ in self._steps:
                yield
        except Exhausted:
            self._log()
        except KeyboardInterrupt:
            self._run.budget.interrupted = True
        self.ended = True

    def finish(self) -> Solution:
        for _ in self.steps():
            pass
        return self.solution()

    def solution(self) -> Solution:
        state = self.state
        budget = self._run.budget
        point = state.evaluation
        if point.problem is not self._run.problem:
            point = self._run.recall(point.parameters)
        earlier = self._history[:-1] if self._is_logged else self._history
        return Solution(
            parameters=point.parameters,
            values=point.values,
            member_values=point.member_values,
            grid=self._run.problem.grid,
            reached=self._run.test.reaches(self._subproblem, point),
            slope=state.slope,
            weights=state.weights,
            warm=state.warm,
            agreement=state.agreement,
            note=state.note,
            effort=Effort(self._used, state.restarts, budget.seconds - self._before[1]),
            history=[*earlier, self._entry()],
        )

    @property
    def _used(self) -> int:
        return self._run.budget.evaluations - self._before[0]

    @property
    def _is_logged(self) -> bool:
        return bool(self._history) and self._used <= self._history[-1]["evaluations"]

    def _taken(self, method: Method) -> Iterator[None]:
        # A method is made of a limited number of stages, and each stage of limited steps.
        for state in to_the_end(method(self._run, self.state)):
            self.state = state
            first = not self._history
            if self._log() and not first:
                self._call_back()
                yield

    def _call_back(self) -> None:
        run = self._run
        if run.options.callback is not None and not run.budget.called_off:
            values = run.problem.scaling.user_values(self.values)
            run.budget.called_off = bool(run.options.callback(values))

    def _log(self) -> bool:
        if self._is_logged:
            return False
        self._history.append(self._entry())
        return True

    def _entry(self) -> dict[str, Any]:
        point = self.state.evaluation
        controls = point.pulse.controls
        edges = point.pulse.edges
        fluence = float(np.diff(edges) @ (controls**2).sum(axis=0))
        entry = {"evaluations": self._used, "values": self.values, "fluence": fluence}
        if point.pulse.stretch is not None:
            entry["duration"] = float(np.ptp(edges))
        if self._run.options.store_controls:
            entry["controls"] = controls
        if self.state.describe:
            entry |= self.state.describe(point)
        return entry
