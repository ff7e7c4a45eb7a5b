"""A closed system under a pulse, as a plant for the tracker."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, dagger, real_rows
from ..dynamics.propagation import Propagation
from ..kinematics.face import gap_coefficients
from ..tracking import Plant
from .job import Job


@dataclass(frozen=True)
class Goal:
    """Bring the state onto a face, and the scaled values in ``rows`` to ``values``.

    The face is the set of maximisers of basis · diag(cumulative ``steps``) · basis†.
    """

    basis: Array
    steps: Array
    rows: Array
    values: Array


class PulsePlant(Plant[Propagation]):
    """The residual (√c ∘ basis† frame, values − wanted), as a function of the slots' angles.

    The squares of its first part sum to the gap. The gradient of a value vanishes at its
    maximum, but the Jacobian of this residual does not, so the tracker stays fast there.
    """

    def __init__(self, job: Job, goal: Goal) -> None:
        self._job, self._goal = job, goal
        self._operators = job.problem.operators[goal.rows]
        # Steps are measured by their fluence, so narrow slots get no spikes.
        widths = job.model.widths
        self._metric = np.tile(np.sqrt(widths / widths.mean()), len(job.guess))
        if job.columns == 1:
            coefficients = np.cumsum([0, *goal.steps[::-1]])[None, ::-1]
        else:
            coefficients = gap_coefficients(job.problem.state.excess, goal.steps).T
        self._entries = np.flatnonzero(coefficients)
        self._roots = np.sqrt(coefficients.ravel()[self._entries])

    def move(self, point: Propagation, change: Array) -> Propagation:
        return self._job.propagate(
            point.angles + (self._metric * change).reshape(point.angles.shape)
        )

    def residual(self, point: Propagation) -> Array:
        return np.concatenate([self.face_residual(point), self.misses(point)])

    def face_residual(self, point: Propagation) -> Array:
        overlaps = dagger(self._goal.basis) @ point.frame[:, -self._job.columns :]
        return (overlaps.T.ravel()[self._entries] * self._roots).view(float)

    def misses(self, point: Propagation) -> Array:
        return self._job.problem.scaled_values(point.frame)[self._goal.rows] - self._goal.values

    def jacobian(self, point: Propagation) -> Array:
        split = 2 * len(self._entries)
        transposed = np.empty((len(self._metric), split + len(self._operators)))
        if split:
            overlaps = point.overlap_jacobian(self._goal.basis).reshape(len(self._metric), -1)
            chosen = real_rows(overlaps.take(self._entries, axis=1))
            np.multiply(chosen, self._roots.repeat(2), out=transposed[:, :split])
        if len(self._operators):
            excess = self._job.problem.state.excess
            transposed[:, split:] = point.expectation_jacobian(self._operators, excess).T
        transposed *= self._metric[:, None]
        return transposed.T
