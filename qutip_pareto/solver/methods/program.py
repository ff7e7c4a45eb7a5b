"""A subproblem in the form that the interior-point method takes."""

from dataclasses import replace
from functools import reduce

import numpy as np

from ...core.arrays import Array
from ...optimize import Goal, Maximin, Program
from ...optimize.jacobians import Jacobian, stacked
from ...optimize.slots import Quadratic, SlotMatrix
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem, joined
from ..runtime.context import RunContext

# A constraint is held through its ball up to this radius, less a margin for the method's misses.
_THIN, _MARGIN = 0.035, 1e-7


class PulseProgram(Program[Evaluation]):
    """The values are the rows, a cost in units of its size at ``start``, and the residuals."""

    def __init__(self, run: RunContext, subproblem: Subproblem, start: Evaluation) -> None:
        self._run, self._cost, problem = run, subproblem.cost, run.problem
        constraints, self._rows = subproblem.constraints, len(problem.owners)
        single = constraints.floors & (np.bincount(problem.owners) == 1)
        thin = [b for b in constraints.balls if b.radius <= _THIN and single[b.objective]]
        self._residuals = reduce(joined, (ball.residuals for ball in thin), constraints.residuals)
        held = constraints.held & ~np.isin(np.arange(len(single)), [b.objective for b in thin])
        subproblem = replace(subproblem, constraints=replace(constraints, held=held))
        self._cost_unit = abs(start.read(self._cost)[0]) or 1.0 if self._cost else 1.0
        self.limits, count = problem.control_map.limits, len(start.residual(self._residuals))
        if subproblem.ray is None:
            # A cost may be far above its usual size, and would then outweigh the constraints.
            size = max(1.0, -subproblem.merit(start.values))
            subproblem = replace(subproblem, weights=subproblem.weights / size)
        goal = _goal(subproblem, problem.owners, count)
        balls = [
            (
                len(goal.rows) - count + start.rows_of(own, self._residuals),
                max(radius - _MARGIN, 0.99 * radius),
            )
            for _, own, radius in thin
        ]
        self.goal = replace(goal, balls=tuple(balls))
        exact_cost = not self._cost or (
            self._cost.has_curvature and problem.control_map.has_curvature
        )
        exact = [
            *problem.has_hessian[problem.owners],
            exact_cost,
            *[problem.propagates_hessians] * count,
        ]
        self.inexact = ~np.array(exact)

    def move(self, point: Evaluation, change: Array) -> Evaluation:
        return self._run.evaluate(point.parameters + change)

    def position(self, point: Evaluation) -> Array:
        return point.parameters

    def values(self, point: Evaluation) -> Array:
        cost = point.read(self._cost)[0] / self._cost_unit if self._cost else 0.0
        return np.concatenate([point.rows, [cost], point.residual(self._residuals)])

    def jacobian(self, point: Evaluation) -> Jacobian:
        of_residuals = point.linearised(self._residuals, True)[1]
        cost = point.read(self._cost)[1] / self._cost_unit if self._cost else 0 * point.parameters
        return stacked([point.jacobian, cost[None], *of_residuals])

    def hessian(self, point: Evaluation, weights: Array) -> list[SlotMatrix]:
        of_rows, (of_cost,), multipliers = np.split(weights, [self._rows, self._rows + 1])
        whole = point.quadratic(of_rows, self._residuals, multipliers)
        if self._cost and of_cost:
            cost = point.expanded(self._cost)
            whole = Quadratic.sum(
                [whole, cost.times(of_cost / self._cost_unit)], whole.gradient.shape
            )
        control_map = self._run.problem.control_map
        return (
            control_map.pull_hessian(point.parameters, whole) if control_map.has_curvature else []
        )

    def objective_weights(self, multipliers: Array) -> Array:
        """From the multipliers of the values, the weights of the objectives that are optimised."""
        problem = self._run.problem
        weights = np.bincount(problem.owners, multipliers[: self._rows]).clip(0)
        weights[problem.scaling.is_target] = 0
        return weights / (weights.sum() or 1)


def _goal(subproblem: Subproblem, owners: Array, residuals: int) -> Goal:
    """An objective with a row for each member counts with the lowest of them."""
    weights, constraints, ray = subproblem.weights, subproblem.constraints, subproblem.ray
    apart, maximins = np.bincount(owners) > 1, []
    for objective in np.flatnonzero(apart & (weights > 0)):
        rows = np.flatnonzero(owners == objective)
        maximins.append(Maximin(rows, 0.0 * rows, np.ones(len(rows)), weights[objective]))
    if ray is not None:
        rows = np.flatnonzero(ray.direction[owners])
        scales = ray.worth / ray.direction[owners[rows]]
        # A point may lie aside of its ray, but that would blur which member is the worst.
        aside = 0.0 if apart.any() else ray.worth * ray.tolerance
        maximins.append(Maximin(rows, ray.origin[owners[rows]], scales, 1.0, aside))
    held, zeros = np.flatnonzero(constraints.held[owners]), np.zeros(residuals)
    return Goal(
        np.concatenate([(weights * ~apart)[owners], [-1.0 if subproblem.cost else 0.0], zeros]),
        np.append(held, len(owners) + 1 + np.arange(residuals)),
        np.append(constraints.values[owners[held]], zeros),
        np.append(constraints.floors[owners[held]], zeros != 0),
        tuple(maximins),
        # Where a front is steep, the barrier would push a point far from its ray.
        1.0 if ray is None else 1e-4,
    )
