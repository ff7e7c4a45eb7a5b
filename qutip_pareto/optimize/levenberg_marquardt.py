"""Drives a problem's residual to zero, one evaluation at a time."""

from typing import Any, Generic

import numpy as np

from ..core.arrays import Array
from . import settings as tuning
from .problems import Iterate, LeastSquaresProblem
from .trust_region import LinearModel, linear_model

# The share of |r|² that a step must promise to remove, to be worth an evaluation.
_LEAST_PROMISE = 1e-9


class LevenbergMarquardt(Generic[Iterate]):
    """The MOTC step δ = −Jᵀ (Γ + damping)⁻¹ r, with Γ = J Jᵀ, in a trust region.

    ``sum_of_squares`` is |r|² at ``point``, and never rises.
    """

    def __init__(
        self, problem: LeastSquaresProblem[Iterate], point: Iterate, radius: float = 1.0
    ) -> None:
        self._settings = tuning.LEVENBERG_MARQUARDT
        self.problem = problem
        self.point = point
        self.radius = radius
        residual = problem.residual(point)
        self._history = [float(residual @ residual)]
        self._damping = 0.0
        self._model: LinearModel | None = None
        self._at_critical_point = False

    @property
    def sum_of_squares(self) -> float:
        return self._history[-1]

    @property
    def stalled(self) -> bool:
        """Whether further steps are futile. Every run ends so, at the latest in rounding."""
        kept = self.kept_share(self._settings.patience)
        return self._at_critical_point or kept >= self._settings.stalled_share

    def kept_share(self, steps: int) -> float:
        """What the latest steps, up to 20, have left of |r|². Zero until there are that many."""
        history = self._history
        return history[-1] / (history[-1 - steps] or 1) if len(history) > steps else 0.0

    def step(self) -> None:
        """Try one step and keep it if it helps. At a critical point, evaluate nothing."""
        change = self.propose()
        if change is not None:
            self.judge(self.problem.move(self.point, change))

    def propose(self) -> Array | None:
        """The first half of a step, for a problem that cannot be evaluated on the spot."""
        squares = self.sum_of_squares
        if self._model is None:
            feasible = self.problem.feasible_set(self.point)
            self._model = linear_model(*self.problem.linearised(self.point), feasible)
        if 2 * self._model.slope * self.radius > _LEAST_PROMISE * squares:
            least = self._settings.damping_per_squares * squares + self.problem.jacobian_variance
            self._step = self._model.step(self.radius, self._damping, least)
            if squares - self._step.predicted_squares > _LEAST_PROMISE * squares:
                return self._step.change
        self._at_critical_point = True
        return None

    def judge(self, trial: Iterate, slack: float = 0.0) -> None:
        """The second half. With noise, |r|² may rise by a ``slack``."""
        settings = self._settings
        squares = self.sum_of_squares
        step = self._step
        residual = self.problem.residual(trial)
        trial_squares = float(residual @ residual)
        agreement = (squares + slack - trial_squares) / (squares + slack - step.predicted_squares)
        self._damping = step.damping
        if agreement > settings.good_agreement:
            # The radius sets the damping by the free step, of which bounds may leave little.
            self.radius = max(self.radius, settings.growth * max(step.length, step.free_length))
        elif not agreement >= settings.poor_agreement:
            self.radius = 0.5 * step.length
        if trial_squares < squares + slack:
            self.point = trial
            self._model = None
            squares = trial_squares
        self._history.append(squares)

    def snapshot(self, final: bool) -> dict[str, Any]:
        """All that is needed, beside the point, to go on."""
        numbers = [self.radius, self._damping, self._at_critical_point]
        history = self._history[-1 - self._settings.patience :]
        return {"history": np.array(history), "numbers": np.array(numbers)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._history = snapshot["history"].tolist()
        self.radius, self._damping, critical = snapshot["numbers"].tolist()
        self._at_critical_point = bool(critical)

    def run(self, goal: float, steps: int) -> None:
        """Step until |r|² is down to ``goal``, the tracker stalls, or ``steps`` are used."""
        for _ in range(steps):
            if self.sum_of_squares <= goal or self.stalled:
                return
            self.step()
