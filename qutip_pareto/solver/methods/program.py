"""A subproblem as a cost on a level set."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...optimize import LevelSetProblem
from ...optimize.feasible_sets import FeasibleSet
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext


class Extended(NamedTuple):
    """A pulse, the levels t that some rows must exceed, and the slacks of all inequalities."""

    point: Evaluation
    extras: Array


class PulseProgram(LevelSetProblem[Extended]):
    """Each inequality is an equation with a slack: row − wanted − ways · levels − slack = 0."""

    def __init__(self, run: RunContext, program: Subproblem, start: Evaluation) -> None:
        self._run, self._program = run, program
        hold, owners = program.constraints, run.problem.owners
        apart = np.bincount(owners)[owners] > 1
        self._weights = program.weights[owners] * ~apart
        # Each group is its rows, their wanted values, and their share in a level, if any.
        held = np.flatnonzero(hold.held[owners])
        groups = [(held, hold.values[owners][held], np.zeros(len(held)))]
        prices = []
        for k in np.unique(owners[apart & (program.weights[owners] > 0)]):
            rows = np.flatnonzero(owners == k)
            groups.append((rows, np.zeros(len(rows)), np.ones(len(rows))))
            prices.append(program.weights[k])
        if program.ray is not None:
            origin, way = program.ray
            rows = np.flatnonzero(way[owners])
            groups.append((rows, origin[owners][rows], way[owners][rows] / way.max()))
            prices.append(program.ray.worth / way.max())
        self.rows, self._wanted, shares = (
            np.concatenate(part) for part in zip(*groups, strict=True)
        )
        group = np.repeat(np.arange(len(groups)), [len(rows) for rows, _, _ in groups])
        self._ways = shares[:, None] * (group[:, None] == np.arange(1, len(groups)))
        self._slack = (group > 0) | hold.floors[owners][self.rows]
        # The extras are stretched, so that moving them costs next to nothing in step length.
        self._stretch = 3 / run.problem.radian
        self._columns = -self._stretch * np.hstack([self._ways, np.eye(len(group))[:, self._slack]])
        self._prices = -self._stretch * np.append(prices, np.zeros(self._slack.sum()))
        self._lowest = np.repeat([-np.inf, 0], [len(prices), self._slack.sum()])
        self._unit = 1.0
        if program.cost is not None:
            self._unit = abs(start.read(program.cost)[0]) or 1.0

    def extend(self, point: Evaluation) -> Extended:
        excess = point.rows[self.rows] - self._wanted
        levels = np.array([(excess[way > 0] / way[way > 0]).min() for way in self._ways.T])
        slacks = (excess - self._ways @ levels)[self._slack].clip(0)
        return Extended(point, np.append(levels, slacks) / self._stretch)

    def move(self, point: Extended, change: Array) -> Extended:
        size = len(point.point.parameters)
        moved = self._run.evaluate(point.point.parameters + change[:size])
        return Extended(moved, np.maximum(point.extras + change[size:], self._lowest))

    def feasible_set(self, point: Extended) -> FeasibleSet:
        parameters = point.point.parameters
        room = self._run.problem.control_map.feasible_set(parameters)
        return (
            room.extended(len(parameters), self._lowest - point.extras)
            if len(point.extras)
            else room
        )

    def residual(self, point: Extended) -> Array:
        rows = point.point.rows[self.rows] - self._wanted + self._columns @ point.extras
        return np.concatenate([point.point.residual(self._program.constraints.residuals), rows])

    def jacobian(self, point: Extended) -> Array:
        squares = point.point.linearised(self._program.constraints.residuals, True)[1]
        rows = point.point.row_jacobian
        padded = [np.hstack([part, np.zeros((len(part), len(point.extras)))]) for part in squares]
        return np.vstack([*padded, np.hstack([rows[self.rows], self._columns])])

    def cost(self, point: Extended) -> float:
        return float(
            self._prices @ point.extras - self._weights @ point.point.rows + self._own(point)[0]
        )

    def gradient(self, point: Extended) -> Array:
        return np.append(
            self._own(point)[1] - self._weights @ point.point.row_jacobian, self._prices
        )

    def weights(self, multipliers: Array) -> Array:
        """The weights of the objectives for which a point on the ray is stationary."""
        found, on_ray = self._program.weights.copy(), self._ways[:, -1] > 0
        prices = -multipliers[len(multipliers) - len(self.rows) :].clip(max=0)
        np.add.at(found, self._run.problem.owners[self.rows[on_ray]], prices[on_ray])
        return found / found.sum()

    def vector(self, point: Extended) -> Array:
        return np.append(point.point.parameters, point.extras)

    def recall(self, vector: Array) -> Extended:
        size = len(vector) - len(self._lowest)
        return Extended(self._run.recall(vector[:size]), vector[size:])

    def _own(self, point: Extended) -> tuple[float, Array | float]:
        if self._program.cost is None:
            return 0.0, 0.0
        value, gradient = point.point.read(self._program.cost)
        return value / self._unit, gradient / self._unit
