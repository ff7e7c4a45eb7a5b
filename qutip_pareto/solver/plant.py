"""Systems under a pulse, as a plant for the tracker."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..dynamics.unitary import Squares
from ..kinematics.face import gap_coefficients
from ..kinematics.region import Aim
from ..tracking import Plant
from ..tracking.room import Room
from .evaluator import Evaluator, Point
from .job import Job

# Where the position on the front matters, nearly equal levels must be told apart all the same.
_LEAST_STEP = 0.02


@dataclass(frozen=True)
class Goal:
    """Make each member's ``squares`` vanish, and bring the scaled values in ``rows`` to ``values``.

    Those in ``floors`` may also be higher.
    """

    squares: tuple[Squares, ...]
    rows: Array
    values: Array
    floors: Array

    @classmethod
    def constraints(cls, evaluator: Evaluator) -> "Goal":
        problem = evaluator.problem
        values = np.zeros(len(problem.scales))
        values[problem.is_target] = problem.targets
        return cls((), problem.is_target, values, problem.is_floor)

    @classmethod
    def of(cls, evaluator: Evaluator, aim: Aim, positioned: bool = False) -> "Goal":
        """The aim's face and constraints, and if it is ``positioned`` all of its values."""
        problem, size = evaluator.problem, evaluator.model.size
        squares = []
        for member, state in enumerate(evaluator.states if evaluator.has_squares else []):
            steps = aim.face.steps[member * size : (member + 1) * size - 1]
            if positioned:
                steps = np.where(steps > 0, steps.clip(_LEAST_STEP / len(steps)), 0.0)
            coefficients = np.zeros((size, size))
            if state.rank == 1:
                # The gap of a pure state needs its ket alone.
                coefficients[-1] = np.cumsum([0, *steps[::-1]])[::-1]
            else:
                coefficients = gap_coefficients(state.excess, steps).T
            entries, gates = np.flatnonzero(coefficients), evaluator.gates
            weights = aim.weights[gates].clip(_LEAST_STEP) * (aim.values[gates] > 0.5 - 1e-9)
            basis = problem.member_frame(aim.face.basis, member)
            roots = np.sqrt(coefficients.ravel()[entries])
            squares.append(Squares(basis, entries, roots, weights * problem.mixing[gates, member]))
        used = any(len(part.entries) or part.gate_weights.any() for part in squares)
        rows = problem.is_target | (positioned & problem.objectives._is_operator)
        # An inequality with a price is met as an equation at the limit.
        return cls(tuple(squares) * used, rows, aim.values, problem.is_floor & (aim.normal <= 1e-9))

    def holding(self, rows: Array, values: Array, at_least: bool) -> "Goal":
        """With further values to keep."""
        new = rows & ~self.rows
        floors = self.floors | (new & at_least)
        return replace(
            self, rows=self.rows | new, values=np.where(new, values, self.values), floors=floors
        )


class PulsePlant(Plant[Point]):
    """The residual (√c ∘ basis† frame, values − wanted), as a function of the pulse.

    The squares of its first part sum to the gap. The gradient of a value vanishes at its
    maximum, but the Jacobian of this residual does not, so the tracker stays fast there.
    """

    def __init__(self, job: Job, goal: Goal) -> None:
        self.job, self.goal, owners = job, goal, job.evaluator.owners
        self._rows = np.flatnonzero(goal.rows[owners])
        self._wanted, self._floors = (
            goal.values[owners][self._rows],
            goal.floors[owners][self._rows],
        )

    def move(self, point: Point, change: Array) -> Point:
        return self.job.evaluate(point.parameters + change)

    def room(self, point: Point) -> Room:
        return self.job.space.room(point.parameters)

    def residual(self, point: Point) -> Array:
        return np.concatenate([*point.residuals(self.goal.squares), self.misses(point)])

    def misses(self, point: Point) -> Array:
        misses = point.rows[self._rows] - self._wanted
        return np.where(self._floors, np.minimum(misses, 0), misses)

    def jacobian(self, point: Point) -> Array:
        return self._linearised(point, condense=False)[1]

    def linearised(self, point: Point) -> tuple[Array, Array]:
        return self._linearised(point, condense=True)

    def _linearised(self, point: Point, condense: bool) -> tuple[Array, Array]:
        residuals, parts = point.linearised(self.goal.squares, len(self._rows) > 0, condense)
        if len(self._rows):
            binding = ~self._floors | (point.rows[self._rows] < self._wanted)
            parts.append(point.row_jacobian[self._rows] * binding[:, None])
        residual = np.concatenate([*residuals, self.misses(point)])
        if len(parts) == 1:
            return residual, parts[0]
        empty = np.empty((len(point.parameters), 0))
        return residual, np.hstack([empty, *(part.T for part in parts)]).T

    def vector(self, point: Point) -> Array:
        return point.parameters

    def recall(self, vector: Array) -> Point:
        return self.job.recall(vector)
