"""What one search is asked for, in scaled values."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...kinematics.region import KinematicOptimum
from ...objectives.readouts import PulseReadout, Residual
from .control_problem import ControlProblem
from .evaluation import Evaluation, Residuals
from .limit import GapResidual

# Where the position on the front matters, nearly equal levels must be told apart all the same.
_LEAST_STEP = 0.02


@dataclass(frozen=True)
class Constraints:
    """The ``residuals`` vanish, and the objectives that are ``held`` have these ``values``.

    Those in ``floors`` may also be higher.
    """

    residuals: Residuals
    held: Array
    values: Array
    floors: Array

    @classmethod
    def given(cls, problem: ControlProblem) -> "Constraints":
        """The user's own."""
        scaling = problem.scaling
        values = np.zeros(len(scaling.scales))
        values[scaling.is_target] = scaling.targets
        return cls((), scaling.is_target, values, scaling.is_floor)

    @classmethod
    def at(
        cls, problem: ControlProblem, optimum: KinematicOptimum, positioned: bool = False
    ) -> "Constraints":
        """Those that hold just at an optimum and, if it is ``positioned``, at its very values."""
        scaling = problem.scaling
        residuals = tuple(
            _residuals(problem, member, optimum, positioned)
            for member in range(len(problem.members))
        )
        held = scaling.is_target | (positioned & scaling.is_linear)
        # An inequality with a price is met as an equation at the limit.
        floors = scaling.is_floor & (optimum.normal <= 1e-9)
        return cls(residuals * any(residuals), held, optimum.values, floors)

    def holding(self, further: Array, values: Array, at_least: bool) -> "Constraints":
        """With further values to keep."""
        new = further & ~self.held
        floors, values = self.floors | (new & at_least), np.where(new, values, self.values)
        return replace(self, held=self.held | new, values=values, floors=floors)

    def misses(self, rows: Array, owners: Array) -> Array:
        """For the rows that are held."""
        misses = rows - self.values[owners]
        return np.where(self.floors[owners], np.minimum(misses, 0), misses)[self.held[owners]]

    def violation(self, evaluation: Evaluation, owners: Array) -> float:
        """The worse of the residual's squares, which are a gap, and the largest miss."""
        residual, misses = evaluation.residual(self.residuals), self.misses(evaluation.rows, owners)
        return max(float(residual @ residual), float(np.abs(misses).max(initial=0)))


class Ray(NamedTuple):
    """Values of at least ``origin + t · direction``, wherever the direction is positive."""

    origin: Array
    direction: Array
    # How far from the ray the values may end, in units of t.
    tolerance: float

    @property
    def worth(self) -> float:
        """Of a unit of t in scaled values, between the direction's longest and shortest side."""
        return min(
            float(np.sqrt(self.direction.max() * self.direction[self.direction > 0].min())), 1
        )

    def reach(self, values: Array) -> float:
        """The greatest t that some values allow."""
        rising = self.direction > 0
        return float(((values - self.origin)[rising] / self.direction[rising]).min())


@dataclass(frozen=True)
class Subproblem:
    """Under the ``constraints``, raise weights · values, go out along a ray, or lower a cost.

    If the ``optimum`` of that over all unitaries is given, the search can end there: once the
    squares of the residual of ``at_optimum`` are below ``gap_tol``, and the values are within
    ``position_tol`` of the optimum's own.
    """

    constraints: Constraints
    weights: Array
    ray: Ray | None = None
    cost: PulseReadout | None = None
    optimum: KinematicOptimum | None = None
    at_optimum: Constraints | None = None
    gap_tol: float = np.inf
    position_tol: float = np.inf

    @classmethod
    def toward(
        cls,
        problem: ControlProblem,
        optimum: KinematicOptimum,
        gap_tol: float,
        position_tol: float = np.inf,
        constraints: Constraints | None = None,
    ) -> "Subproblem":
        return cls(
            constraints or Constraints.given(problem),
            optimum.weights,
            optimum=optimum,
            at_optimum=Constraints.at(problem, optimum, position_tol < np.inf),
            gap_tol=gap_tol,
            position_tol=position_tol,
        )

    def merit(self, values: Array) -> float:
        """What is raised, without the cost."""
        along = 0.0 if self.ray is None else self.ray.worth * self.ray.reach(values)
        return float(self.weights @ values) + along


def _residuals(
    problem: ControlProblem, index: int, optimum: KinematicOptimum, positioned: bool
) -> tuple[Residual, ...]:
    """One member's gap residual, and those of the other objectives that are at their best."""
    scaling, member, size = problem.scaling, problem.members[index], problem.model.size
    found: list[Residual | None] = []
    steps = optimum.face.steps[index * size : (index + 1) * size - 1]
    if (problem.has_residual & scaling.is_linear).any() and steps.any():
        if positioned:
            steps = np.where(steps > 0, steps.clip(_LEAST_STEP / len(steps)), 0.0)
        axes = scaling.member_frame(optimum.face.basis, index)
        gap = GapResidual(member.readouts.setting, axes, steps)
        found += [gap] * bool(len(gap.entries))
    at_best = problem.has_residual & ~scaling.is_linear & (optimum.values > 0.5 - 1e-9)
    if at_best.any():
        # One without any weight merely happens to be there.
        at_best &= (
            np.abs(optimum.face.variations(np.arange(len(at_best)))[1]).max(axis=(1, 2)) < 1e-9
        )
    weights = optimum.weights.clip(_LEAST_STEP) * scaling.mixing[:, index] / scaling.scales
    for row, readout in member.readouts.single().items():
        if at_best[row] and weights[row]:
            found.append(readout.residual(weights[row]))
    return tuple(filter(None, found))
