"""Drives a plant's residual to zero, one evaluation at a time."""

from typing import Any, Generic

import numpy as np

from ..core.arrays import Array
from .plant import Plant, Point
from .steps import LinearModel

# The tracker has stalled when this many evaluations leave this share of the cost.
_PATIENCE = 20
_STALLED_SHARE = 0.75
# The share of the cost that a step must promise to remove, to be worth an evaluation.
_LEAST_PROMISE = 1e-9
_DAMPING_PER_COST = 1e-3


class Tracker(Generic[Point]):
    """The MOTC step δ = −Jᵀ (Γ + damping)⁻¹ r, with Γ = J Jᵀ, in a trust region.

    ``cost`` is |r|² at ``point``, and never rises.
    """

    def __init__(self, plant: Plant[Point], point: Point, radius: float = 1.0) -> None:
        self.plant = plant
        self.point = point
        self.radius = radius
        residual = plant.residual(point)
        self._costs = [float(residual @ residual)]
        self._damping = 0.0
        self._model: LinearModel | None = None
        self._at_critical_point = False

    @property
    def cost(self) -> float:
        return self._costs[-1]

    @property
    def stalled(self) -> bool:
        """Whether further steps are futile. Every run ends so, at the latest in rounding."""
        return self._at_critical_point or (
            len(self._costs) > _PATIENCE
            and self.cost >= _STALLED_SHARE * self._costs[-1 - _PATIENCE]
        )

    def step(self) -> None:
        """Try one step and keep it if it helps. At a critical point, evaluate nothing."""
        change = self.propose()
        if change is not None:
            self.judge(self.plant.move(self.point, change))

    def propose(self) -> Array | None:
        """The first half of a step, for a plant that cannot be evaluated on the spot."""
        cost = self.cost
        if self._model is None:
            room = self.plant.room(self.point)
            self._model = LinearModel(*self.plant.linearised(self.point), room)
        if 2 * self._model.slope * self.radius > _LEAST_PROMISE * cost:
            least = _DAMPING_PER_COST * cost + self.plant.jacobian_variance
            self._step = self._model.step(self.radius, self._damping, least)
            if cost - self._step.predicted_cost > _LEAST_PROMISE * cost:
                return self._step.change
        self._at_critical_point = True
        return None

    def judge(self, trial: Point, slack: float = 0.0) -> None:
        """The second half. With noise, the cost may rise by a ``slack``."""
        cost, step, residual = self.cost, self._step, self.plant.residual(trial)
        trial_cost = float(residual @ residual)
        agreement = (cost + slack - trial_cost) / (cost + slack - step.predicted_cost)
        self._damping = step.damping
        if agreement > 0.75:
            self.radius = max(self.radius, 1.6 * step.length)
        elif not agreement >= 0.25:
            self.radius = 0.5 * step.length
        if trial_cost < cost + slack:
            self.point, self._model, cost = trial, None, trial_cost
        self._costs.append(cost)

    def snapshot(self, final: bool) -> dict[str, Any]:
        """All that is needed, beside the point, to go on."""
        numbers = [self.radius, self._damping, self._at_critical_point]
        return {"costs": np.array(self._costs[-1 - _PATIENCE :]), "numbers": np.array(numbers)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._costs = snapshot["costs"].tolist()
        self.radius, self._damping, critical = snapshot["numbers"].tolist()
        self._at_critical_point = bool(critical)

    def run(self, goal: float, steps: int) -> None:
        """Step until the cost is down to ``goal``, the tracker stalls, or ``steps`` are used."""
        for _ in range(steps):
            if self.cost <= goal or self.stalled:
                return
            self.step()
