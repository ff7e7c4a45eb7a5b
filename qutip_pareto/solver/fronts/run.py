"""The run for a front: to the exact one if pulses reach it, and otherwise to a local one."""

from dataclasses import replace
from functools import partial

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, frozen
from ...kinematics.exact_front import ExactFront, independent_axes
from ...kinematics.reduced import ReducedRegion
from ...kinematics.region import KinematicOptimum
from ...kinematics.verdicts import NO_COMPETITION
from ...objectives.objective import Objective
from ..methods.costs import lower_cost
from ..methods.method import SearchState, Steps
from ..options import Options
from ..problem.control_problem import ControlProblem
from ..problem.convergence import Status
from ..problem.diagnosis import Diagnosis
from ..problem.outcome import Effort, Outcome
from ..problem.subproblem import Constraints, Subproblem
from ..results.build import make_result
from ..results.front import ParetoFront
from ..results.pulse import MOTCResult
from ..runtime.context import RunContext
from ..runtime.known import KnownPulses
from ..search import Search
from .continuation import Continuation
from .dominance import without_dominated
from .local import LocalFront


class FrontRun:
    """``outcomes`` are numbered by their place on the front. ``spent`` are searches left behind."""

    def __init__(
        self,
        run: RunContext,
        rho0: Qobj | tuple[Qobj, ...] | None,
        points: int,
        weights: Array | None,
        cost: Objective | None,
    ) -> None:
        self._run = run
        self._rho0 = rho0
        self._cost = None if cost is None else run.problem.with_cost(cost)
        self._points = points
        self._weights = weights
        self._diagnosis = Diagnosis(run.test, run.options.method)
        self._outcomes: dict[int, Outcome] = {}
        self._spent: list[Outcome] = []
        self._optima: dict[int, KinematicOptimum] = {}
        self._asked, self._compete = points, True

    def solve(self) -> ParetoFront:
        run, problem, evenly = self._run, self._run.problem, self._weights is None
        progress = _Progress(
            run.options, self._points if self._weights is None else len(self._weights)
        )
        try:
            if not evenly or problem.has_residual[~problem.scaling.is_target].all():
                self._exact(replace(run, tick=progress.whole).at("exact"))
            reached = sum(outcome.reached for outcome in self._outcomes.values())
            stopped = self._outcomes and (run.budget.exhausted or self._diagnosis.obstacle)
            if evenly and reached < self._asked and not stopped:
                self._local(replace(run, tick=progress.half).at("local"), reached)
            if self._cost is not None:
                self._lower(self._cost)
        except KeyboardInterrupt:
            run.budget.interrupted = True
        progress.finish()
        run.checkpoint.write()
        if not self._outcomes:
            raise KeyboardInterrupt
        return self._front()

    def _exact(self, run: RunContext) -> None:
        region = run.problem.limit.region
        exact = ExactFront(
            run.problem.scaling, region if isinstance(region, ReducedRegion) else None
        )
        sample = exact.sample(self._points, self._weights)
        self._optima = {index: point.optimum for index, point in enumerate(sample.points)}
        self._asked, self._compete = len(sample.points), exact.compete or self._weights is not None
        self._outcomes = Continuation(run.test, sample, evenly=self._weights is None).run(run)

    def _local(self, run: RunContext, reached: int) -> None:
        scaling = run.problem.scaling
        axes = independent_axes(scaling)
        local = LocalFront(
            axes if len(axes) else np.flatnonzero(~scaling.is_target)[:1], self._points
        )
        local.run(run, list(self._outcomes.values()))
        self._spent += local.spent
        found = list(local.outcomes.values())
        optimal = sum(map(run.test.is_local_optimum, found))
        # Pulses that ran away are no front, and the exact points that were reached stay.
        if not found or (reached and optimal < len(found) and optimal <= reached):
            self._spent += found
            return
        self._spent += self._outcomes.values()
        found.sort(key=lambda outcome: tuple(-outcome.values[axes]))
        self._outcomes, self._optima = dict(enumerate(found)), {}
        self._asked, self._compete = local.asked, local.asked > 1 or self._points == 1

    def _lower(self, cost: ControlProblem) -> None:
        done = [k for k in self._outcomes if self._status(k, self._outcomes[k]).success]
        tasks = {
            f"point {k}": partial(_lowered, self._outcomes[k], self._optimum(k), cost) for k in done
        }
        for index, outcome in zip(done, self._run.run_tasks(tasks), strict=True):
            self._outcomes[index] = outcome or self._outcomes[index]

    def _optimum(self, index: int) -> KinematicOptimum:
        if index not in self._optima:
            limit, weights = self._run.problem.limit, self._outcomes[index].weights
            free = ~limit.scaling.is_target
            return limit.region.optimum(free / free.sum() if weights is None else weights)
        return self._optima[index]

    def _status(self, index: int, outcome: Outcome) -> Status:
        return self._run.test.status([self._optimum(index)], outcome)

    def _front(self) -> ParetoFront:
        run, problem = self._run, self._run.problem
        tie = 0.0 if self._optima else run.test.tol
        kept = without_dominated(run.test, self._outcomes, tie, keep_all=self._weights is not None)
        kept[min(kept)] = kept[min(kept)].charged(*self._spent)
        results, at_limit, stopped = [], True, run.budget.message
        if stopped and not self._optima:
            stopped = f"This point is not yet refined. {stopped}"
        for index, outcome in kept.items():
            optimum = self._optimum(index)
            own = problem.scaling.user_weights(optimum.weights)
            weights = own if self._weights is None else self._weights[index]
            at_limit &= run.test.status([optimum], outcome) is Status.AT_LIMIT
            verdict = self._diagnosis.verdict([optimum], outcome, stopped)
            results.append(make_result(problem, self._rho0, optimum, weights, outcome, verdict))
        # A local front may have breaks, and the rays through those find the same points.
        found = len(kept if self._optima else self._outcomes)
        restarts = sum(outcome.effort.restarts for outcome in kept.values())
        return ParetoFront(
            *self._verdict(results, found, at_limit),
            frozen([result.values for result in results]),
            frozen([result.gap for result in results]),
            frozen([result.weights for result in results]),
            problem.objectives,
            self._rho0,
            Effort(run.budget.evaluations, restarts, run.budget.seconds).stats(),
            tuple(results),
        )

    def _verdict(self, results: list[MOTCResult], found: int, at_limit: bool) -> tuple[bool, str]:
        failed, stopped = [r for r in results if not r.success], self._run.budget.message
        unfinished = stopped and (self._cost is not None or not self._optima)
        if failed or found < self._asked or unfinished:
            cause = (
                failed[0].message
                if failed and (self._optima or not stopped)
                else stopped
                or (
                    "The pulses for the others were dominated, and are left out. "
                    "Use a longer tlist with more slots, or another guess or seed."
                )
            )
            done = len(results) - len(failed)
            return False, f"{done} of {self._asked} points reached the front. {cause}"
        if not self._compete:
            message = NO_COMPETITION
        elif at_limit:
            message = "Every point is on the exact front."
        else:
            bound = self._run.problem.limit.description
            message = f"Every point is locally optimal. Its gap is how far it is short of {bound}."
        if len(results) < self._asked:
            message += (
                f" The front has breaks, so {self._asked} searches gave {len(results)} points that "
                "no other dominates. More slots may close the breaks."
            )
        return True, message + self._diagnosis.wrong_spectra


class _Progress:
    """Counts points. One of a local front comes in two halves: found, and refined."""

    def __init__(self, options: Options, points: int) -> None:
        self._bar, self._halves, self._most = options.start_progress_bar(points), 0, 2 * points

    def half(self) -> None:
        self._halves += 1
        if self._halves % 2 == 0 and self._halves <= self._most:
            self._bar.update()

    def whole(self) -> None:
        self.half()
        self.half()

    def finish(self) -> None:
        self._bar.finished()


def _lowered(
    outcome: Outcome, optimum: KinematicOptimum, cost: ControlProblem, run: RunContext
) -> Outcome:
    def method(run: RunContext, state: SearchState) -> Steps:
        state = replace(state, slope=outcome.slope, weights=outcome.weights)
        yield state
        return (yield from lower_cost(run, state, optimum, cost))

    # The point stays where it is, however good another pulse may be for its weights.
    run = replace(run, known=KnownPulses(run.test))
    subproblem = Subproblem(Constraints.given(run.problem), optimum.weights)
    return Search(run, subproblem, method, outcome.parameters).finish().after(outcome)
