"""All objectives of a problem with one fidelity, without the master equation."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .evaluation import Evaluation
from .ket_problem import KetProblem
from .problem import Problem


class RowsAt(NamedTuple):
    """The problem's scaled ``rows`` at a position of the ket model, with their Jacobian.

    The Gramian of ``of_kets`` is about the Hessian of the infidelity.
    """

    rows: Array
    jacobian: Array
    of_kets: Array


class CheapRows:
    """The fidelity comes from the ket model, and the other objectives from the system without loss.

    With ``keeps_loss``, the others come from the master equation instead.
    """

    def __init__(self, kets: KetProblem, keeps_loss: bool = False) -> None:
        self.kets = kets
        self.problem = problem = kets.problem
        self._others = problem
        if problem.model.settings[0].lossy and not keeps_loss:
            parts = problem.region, problem.chain, problem.objectives
            closed = problem.model.without_loss()
            self._others = Problem.of(closed, *parts, intervals=problem.scaling.intervals)

    def at(self, position: Array) -> RowsAt:
        point = Evaluation(self._others, self.kets.parameters(position))
        error = self.kets.at(position)
        owners = self.problem.owners
        ours = self.problem.scaling
        jacobian = np.zeros((len(owners), len(position)))
        ratios = self._others.scaling.scales / ours.scales
        jacobian[:, : len(point.parameters)] = ratios[owners, None] * point.row_jacobian
        jacobian[owners == self.kets.row] = -error.gradient / ours.scales[self.kets.row]
        return RowsAt(self._scaled(point.rows, error.value, owners), jacobian, error.jacobian)

    def values(self, parameters: Array) -> Array:
        """The scaled value of each objective."""
        values = Evaluation(self._others, parameters).values
        return self._scaled(values, self.kets.start_at(parameters)[0], np.arange(len(values)))

    def _scaled(self, rows: Array, error: float, owners: Array) -> Array:
        """From the scales of the other objectives' problem to ours, with the kets' infidelity."""
        theirs = self._others.scaling
        ours = self.problem.scaling
        values = theirs.centres[owners] + (theirs.signs * theirs.scales)[owners] * rows
        values[owners == self.kets.row] = 1 - error
        return (ours.signs / ours.scales)[owners] * (values - ours.centres[owners])
