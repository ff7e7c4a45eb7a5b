"""What one search is asked for, in scaled values."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...kinematics.fronts.boxes import Aim
from ...kinematics.fronts.window import Scales
from ...kinematics.orbit.reduced import ReducedProblem
from ...kinematics.orbit.region import KinematicOptimum
from .evaluation import Evaluation, Residuals
from .limit import ExtremeResidual, GapResidual
from .problem import Problem

# Where the position on the front matters, nearly equal levels must be told apart all the same.
_LEAST_STEP = 0.02
# In scaled values: one this near to its bound is at it.
_AT_BEST = 1e-9


class Ball(NamedTuple):
    """A constraint on a value, as one on the length of its residual.

    From afar, it leads there in far fewer steps. And near a bound, where the pulses that meet the
    constraint form a thin tube, a linear residual describes that tube and a linear value does not.
    In a worst case it holds for each member ``apart``.
    """

    objective: int
    residuals: Residuals
    radius: float
    apart: bool

    def parts(self, point: Evaluation, within: Residuals) -> list[tuple[Array, float]]:
        """Pairs of places in a residual, and the greatest length of those entries."""
        places = point.rows_of(self.residuals, within)
        if not self.apart:
            return [(np.sort(np.concatenate(places)), self.radius)]
        radii = self.radius * np.sqrt(point.problem.model.shares)
        return list(zip(places, radii, strict=True))


@dataclass(frozen=True)
class Constraints:
    """The ``residuals`` vanish, and the objectives that are ``held`` have these ``values``.

    Those in ``floors`` may also be higher.
    """

    residuals: Residuals
    held: Array
    values: Array
    floors: Array
    balls: tuple[Ball, ...] = ()

    @classmethod
    def given(cls, problem: Problem) -> "Constraints":
        """The user's own. One that asks for an objective's very best is held by its residual."""
        scaling = problem.scaling
        values = np.zeros(len(scaling.scales))
        values[scaling.is_target] = scaling.targets
        own = scaling.is_target & problem.has_residual & ~scaling.is_linear
        at_best = own & (np.abs(values - 0.5) <= _AT_BEST)
        balls = _balls(problem, own, values)
        residuals = own_residuals(problem, _strictness(problem) * at_best)
        return cls(residuals, scaling.is_target & ~at_best, values, scaling.is_floor, balls)

    @classmethod
    def at(
        cls, problem: Problem, optimum: KinematicOptimum, positioned: bool = False
    ) -> "Constraints":
        """Those that hold just at an optimum and, if it is ``positioned``, at its very values."""
        scaling, given = problem.scaling, cls.given(problem)
        at_best = problem.has_residual & ~scaling.is_linear & (optimum.values > 0.5 - _AT_BEST)
        if at_best.any():
            # One without any weight merely happens to be there.
            varying = optimum.face.variations(np.arange(len(at_best)))[1]
            at_best &= np.abs(varying).max(axis=(1, 2)) < 1e-9
        at_best = np.where(scaling.is_target, ~given.held, at_best)
        weights = np.where(
            scaling.is_target, _strictness(problem), optimum.weights.clip(_LEAST_STEP)
        )
        gaps = _gap_residuals(problem, optimum, positioned)
        residuals = joined(gaps, own_residuals(problem, weights * at_best))
        held = given.held | (positioned & scaling.is_linear)
        # An inequality with a price is met as an equation at the limit.
        floors = scaling.is_floor & (optimum.normal <= 1e-9)
        return cls(residuals, held, optimum.values, floors, given.balls)

    def holding(self, further: Array, values: Array, at_least: bool) -> "Constraints":
        """With further values to keep."""
        new = further & ~self.held
        floors, values = self.floors | (new & at_least), np.where(new, values, self.values)
        return replace(self, held=self.held | new, values=values, floors=floors)

    def with_floors(self, problem: Problem, floors: Array) -> "Constraints":
        """With a least value for further objectives, wherever ``floors`` is finite."""
        further = np.isfinite(floors) & ~self.held
        own = further & problem.has_residual & ~problem.scaling.is_linear
        balls = self.balls + _balls(problem, own, floors)
        return replace(self.holding(further, floors, at_least=True), balls=balls)

    def misses(self, rows: Array, owners: Array) -> Array:
        """For the rows that are held."""
        misses = rows - self.values[owners]
        return np.where(self.floors[owners], np.minimum(misses, 0), misses)[self.held[owners]]

    def violation(self, evaluation: Evaluation, owners: Array) -> float:
        """The worse of the residual's squares, which are a gap, and the largest miss."""
        residual, misses = evaluation.residual(self.residuals), self.misses(evaluation.rows, owners)
        return max(float(residual @ residual), float(np.abs(misses).max(initial=0)))


class Ray(NamedTuple):
    """An ``aim`` for the values, in the coordinates of their ``scales``.

    Attributes
    ----------
    worth
        Of a unit of the aim's t, in scaled values.
    tolerance
        How far from the ray the values may end, in units of t.
    """

    aim: Aim
    scales: Scales
    worth: float
    tolerance: float


@dataclass(frozen=True)
class Subproblem:
    """Under the ``constraints``, raise weights · values, and go out along a ``ray``.

    If the ``optimum`` of that over all unitaries is given, the search can end there: once the
    squares of the residual of ``at_optimum`` are below ``gap_tol``, and the values are within
    ``position_tol`` of the optimum's own.
    """

    constraints: Constraints
    weights: Array
    ray: Ray | None = None
    optimum: KinematicOptimum | None = None
    at_optimum: Constraints | None = None
    gap_tol: float = np.inf
    position_tol: float = np.inf

    @classmethod
    def toward(
        cls,
        problem: Problem,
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

    def by_extreme_levels(self, problem: Problem) -> "Subproblem | None":
        """With a residual for the limit, if that is of observables in a large closed system."""
        scaling = problem.scaling
        is_reduced = isinstance(scaling, ReducedProblem) and problem.readouts[0].setting.is_unitary
        if not is_reduced or self.weights[~scaling.is_linear].any():
            return None
        assert isinstance(scaling, ReducedProblem)
        residuals = tuple(
            (ExtremeResidual(readouts.setting, scaling.weighted_sum(self.weights, kind)),)
            for kind, readouts in enumerate(problem.readouts)
        )
        return replace(self, at_optimum=replace(self.constraints, residuals=residuals))

    def merit(self, values: Array) -> float:
        """What is raised: weights · values or, along a ray, weights · coordinates + worth · t."""
        if self.ray is None:
            return float(self.weights @ values)
        coordinates = self.ray.scales.coordinates(values)
        return float(self.weights @ coordinates) + self.ray.worth * self.ray.aim.reach(coordinates)


def own_residuals(problem: Problem, weights: Array) -> Residuals:
    """Those of the objectives with a weight. Their squares sum to the weighted scaled shortfall."""
    scaling = problem.scaling
    found = tuple(
        tuple(
            readout.residual.weighted(weights[row] * shares[row] / scaling.scales[row])
            for row, readout in readouts.single().items()
            if weights[row] * shares[row] and readout.residual is not None
        )
        for readouts, shares in zip(problem.readouts, scaling.mixing.T, strict=True)
    )
    return found * any(found)


def joined(first: Residuals, second: Residuals) -> Residuals:
    return (
        tuple(a + b for a, b in zip(first, second, strict=True))
        if first and second
        else first or second
    )


def _balls(problem: Problem, chosen: Array, values: Array) -> tuple[Ball, ...]:
    """For those of the chosen objectives whose values are to be short of their best."""
    each = np.eye(len(chosen))
    return tuple(
        Ball(
            int(row),
            own_residuals(problem, each[row]),
            np.sqrt(0.5 - values[row]),
            apart=bool(np.count_nonzero(problem.owners == row) > 1),
        )
        for row in np.flatnonzero(chosen & (values < 0.5 - _AT_BEST))
    )


def _strictness(problem: Problem) -> float:
    """The weight with which a mean within the tolerance leaves no member beyond it."""
    return 1 / problem.model.shares.min() if problem.model.worst_case else 1.0


def _gap_residuals(problem: Problem, optimum: KinematicOptimum, positioned: bool) -> Residuals:
    scaling, size, found = problem.scaling, problem.model.size, []
    if not (problem.has_residual & scaling.is_linear).any():
        return ()
    for kind, readouts in enumerate(problem.readouts):
        steps = optimum.face.steps[kind * size : (kind + 1) * size - 1]
        if positioned:
            steps = np.where(steps > 0, steps.clip(_LEAST_STEP / len(steps)), 0.0)
        gap = GapResidual(readouts.setting, scaling.member_frame(optimum.face.basis, kind), steps)
        found.append((gap,) * bool(len(gap.entries)))
    return tuple(found) * any(found)
