"""A subproblem in the form that the interior-point method takes."""

from dataclasses import replace
from functools import reduce

import numpy as np

from ...core.arrays import Array
from ...optimize import Ball, Goal, Maximin, Program
from ...optimize.jacobians import Jacobian, scaled_rows, stacked
from ...optimize.slots import Term
from .. import settings as tuning
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Constraints, Subproblem, joined
from ..runtime.context import RunContext

# A constraint is held through its ball up to this radius.
THIN = 0.035


class PulseProgram(Program[Evaluation]):
    """The values are the problem's rows, and then the residuals of the constraints.

    The goal is the subproblem's merit over a ``unit``, by default the one at the ``start``.
    Along a ray, rows are replaced by their coordinates. The Hessian leaves out the curvature of a
    logarithm, which acts only across the ray, so that the model stays convex there.
    """

    def __init__(
        self, run: RunContext, subproblem: Subproblem, start: Evaluation, unit: float | None = None
    ) -> None:
        problem = run.problem
        constraints = subproblem.constraints
        self._run = run
        self._rows = len(problem.owners)
        self.limits = problem.region.limits
        self.unit = unit or run.test.unit(subproblem, start)
        floors = [ball for ball in constraints.balls if constraints.floors[ball.objective]]
        thin = [ball for ball in floors if ball.radius <= THIN]
        self._residuals = reduce(joined, (ball.residuals for ball in thin), constraints.residuals)
        held = constraints.held.copy()
        held[[ball.objective for ball in thin]] = False
        self._balls = [(ball, ball.parts(start, self._residuals)) for ball in thin]
        self._scales = None
        if subproblem.ray and subproblem.ray.scales.is_log.any():
            self._scales = subproblem.ray.scales[problem.owners]
        balls = [
            Ball(self._rows + places, radius)
            for _, parts in self._balls
            for places, radius in parts
        ]
        count = len(start.residual(self._residuals))
        self.goal = self._goal(subproblem, replace(constraints, held=held), balls, count)
        of_residuals = np.full(count, problem.propagates_hessians)
        self.inexact = ~np.append(problem.has_hessian[problem.owners], of_residuals)

    def move(self, point: Evaluation, change: Array) -> Evaluation:
        return self._run.evaluate(point.parameters + change)

    def position(self, point: Evaluation) -> Array:
        return point.parameters

    def values(self, point: Evaluation) -> Array:
        rows = point.rows if self._scales is None else self._scales.coordinates(point.rows)
        return np.concatenate([rows, point.residual(self._residuals)])

    def jacobian(self, point: Evaluation) -> Jacobian:
        of_residuals = point.linearised(self._residuals, True)[1]
        of_rows = point.jacobian
        if self._scales is not None:
            of_rows = scaled_rows(of_rows, self._scales.slopes(point.rows))
        return stacked([of_rows, *of_residuals])

    def hessian(self, point: Evaluation, weights: Array) -> list[Term]:
        if not self._run.problem.chain.has_curvature:
            return []
        return point.hessian(self._of_rows(point, weights), self._residuals, weights[self._rows :])

    def objective_weights(self, point: Evaluation, multipliers: Array) -> Array:
        """From the multipliers of the values, the weights of the objectives that are optimised."""
        problem = self._run.problem
        weights = np.bincount(problem.owners, self._of_rows(point, multipliers)).clip(0)
        for ball, parts in self._balls:
            # The value is its best less |r|².
            pulls = [np.linalg.norm(multipliers[self._rows + places]) for places, _ in parts]
            weights[ball.objective] += (
                float(np.dot(pulls, [r for _, r in parts])) / 2 / ball.radius**2
            )
        weights[problem.scaling.is_target] = 0
        return weights / (weights.sum() or 1)

    def _of_rows(self, point: Evaluation, weights: Array) -> Array:
        """The weights of the problem's own rows, for those of the program's values."""
        slopes = 1.0 if self._scales is None else self._scales.slopes(point.rows)
        return weights[: self._rows] * slopes

    def _goal(
        self, subproblem: Subproblem, constraints: Constraints, balls: list[Ball], residuals: int
    ) -> Goal:
        """An objective with several rows counts with the lowest of them."""
        owners = self._run.problem.owners
        weights = subproblem.weights / self.unit
        has_several = np.bincount(owners) > 1
        maximins = []
        for objective in np.flatnonzero(has_several & (weights > 0)):
            rows = np.flatnonzero(owners == objective)
            maximins.append(Maximin(rows, 0.0 * rows, np.ones(len(rows)), weights[objective]))
        if ray := subproblem.ray:
            origin, direction = ray.aim
            rows = np.flatnonzero(direction[owners])
            # The ray shares the constraints' penalty, and is scaled down to be softer than they.
            settings = tuning.FRONT
            softness = settings.inverse_penalty * ray.tolerance * ray.worth
            factor = np.sqrt(settings.held_inverse_penalty / softness)
            scales = factor * ray.worth / direction[owners[rows]]
            # A point may lie aside of its ray, but that would blur which member is the worst.
            aside = 0.0 if has_several.any() else factor * ray.worth * ray.tolerance
            maximins.append(Maximin(rows, origin[owners[rows]], scales, 1 / factor, aside))
        held = np.flatnonzero(constraints.held[owners])
        in_balls = [row for ball in balls for row in ball.rows]
        vanishing = np.setdiff1d(self._rows + np.arange(residuals), in_balls)
        return Goal(
            np.append((weights * ~has_several)[owners], np.zeros(residuals)),
            np.append(held, vanishing),
            np.append(constraints.values[owners[held]], np.zeros(len(vanishing))),
            np.append(constraints.floors[owners[held]], np.zeros(len(vanishing), bool)),
            tuple(maximins),
            tuple(balls),
        )
