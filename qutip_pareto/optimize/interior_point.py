"""A primal-dual interior-point method in a trust region, for goals with any constraints."""

from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from ..core.arrays import Array
from .hessian import Hessian
from .jacobians import Jacobian, PathJacobian, gramian_rank
from .lagrangian import AugmentedLagrangian, Goal
from .lbfgs import LBFGS
from .newton import NewtonModel, Step, merit
from .problems import Iterate, Program

_MEMORY = 30
_MOST_UPDATES, _MOST_POLISHES = 60, 4
# The radius after a good step, over its length, by the number of corrections that it took.
_GROWTH, _MOST_CORRECTIONS = (1.6, 1.4, 1.1, 0.9), 3
_LEAST_COMPLIANCE = 1e-12
# The barrier is shared among at least this many inequalities, so that a few do not feel it much.
_FEWEST_SHARES = 20
# While it is above this, the barrier decides which optimum is found, and so it falls gently.
_LOW_BARRIER = 2e-3
# For a high and a low barrier: it falls by a factor once a step would gain less than a share of it,
_FALLS, _SOLVED_SHARES = (0.3, 0.15), (0.01, 0.1)
# or once this many steps have gained less than this share of it together.
_PATIENCE, _CRAWL_SHARE = 10, 0.3
# The last barrier is solved once a step would gain less than this share of it.
_LAST_SHARE = 0.3


@dataclass(frozen=True)
class WarmStart:
    """What the method knows beside its point. A neighbouring problem can begin with it.

    ``barrier`` is summed over all inequalities, so it is about what they cost in the goal.
    """

    barrier: float
    radius: float = 1.0
    shift: float = 0.0
    compliance: float = 1e-2
    duals: Array | None = None
    multipliers: Array | None = None


@dataclass(frozen=True)
class Tolerances:
    """The last ``barrier``, and the ``slope`` and negative ``curvature`` that may be left.

    In a long flat valley, the method ends once ten steps together gain less than ``crawl``.
    """

    barrier: float
    slope: float = np.inf
    curvature: float = np.inf
    crawl: float = 0.0


@dataclass(frozen=True)
class _Progress:
    """The gain of each step since the last update, and the violation before that update."""

    gains: tuple[float, ...] = ()
    violation: float = np.inf
    polishes: int = 0
    is_accurate: bool = False
    finished: bool = False


@dataclass(frozen=True)
class _Iterate(Generic[Iterate]):
    """``weights`` are the gradient of the Lagrangian by the values."""

    point: Iterate
    duals: Array
    weights: Array
    derivatives: tuple[Jacobian, Hessian] | None = None


class InteriorPoint(Generic[Iterate]):
    """Finds a local optimum of a goal, from a point strictly within the limits.

    No point that it evaluates leaves them.
    """

    def __init__(
        self,
        program: Program[Iterate],
        goal: Goal,
        point: Iterate,
        warm: WarmStart,
        tolerances: Tolerances,
        memory: int = _MEMORY,
    ) -> None:
        self.program, self.tolerances, self._memory = program, tolerances, memory
        self._lagrangian = AugmentedLagrangian.of(goal, warm.compliance, warm.multipliers)
        limits = program.limits
        self._shares = max(limits.count + int(self._lagrangian.is_floor.sum()), _FEWEST_SHARES)
        self._warm = replace(warm, barrier=max(warm.barrier, tolerances.barrier))
        central = self._barrier / limits.slacks(program.position(point))
        duals = central if warm.duals is None else warm.duals
        self._at = _Iterate(point, duals, self._lagrangian.estimated_gradient())
        self._quasi_newton, self._progress = LBFGS.flat(limits.layout.size, 0.0), _Progress()

    @property
    def point(self) -> Iterate:
        return self._at.point

    @property
    def finished(self) -> bool:
        return self._progress.finished

    @property
    def warm_start(self) -> WarmStart:
        """With the multipliers as they are at this point."""
        multipliers = self._lagrangian.at(
            self.program.values(self.point), self._barrier
        ).multipliers
        return replace(self._saved_start, multipliers=multipliers)

    @property
    def _saved_start(self) -> WarmStart:
        known = {name: getattr(self._lagrangian, name) for name in ("compliance", "multipliers")}
        return replace(self._warm, duals=self._at.duals, **known)

    @property
    def multipliers(self) -> Array:
        """The weights of the values in the sum that is stationary at an optimum."""
        return -self._at.weights

    def slope(self) -> float:
        """The length of the Lagrangian's gradient, or infinity at a saddle.

        It is measured against the multipliers, which are large where constraints barely hold.
        """
        model, size = self._model(), max(1.0, np.abs(self._at.weights).max())
        if not model.is_convex(self._at.duals, size * self.tolerances.curvature):
            return np.inf
        step = model.step(self._at.duals, self._warm.radius / 100, self._warm.shift)
        return (
            min(model.slope(self._at.duals, 0 * step.change), model.slope(step.duals, step.change))
            / size
        )

    def estimate_multipliers(self) -> None:
        """Fit them to the gradient, as if the conditions were met here."""
        soft = self._lagrangian
        if len(soft.rows):
            self._lagrangian = replace(soft, compliance=1e-7)
            model = self._model()
            model = replace(model, values=soft.met(model.values))
            step = model.step(self._at.duals, 1e-3 * self._warm.radius, self._warm.shift)
            self._lagrangian = replace(soft, multipliers=model.penalty(step.change).multipliers)
            self._at = _Iterate(self.point, self._at.duals, self._lagrangian.estimated_gradient())

    def promise(self) -> float:
        """What the next step would gain."""
        return self._step(self._model()).gain

    def step(self) -> None:
        """Try one step and keep it if it helps, or find that all is done."""
        for _ in range(_MOST_UPDATES):
            model = self._model()
            step = self._step(model)
            self._warm = replace(self._warm, shift=step.shift, radius=step.radius)
            if not self._updated(model, step):
                self._try(model, step)
                return
            if self.finished:
                return
        self._progress = replace(self._progress, finished=True)

    def run(self, steps: int) -> None:
        for _ in range(steps):
            if self.finished:
                return
            self.step()

    def snapshot(self, final: bool) -> dict[str, Any]:
        """All that is needed, beside the point, to go on. A final one needs no secants."""
        secants, kept = self._quasi_newton, slice(0 if final else None)
        return {
            "warm": vars(self._saved_start),
            "progress": vars(self._progress),
            "weights": self._at.weights,
            "secants": [secants.steps[kept], secants.changes[kept], secants.scale],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        warm, progress = snapshot["warm"], snapshot["progress"]
        self._warm, self._at = (
            WarmStart(**warm),
            _Iterate(self.point, warm["duals"], snapshot["weights"]),
        )
        self._lagrangian = replace(
            self._lagrangian, compliance=warm["compliance"], multipliers=warm["multipliers"]
        )
        self._progress = _Progress(**progress | {"gains": tuple(progress["gains"])})
        self._quasi_newton = LBFGS(*snapshot["secants"])

    @property
    def _barrier(self) -> float:
        return self._warm.barrier / self._shares

    @property
    def _negligible(self) -> float:
        """A gain that is not worth a step before the barrier falls."""
        barrier = self._warm.barrier
        if barrier <= self.tolerances.barrier:
            return barrier * (_LAST_SHARE if barrier > 1e-9 else 1)
        return barrier * _SOLVED_SHARES[int(barrier <= _LOW_BARRIER)]

    def _model(self) -> NewtonModel:
        program, point, secants = self.program, self.point, self._quasi_newton
        derivatives, limits = self._at.derivatives, program.limits
        if derivatives is None:
            terms = program.hessian(point, self._at.weights * ~program.inexact)
            jacobian, product = program.jacobian(point), secants.product()
            rank = gramian_rank(jacobian[self._lagrangian.rows]) + len(product[0])
            recursive = limits.are_coupled or isinstance(jacobian, PathJacobian)
            hessian = Hessian.of(limits.layout, terms, rank, recursive).plus([], product)
            derivatives = jacobian, hessian
            self._at = replace(self._at, derivatives=derivatives)
        here = program.position(point), program.values(point)
        return NewtonModel(
            self._lagrangian, program.limits, self._barrier, *here, *derivatives, secants.scale
        )

    def _step(self, model: NewtonModel) -> Step:
        step = model.step(
            self._at.duals, self._warm.radius, self._warm.shift, thorough=self._progress.is_accurate
        )
        if step.gain <= self._negligible and step.shift > self.tolerances.curvature:
            return model.step(self._at.duals, self._warm.radius, step.shift, probe=True)
        return step

    def _updated(self, model: NewtonModel, step: Step) -> bool:
        """Move the multipliers and the barrier on, if they matter more than this step does."""
        lagrangian, progress, barrier = self._lagrangian, self._progress, self._warm.barrier
        gains, crawl = progress.gains, self.tolerances.crawl
        recent = sum(gains[-_PATIENCE:]) if len(gains) >= _PATIENCE else np.inf
        settled = step.gain <= self._negligible / (3 if step.is_short else 1)
        settled |= recent <= max(crawl, _CRAWL_SHARE * barrier)
        violation = lagrangian.violation(model.penalty(0 * step.change))
        feasible = violation <= max(0.1 * barrier, 100 * min(self.tolerances.barrier, 1e-10))
        urgent = not feasible and step.gain <= 0.1 * violation**2 / lagrangian.compliance
        if not (settled or urgent) or not (gains or feasible):
            return False
        is_last = feasible and barrier <= self.tolerances.barrier
        if gains and violation and not is_last:
            soft, stuck = (
                lagrangian.compliance,
                not feasible and violation > 0.3 * progress.violation,
            )
            multipliers = model.penalty(step.change).multipliers
            self._lagrangian = replace(
                lagrangian, multipliers=multipliers, compliance=soft / (4 if stuck else 1)
            )
            self._progress = replace(
                progress, violation=violation, finished=soft < _LEAST_COMPLIANCE
            )
        # A crawl goes on at the last barrier, and a few steps there are enough to confirm it.
        kept = gains[3:] if feasible and recent <= crawl else ()
        self._progress = replace(self._progress, gains=kept)
        if is_last:
            return self._finish()
        if feasible:
            # Where Newton's method has taken hold, the barrier can fall faster.
            power = 1 if len(gains) > 1 or barrier > 1e-4 else 2 if barrier > 1e-6 else 3
            fall = 0.0 if recent <= crawl else _FALLS[int(barrier <= _LOW_BARRIER)] ** power
            radius = self._warm.radius / (1 if fall else 10)
            self._warm = replace(
                self._warm, barrier=max(fall * barrier, self.tolerances.barrier), radius=radius
            )
        return True

    def _finish(self) -> bool:
        """Whether it ends. Short steps first take out the slope that long ones have left."""
        polishes, wanted = self._progress.polishes, self.tolerances.slope
        if polishes >= _MOST_POLISHES or wanted == np.inf or self.slope() <= wanted / 2:
            self._progress = replace(self._progress, finished=True)
            return True
        self._progress = replace(self._progress, polishes=polishes + 1)
        self._warm = replace(self._warm, radius=self._warm.radius / 4)
        return False

    def _try(self, model: NewtonModel, step: Step) -> None:
        program, length = self.program, float(np.linalg.norm(step.change))
        if length < 1e-15:
            self._progress = replace(self._progress, finished=True)
            return
        home, before, corrections = self._at, self._merit(), 0
        rounding = 1e-14 * abs(before) + 1e-300
        self._advance(model, step)
        if step.is_short and not program.inexact.any():
            corrections = self._correct(step, before + rounding)
        gain = before - self._merit()
        agreement, radius = (gain + rounding) / (abs(step.gain) + rounding), self._warm.radius
        good, poor = (0.4, 0.05) if corrections else (0.6, 0.2)
        if agreement > good:
            radius = max(radius * (corrections < _MOST_CORRECTIONS), _GROWTH[corrections] * length)
        elif not agreement >= poor:
            radius = length * (0.7 if agreement > 0 else 0.5 if agreement > -3 else 0.25)
        self._warm = replace(self._warm, radius=radius)
        gains = (*self._progress.gains, max(0.0, gain), *[0.0] * corrections)
        self._progress = replace(
            self._progress,
            gains=gains[-_PATIENCE:],
            is_accurate=bool(not corrections and abs(agreement - 1) < 0.1),
        )
        if not agreement > 0:
            self._at = home
        elif program.inexact.any():
            weights = self._at.weights * program.inexact
            change = weights @ program.jacobian(self.point) - weights @ model.jacobian
            self._quasi_newton = self._quasi_newton.updated(step.change, change, self._memory)

    def _correct(self, step: Step, before: float) -> int:
        """A long step leaves the floor of a curved valley, and a few damped ones lead back to it.

        That allows much longer steps, and the next Hessian is free of the floor's walls.
        Returns how many were tried.
        """
        radius = 0.15 * float(np.linalg.norm(step.change))
        for tried in range(_MOST_CORRECTIONS):
            kept, gain = self._at, before - self._merit()
            if gain >= 0.8 * step.gain:
                return tried
            model = self._model()
            back = model.step(kept.duals, radius, 3 * step.shift, damped=True)
            if back.gain < max(0.2 * gain, -0.7 * gain):
                return tried
            self._advance(model, back)
            if not before - self._merit() > gain:
                self._at = replace(kept, derivatives=(model.jacobian, model.hessian))
                return tried + 1
        return _MOST_CORRECTIONS

    def _advance(self, model: NewtonModel, step: Step) -> None:
        # The model's multipliers lack the step's second-order error, which the penalty magnifies.
        weights = model.penalty(step.change).gradient
        self._at = _Iterate(self.program.move(self.point, step.change), step.duals, weights)

    def _merit(self) -> float:
        point = self.program.values(self.point), self.program.position(self.point)
        return merit(self._lagrangian, self.program.limits, self._barrier, *point)
