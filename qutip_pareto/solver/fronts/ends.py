"""The ends of a front short of the limit: the best for one objective, and then for the others."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...kinematics.fronts.window import Window
from .. import settings as tuning
from ..methods.direct import optimise
from ..methods.least_squares import Patience, restore
from ..methods.local import confirmed
from ..methods.method import SearchState, Steps, showing_best
from ..problem.convergence import Standing
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from ..search import Search


@dataclass(frozen=True, eq=False)
class End:
    """Within the window, raise one ``axis`` as far as counts, and then weights · values.

    Where an axis can be taken to its top, it is held there. Otherwise those ``ties`` are decided by
    a small ``weight``, since a value is hard to hold at a maximum where it has no slope.
    """

    axis: int
    ties: Array
    weight: float
    window: Window

    def search(self, start: Array, is_near: bool, run: RunContext) -> Solution:
        """A start that ``is_near`` the end needs no other starts."""
        run = replace(run, has_start=is_near)
        solution = Search(run, self._blend(run), self._steps, start).finish()
        run.tick()
        return replace(solution, weights=np.eye(len(self.ties))[self.axis])

    def merit(self, values: Array) -> float:
        counted = np.minimum(values, self.window.best)
        return float(counted[self.axis] + self.weight * self.ties @ counted)

    def _steps(self, run: RunContext, state: SearchState) -> Steps:
        blend = self._blend(run)

        def standing(point: Evaluation) -> Standing:
            return run.test.standing(blend, point)._replace(merit=self.merit(point.values))

        _, end = yield from showing_best(self._to_the_end(run, state), state, standing)
        return end

    def _to_the_end(self, run: RunContext, state: SearchState) -> Steps:
        top = self._at_top(run)
        blend = self._blend(run)
        if top is None:
            return (yield from _optimised(run.at("blend"), state, blend))
        is_below = not run.test.holds(top, state.evaluation)
        if run.has_start and is_below and (optimal := confirmed(run, state, blend)):
            return optimal
        topped = yield from restore(run.at("to the top"), state, top, Patience.HANDOVER)
        if not run.test.holds(top, topped.evaluation):
            state = yield from _optimised(run.at("blend"), state, blend)
            if run.test.violation(top, state.evaluation) > run.test.tol**0.5:
                return state
            topped = yield from restore(run.at("near the top"), state, top, Patience.PROBE)
            if not run.test.holds(top, topped.evaluation):
                return state
        if not self.ties.any():
            return replace(topped, slope=0.0)
        return (yield from _optimised(run.at("ties"), topped, Subproblem(top, self.ties)))

    def _blend(self, run: RunContext) -> Subproblem:
        own = np.eye(len(self.ties))[self.axis]
        inside = Constraints.given(run.problem).with_floors(run.problem, self.window.worst)
        if self._sheds_a_cost(run.problem):
            return Subproblem(inside, own + self.weight * self.ties)
        # Short of the top, a small share of a small weight would be below the tolerance.
        is_tie = self.ties > 0
        return Subproblem(inside, own + self.weight * is_tie / max(is_tie.sum(), 1))

    def _sheds_a_cost(self, problem: Problem) -> bool:
        """True if the main tie-breaker is an unbounded cost. A weighted sum is used then."""
        return problem.objectives[int(self.ties.argmax())]._quantity._HAS_NO_RANGE

    def _at_top(self, run: RunContext) -> Constraints | None:
        """The constraints at the window's better side or at the limit, if either can be held."""
        problem = run.problem
        is_own = np.arange(len(self.ties)) == self.axis
        optimum = problem.limit.region.optimum(1.0 * is_own)
        limit = optimum.values[self.axis] if optimum.limit < np.inf else np.inf
        best = self.window.best[self.axis]
        if best >= limit and problem.has_residual[self.axis]:
            if self.ties.any() and self._sheds_a_cost(problem):
                # Tracking spends any amplitude, and shedding it again at the limit is slow.
                return None
            others = np.where(is_own, -np.inf, self.window.worst)
            return Constraints.at(problem, optimum).with_floors(problem, others)
        if problem.objectives[self.axis]._quantity._IS_PARAMETER:
            best = min(best, limit)
        elif best >= limit:
            return None
        floors = np.where(is_own, best, self.window.worst)
        return Constraints.given(problem).with_floors(problem, floors)


def ends_of(problem: Problem, axes: Array, window: Window, weight: float) -> list[End]:
    """Of three objectives, one at its limit leaves a whole curve of ties, which has two ends."""
    each = np.eye(len(window.best))
    small = tuning.FRONT.end_tie_break
    ends = []
    for axis in axes.tolist():
        others = each[axes[axes != axis]]
        ties = [others.sum(axis=0) / max(len(others), 1)]
        if len(others) == 2 and problem.has_residual[axis]:
            ties = list((1 - small) * others + small * others[::-1])
        # On a logarithmic axis, the least gain counts.
        own_weight = tuning.FRONT.last_tie_break if window.scales.is_log[axis] else weight
        ends += [End(axis, own, own_weight, window) for own in ties]
    return ends


def _optimised(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    starts = 1 if run.has_start else run.options.starts
    regime = run.test.regime
    evaluations = tuning.FRONT.end_share * regime.evaluations
    regime = replace(regime, evaluations=evaluations, least_evaluations=0)
    return optimise(run, state, subproblem, starts, regime=regime)
