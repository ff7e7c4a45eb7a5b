"""A primal-dual interior-point method in a trust region, for goals with any constraints.

It lowers the merit L(values) − μ Σ log slacks, where L is the augmented Lagrangian of the goal and
μ the barrier. Whenever the model shows that merit's minimum well enough, the multipliers move on
and the barrier falls, which takes no evaluation.
"""

from dataclasses import asdict, dataclass, field, replace
from operator import is_not
from typing import Any, Generic

import numpy as np

from ..core.arrays import Array
from . import settings as tuning
from .hessian import Hessian
from .inequalities import Slacks
from .jacobians import gramian_rank, is_recursive, squared_norm
from .lagrangian import AugmentedLagrangian, Goal
from .lbfgs import LBFGS
from .newton import Derivatives, ModelPoint, NewtonModel, NewtonStep
from .problems import Iterate, Program

_MOST_UPDATES = 60
_DUAL_STEPS = 4
# Relative to the merit, and to the Jacobian's squares.
_ROUNDING, _LEAST_SHIFT = 1e-14, 1e-12
# Constraints cannot be met from here once the penalty on their misses is this large in the goal.
_HOPELESS_PENALTY = 1e8


@dataclass(frozen=True)
class WarmStart:
    """What the method knows beside its point. A neighbouring problem can begin with it.

    Attributes
    ----------
    barrier
        Summed over all inequalities, so it is about what they cost in the goal.
    radius, shift
        Of the trust region, and what made the Hessian positive.
    inverse_penalty, multipliers
        Of the augmented Lagrangian.
    duals
        The multipliers of the limits, which tell the active ones.
    model_error
        That of the last step's predicted gain, over that gain and the step's length.
    inverse_hessian
        The BFGS estimate of it, if BFGS found the optimum and not the interior-point method.
    """

    barrier: float
    radius: float = 1.0
    shift: float = 0.0
    inverse_penalty: float = 1e-2
    duals: Array | None = None
    multipliers: Array | None = None
    model_error: float = np.inf
    inverse_hessian: Array | None = None


@dataclass(frozen=True)
class Tolerances:
    """When the method ends.

    Attributes
    ----------
    barrier
        The last one. The method ends where a step would gain less than this.
    violation, slope, curvature
        What may be left of the constraints' misses, of the gradient, and of a negative curvature.
    stagnation
        In a long flat valley, it also ends once several steps together gain less than this.
    precision
        A gain that is not worth a step, at any barrier, once the slope is small enough.
    """

    barrier: float
    violation: float = 1e-8
    slope: float = np.inf
    curvature: float = np.inf
    stagnation: float = 0.0
    precision: float = 0.0


@dataclass
class _Progress:
    """The ``gains`` of the latest evaluations, and the ``violation`` before the last update."""

    gains: list[float] = field(default_factory=list)
    violation: float = np.inf
    polishes: int = 0
    finished: bool = False


@dataclass
class _Iterate(Generic[Iterate]):
    """An evaluated point. The Hessian is that of ``weights`` · ``values``."""

    point: Iterate
    values: Array
    slacks: Slacks
    duals: Array
    weights: Array
    derivatives: Derivatives | None = None
    slope: float | None = None


class InteriorPoint(Generic[Iterate]):
    """Finds a local optimum of a program, from a point strictly within the limits.

    No point that it evaluates leaves them. The ``memory`` is that of a quasi-Newton model.
    """

    _at: _Iterate[Iterate]
    _lagrangian: AugmentedLagrangian
    _radius: float

    def __init__(
        self,
        program: Program[Iterate],
        point: Iterate,
        warm: WarmStart,
        tolerances: Tolerances,
        memory: int | None = None,
    ) -> None:
        goal = program.goal
        self.program = program
        self.tolerances = tolerances
        self._settings = tuning.INTERIOR_POINT
        self._memory = self._settings.memory if memory is None else memory
        inequalities = program.limits.count + len(goal.floors) + len(goal.balls)
        self._inequalities = max(inequalities, self._settings.fewest_inequalities)
        self._quasi_newton = LBFGS.flat(program.limits.layout.size, 0.0)
        self._progress = _Progress()
        self._begin(goal, point, replace(warm, barrier=max(warm.barrier, tolerances.barrier)))

    @property
    def point(self) -> Iterate:
        return self._at.point

    @property
    def finished(self) -> bool:
        return self._progress.finished

    @property
    def warm_start(self) -> WarmStart:
        """With the multipliers as they are at this point."""
        return replace(self._state(), multipliers=self._origin().penalty.multipliers)

    @property
    def multipliers(self) -> Array:
        """The weights of the values in the sum that is stationary at an optimum."""
        return -self._at.weights

    @property
    def worth(self) -> float:
        """The goal's value, corrected to first order for what the constraints miss."""
        return -self._lagrangian.at(self._at.values, np.finfo(float).eps ** 2).value

    def slope(self) -> float:
        """The length of the Lagrangian's gradient, or infinity at a saddle.

        It is measured against the multipliers, which are large where constraints barely hold.
        """
        at = self._at
        if at.slope is None:
            model = self._model()
            size = max(1.0, np.abs(at.weights).max())
            at.slope = model.slope(at.duals, model.origin.penalty) / size
            if not model.is_convex(at.duals, size * self.tolerances.curvature):
                at.slope = np.inf
            elif at.slope > self.tolerances.slope / 2:
                # A very short step gives better duals and multipliers.
                step = model.step(self._no_step(model, self._radius / 100))
                at.slope = min(at.slope, model.slope(step.duals, step.point.penalty) / size)
        return at.slope

    def estimate_multipliers(self) -> None:
        """Fit them and the duals to the gradient, as if the conditions were met here.

        Duals change by a limited factor in one step on the model, so they take several.
        """
        at = self._at
        soft = self._lagrangian
        self._lagrangian = replace(soft, inverse_penalty=1e-7)
        self._at = replace(at, values=soft.goal.met(at.values))
        model = self._model()
        step = self._no_step(model, 1e-3 * self._radius)
        for _ in range(_DUAL_STEPS):
            step = model.step(step._replace(radius=1e-3 * self._radius))
        multipliers = step.point.penalty.multipliers
        self._lagrangian = replace(soft, multipliers=multipliers)
        derivatives = None if len(multipliers) else model.derivatives
        weights = soft.goal.gradient(multipliers)
        self._at = replace(at, duals=step.duals, weights=weights, derivatives=derivatives)

    def promise(self) -> float:
        """What the next step would gain."""
        model = self._model()
        return self._step_from(model, self._no_step(model, self._radius)).gain

    def step(self) -> None:
        """Try one step and keep it if it helps, or find that all is done."""
        model = self._model()
        step = self._no_step(model, self._radius)
        for _ in range(_MOST_UPDATES):
            step = self._step_from(model, step)
            if self._is_done(model, step):
                break
            if not self._updated(step):
                self._try(step)
                return
            violation = self._lagrangian.violation(self._origin().penalty)
            if violation**2 > _HOPELESS_PENALTY * self._lagrangian.inverse_penalty:
                break
            model = self._model()
        self._progress.finished = True

    def run(self, steps: int) -> None:
        for _ in range(steps):
            if self.finished:
                return
            self.step()

    def snapshot(self, final: bool) -> dict[str, Any]:
        """All that is needed, beside the point, to go on. A final one needs no secants."""
        secants = self._quasi_newton
        kept = slice(0 if final else None)
        return {
            "warm": vars(self._state()),
            "progress": asdict(self._progress),
            "weights": self._at.weights,
            "slope": self.slope() if final and self.tolerances.slope < np.inf else None,
            "secants": [secants.steps[kept], secants.changes[kept], secants.scale],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._begin(self._lagrangian.goal, self.point, WarmStart(**snapshot["warm"]))
        self._at.weights = snapshot["weights"]
        self._at.slope = snapshot["slope"]
        self._progress = _Progress(**snapshot["progress"])
        self._progress.gains = list(self._progress.gains)
        self._quasi_newton = LBFGS(*snapshot["secants"])

    def _begin(self, goal: Goal, point: Iterate, warm: WarmStart) -> None:
        multipliers = goal.first_multipliers() if warm.multipliers is None else warm.multipliers
        self._lagrangian = AugmentedLagrangian(goal, multipliers, warm.inverse_penalty)
        self._barrier = warm.barrier
        self._radius = warm.radius
        self._shift = warm.shift
        self._model_error = warm.model_error
        slacks = self.program.limits.at(self.program.position(point))
        duals = self._each_barrier / slacks.values if warm.duals is None else warm.duals
        values = self.program.values(point)
        self._at = _Iterate(point, values, slacks, duals, goal.gradient(multipliers))
        self._known: tuple[tuple[Any, ...], ModelPoint] | None = None

    def _state(self) -> WarmStart:
        return WarmStart(
            self._barrier,
            self._radius,
            self._shift,
            self._lagrangian.inverse_penalty,
            self._at.duals,
            self._lagrangian.multipliers,
            self._model_error,
        )

    @property
    def _each_barrier(self) -> float:
        return self._barrier / self._inequalities

    def _origin(self) -> ModelPoint:
        """The present point, with its true merit."""
        at = self._at
        key = at, self._lagrangian, self._barrier
        if self._known is None or any(map(is_not, key, self._known[0])):
            penalty = self._lagrangian.at(at.values, self._each_barrier)
            merit = penalty.value - self._each_barrier * at.slacks.log_sum
            zero = np.zeros(self.program.limits.layout.size)
            self._known = key, ModelPoint(zero, at.slacks, penalty, zero, merit)
        return self._known[1]

    def _model(self) -> NewtonModel:
        at = self._at
        at.derivatives = at.derivatives or self._derivatives()
        return NewtonModel(
            self._settings,
            self._lagrangian,
            self._each_barrier,
            at.values,
            self._origin(),
            at.derivatives,
        )

    def _derivatives(self) -> Derivatives:
        program = self.program
        limits = program.limits
        terms = program.hessian(self.point, self._at.weights * ~program.inexact)
        jacobian = program.jacobian(self.point)
        conditions = self._lagrangian.of_conditions(jacobian)
        secants = self._quasi_newton.product()
        rank = gramian_rank(conditions) + len(secants[0])
        recursive = limits.are_coupled or is_recursive(jacobian)
        hessian = Hessian.of(limits.layout, terms, rank, recursive)
        if len(secants[0]):
            hessian = hessian.plus([], secants)
        least_shift = max(_LEAST_SHIFT * squared_norm(jacobian), 1e-30)
        return Derivatives(jacobian, conditions, hessian, self._quasi_newton.scale, least_shift)

    def _no_step(self, model: NewtonModel, radius: float) -> NewtonStep:
        return NewtonStep(model.origin, 0.0, self._at.duals, self._shift, radius)

    def _step_from(self, model: NewtonModel, start: NewtonStep) -> NewtonStep:
        thorough = self._model_error * start.radius < 1
        step = model.step(start._replace(is_short=False), thorough=thorough)
        if step.gain <= self._solved and step.shift > self.tolerances.curvature:
            return model.step(step, probe=True)
        return step

    @property
    def _solved(self) -> float:
        """A gain that is not worth a step at the present barrier."""
        if self._barrier <= self.tolerances.barrier:
            return self._barrier
        if self._barrier > self._settings.low_barrier:
            return self._barrier * self._settings.gentle_solved_share
        return self._barrier * self._settings.solved_share

    @property
    def _recent_gain(self) -> float:
        gains = self._progress.gains
        return sum(gains) if len(gains) >= self._settings.patience else np.inf

    def _stagnates(self) -> bool:
        return self._recent_gain <= self.tolerances.stagnation

    def _is_done(self, model: NewtonModel, step: NewtonStep) -> bool:
        """At the last barrier. Short steps first take out the slope that long ones have left."""
        tolerances = self.tolerances
        if self._barrier > tolerances.barrier:
            return False
        if self._lagrangian.violation(model.origin.penalty) > self._feasible:
            return False
        if step.gain > self._solved and not self._stagnates():
            # One step at the last barrier takes the pulse onto its bounds.
            is_precise = bool(self._progress.gains) and step.gain <= tolerances.precision
            return is_precise and self.slope() <= tolerances.slope / 2
        if self._progress.polishes >= self._settings.most_polishes:
            return True
        if tolerances.slope == np.inf or self.slope() <= tolerances.slope / 2:
            return True
        self._progress.polishes += 1
        self._radius /= 4
        return False

    @property
    def _feasible(self) -> float:
        """The violation up to which the constraints count as met at the present barrier."""
        return max(self._settings.feasible_share * self._barrier, self.tolerances.violation)

    def _updated(self, step: NewtonStep) -> bool:
        """Move the multipliers and the barrier on, if the model shows their merit's minimum."""
        settings = self._settings
        progress = self._progress
        lagrangian = self._lagrangian
        violation = lagrangian.violation(step.point.penalty)
        is_feasible = violation <= self._feasible
        error = step.gain
        if step.is_short:
            error *= 3
        elif settings.trusts_model:
            error *= min(self._model_error * step.length, 1)
        # While the constraints are far off, a rough minimum is enough to improve the multipliers.
        rough = (
            not is_feasible
            and progress.gains
            and step.gain <= violation**2 / lagrangian.inverse_penalty / 10
        )
        is_precise = is_feasible and error <= self.tolerances.precision
        if not (error <= self._solved or is_precise or rough or self._stagnates()):
            return False
        if is_feasible and self._barrier <= self.tolerances.barrier:
            return False
        inverse_penalty = lagrangian.inverse_penalty
        if not is_feasible and violation > settings.slow_feasibility * progress.violation:
            inverse_penalty /= settings.penalty_growth
        multipliers = step.point.penalty.multipliers
        self._lagrangian = AugmentedLagrangian(lagrangian.goal, multipliers, inverse_penalty)
        progress.violation = np.inf if is_feasible else violation
        is_flat = is_feasible and self._stagnates()
        # A flat valley goes on at the last barrier, and a few steps there are enough to confirm it.
        progress.gains = progress.gains[3:] if is_flat else []
        if is_feasible:
            fall = settings.gentle_fall if self._barrier > settings.low_barrier else settings.fall
            self._barrier = max(0.0 if is_flat else fall * self._barrier, self.tolerances.barrier)
        return True

    def _try(self, step: NewtonStep) -> None:
        length = step.length
        if length <= _ROUNDING * self._radius or length < _ROUNDING / 10:
            self._progress.finished = True
            return
        home = self._at
        before = self._origin().merit
        rounding = _ROUNDING * abs(before) + np.finfo(float).tiny
        predicted = abs(step.gain) + rounding
        self._shift = step.shift
        self._radius = min(self._radius, step.radius)
        self._advance(step)
        gain = before + rounding - self._origin().merit
        self._model_error = abs(gain / predicted - 1) / length
        corrections = self._correct(step, before + rounding)
        gain = before + rounding - self._origin().merit
        self._resize(length, gain / predicted, corrections)
        gains = [*self._progress.gains, max(0.0, gain), *[0.0] * corrections]
        self._progress.gains = gains[-self._settings.patience :]
        if not gain > 0:
            self._at = home
        elif self.program.inexact.any():
            self._learn(home, step)

    def _resize(self, length: float, agreement: float, corrections: int) -> None:
        """The radius follows the ``agreement``: the true gain of a step over the predicted one."""
        settings = self._settings
        if agreement > settings.good_agreement:
            # The more corrections a step has needed, the less it may grow.
            power = 1 - corrections / max(settings.most_corrections, 1)
            self._radius = max(self._radius, settings.growth**power * length)
        elif not agreement >= settings.poor_agreement:
            self._radius = length / (2 if agreement > settings.bad_agreement else 4)

    def _learn(self, home: _Iterate[Iterate], step: NewtonStep) -> None:
        """The quasi-Newton model takes in how the gradient changed along a step."""
        assert home.derivatives is not None
        weights = self._at.weights * self.program.inexact
        change = weights @ self.program.jacobian(self.point) - weights @ home.derivatives.jacobian
        self._quasi_newton = self._quasi_newton.updated(step.point.change, change, self._memory)

    def _correct(self, step: NewtonStep, before: float) -> int:
        """A long step leaves the floor of a curved valley, and a few damped ones lead back to it.

        That allows much longer steps, and the next Hessian is free of the floor's walls.
        Returns how many were tried.
        """
        settings = self._settings
        if not step.is_short or self.program.inexact.any():
            return 0
        for tried in range(settings.most_corrections):
            kept = self._at
            gain = before - self._origin().merit
            if gain >= 0.8 * step.gain or gain == -np.inf:
                return tried
            model = self._model()
            start = self._no_step(model, settings.correction_radius * step.length)
            back = model.step(start._replace(shift=3 * step.shift), damped=True)
            if back.gain < max(0.2 * gain, -0.7 * gain):
                return tried
            self._advance(back)
            if not before - self._origin().merit > gain:
                self._at = kept
                return tried + 1
        return settings.most_corrections

    def _advance(self, step: NewtonStep) -> None:
        program = self.program
        point = program.move(self.point, step.point.change)
        # Summed in another order, the position may differ by rounding from that of the step.
        slacks = program.limits.at(program.position(point))
        # The model's multipliers lack the step's second-order error, which the penalty magnifies.
        weights = step.point.penalty.gradient
        self._at = _Iterate(point, program.values(point), slacks, step.duals, weights)
