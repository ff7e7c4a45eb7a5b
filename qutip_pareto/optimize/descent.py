"""Lowers a cost along the level set on which the tracker holds the residual at zero."""

from typing import Any, Generic, NamedTuple

import numpy as np

from ..core.arrays import Array
from .feasible_sets import DampedStep, FeasibleSet
from .lbfgs import LBFGS
from .levenberg_marquardt import LevenbergMarquardt
from .problems import Iterate, LevelSetProblem

_MEMORY = 30
_MOST_BACKTRACKS = 12
_MOST_CORRECTIONS = 3
# A point counts as on the level set if the way back is this share of the step that led to it.
_NEAR = 0.1
_ON_LEVEL = 1e-11


class _Proposal(NamedTuple):
    """The way back to the level set, and the step along it."""

    back: Array
    along: Array
    multipliers: Array
    slope: float


class Descent(Generic[Iterate]):
    """The tracking equation with a free function: the quasi-Newton step on the Lagrangian.

    With ``memory=0`` it is steepest descent. The start must lie on the level set. ``slope`` is
    the length of the cost's gradient along it, within the bounds: zero at a local optimum.
    """

    def __init__(
        self,
        problem: LevelSetProblem[Iterate],
        point: Iterate,
        memory: int = _MEMORY,
        reach: float = 1.0,
    ) -> None:
        self.problem, self._memory = problem, memory
        self._arrive(point)
        self.multipliers = np.zeros(len(self._residual))
        self._reach, self._failures = reach, 0
        self._curvature = LBFGS.flat(len(self._gradient), 1.0)
        self._proposal = self._propose()
        self._forget()

    @property
    def slope(self) -> float:
        return self._proposal.slope

    @property
    def stalled(self) -> bool:
        return self._failures >= 2

    def step(self) -> None:
        """One line search. If it fails, return to the level set and forget the curvature."""
        proposal, before = self._proposal, (self._gradient, self._jacobian)
        found = self._line_search(proposal)
        self.multipliers = proposal.multipliers
        if found is None:
            tracker = LevenbergMarquardt(self.problem, self.point)
            tracker.run(_ON_LEVEL**2, _MOST_BACKTRACKS)
            self._arrive(tracker.point)
            self._failures += 1
            self._forget()
            return
        self._arrive(found[0])
        self._failures = 0
        change = self._gradient - before[0] + self.multipliers @ (self._jacobian - before[1])
        # Only the curvature along the level set matters. Across it, and in the multipliers of
        # dependent residuals, large numbers would pile up.
        free, rows = FeasibleSet(), np.zeros(len(self._residual))
        change = free.damped_least_squares(change, rows, self._jacobian, self._damping).change
        pull = self.multipliers @ self._jacobian
        self.multipliers = free.damped_least_squares(
            pull, rows, self._jacobian, self._damping
        ).multipliers
        self._curvature = self._curvature.updated(found[1], change, self._memory)
        try:
            self._proposal = self._propose()
        except np.linalg.LinAlgError:
            self._forget()

    def run(self, slope: float, steps: int) -> None:
        for _ in range(steps):
            if self.slope <= slope or self.stalled:
                return
            self.step()

    def snapshot(self, final: bool) -> dict[str, Any]:
        """All that is needed, beside the point, to go on. A final one needs no curvature."""
        curvature, kept = self._curvature, slice(0 if final else None)
        return {
            "steps": curvature.steps[kept],
            "changes": curvature.changes[kept],
            "multipliers": self.multipliers,
            "numbers": np.array([curvature.scale, self._reach, self._failures]),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        scale, self._reach, failures = snapshot["numbers"]
        self._curvature = LBFGS(snapshot["steps"], snapshot["changes"], scale)
        self.multipliers, self._failures = snapshot["multipliers"], int(failures)
        self._proposal = self._propose()

    def _arrive(self, point: Iterate) -> None:
        problem = self.problem
        self._jacobian, self._gradient = problem.jacobian(point), problem.gradient(point)
        self.point, self._residual = point, problem.residual(point)
        # Off the level set, dependent residuals look independent by about their size.
        size = (self._jacobian**2).sum(axis=1).max(initial=0) or 1.0
        self._damping = size * (1e-12 + 1e-4 * np.linalg.norm(self._residual))

    def _forget(self) -> None:
        self._curvature = LBFGS.flat(len(self._gradient), max(self.slope, 1e-100) / self._reach)
        self._proposal = self._propose()

    def _nearest(self, point: Iterate, preferred_step: Array, residual: Array) -> DampedStep:
        return self.problem.feasible_set(point).damped_least_squares(
            preferred_step, residual, self._jacobian, self._damping
        )

    def _propose(self) -> _Proposal:
        """Steepest descent finds the bounds that are met, and Newton's step goes on within them."""
        curvature, jacobian, residual = self._curvature, self._jacobian, self._residual
        scale = curvature.scale
        pull = self._gradient + self.multipliers @ jacobian
        back = self._nearest(self.point, np.zeros(len(pull)), residual).change
        steepest, multipliers, tangent = self._nearest(self.point, -pull / scale, residual)
        multipliers = self.multipliers + scale * multipliers
        pull = self._gradient + multipliers @ jacobian
        along = steepest - back
        slope = scale * float(np.linalg.norm(along))
        if len(curvature.steps):
            inverse, normals = curvature.inverse_on(tangent), tangent(jacobian)
            solved = inverse(np.vstack([tangent(pull + curvature.times(steepest)), normals]))
            gramian = solved[1:] @ normals.T + self._damping / scale * np.eye(len(normals))
            newton = (
                steepest - solved[0] + np.linalg.solve(gramian, normals @ solved[0]) @ solved[1:]
            )
            # Projection may spoil a long step, but not a short enough one.
            for share in (1, 0.25, 0.06):
                preferred_step = steepest + share * (newton - steepest)
                way = self._nearest(self.point, preferred_step, residual).change - back
                if way @ (pull + curvature.times(way) / 2) < 0:
                    along = way
                    break
        return _Proposal(back, along, multipliers, slope)

    def _line_search(self, proposal: _Proposal) -> tuple[Iterate, Array] | None:
        back, along, multipliers, _ = proposal
        pull = self._gradient + multipliers @ self._jacobian
        level = self.problem.cost(self.point) + multipliers @ self._residual + pull @ back
        descent, length = pull @ along, float(np.linalg.norm(along))
        if not descent < 0:
            return None
        share = min(1.0, self._reach / length)
        for attempt in range(_MOST_BACKTRACKS):
            change = back + share * along
            trial = self._corrected(self.problem.move(self.point, change), share * length)
            if trial is None:
                share *= 0.4
                continue
            rise = self.problem.cost(trial) + multipliers @ self.problem.residual(trial) - level
            if rise <= 1e-4 * share * descent:
                grown = max(self._reach, 2.5 * share * length)
                self._reach = max(2 * share * length, self._reach / 4) if attempt else grown
                return trial, change
            share *= np.clip(-share * descent / (2 * (rise - share * descent)), 0.1, 0.5)
        return None

    def _corrected(self, trial: Iterate, length: float) -> Iterate | None:
        """The trial, tracked back until it is near the level set."""
        tracker = LevenbergMarquardt(self.problem, trial, length)
        for correction in range(_MOST_CORRECTIONS + 1):
            if tracker.sum_of_squares <= _ON_LEVEL**2:
                return tracker.point
            residual = self.problem.residual(tracker.point)
            back = self._nearest(tracker.point, np.zeros(len(self._gradient)), residual).change
            distance = np.linalg.norm(back)
            reachable = (
                np.linalg.norm(residual + self._jacobian @ back) ** 2 <= tracker.sum_of_squares / 2
            )
            if reachable and distance <= _NEAR * length:
                return tracker.point
            if distance > length or correction == _MOST_CORRECTIONS:
                break
            tracker.step()
        return None
