"""The pulse that goes farthest along an aim, by sequential quadratic programming (SciPy's SLSQP).

It needs no Hessian, and suits a pulse with few parameters whose duration is held.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import Bounds, minimize, nnls

from ...core.arrays import Array
from ...kinematics.fronts.boxes import Aim
from ...kinematics.fronts.window import Window
from .. import settings as tuning
from ..problem.cheap_rows import CheapRows, RowsAt
from ..problem.convergence import Standing
from ..problem.evaluation import Evaluation
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from .direct import solve
from .least_squares import restore
from .method import SearchState, Steps, showing_best


@dataclass(frozen=True, eq=False)
class AimProgram:
    """Maximise the ``aim``'s t within a ``window``, which has the floors of any constraints too.

    The unknowns are the change of the pulse, a *level* for each objective, and t. A level is a
    coordinate divided by the front's extent. It lies below all rows of its objective.
    """

    model: CheapRows
    window: Window
    extents: Array
    aim: Aim

    def standing(self, values: Array) -> Standing:
        """By the distance from the window first, as far as that exceeds a search's accuracy."""
        levels = self._levels(values)
        outside = float((self._sides[0] - levels).max())
        merit = self._aim.reach(levels) + self._ties @ levels
        return Standing(-max(outside, tuning.FRONT.least_gain), float(merit))

    def solve(
        self,
        run: RunContext,
        parameters: Array,
        accuracy: float,
        true: Evaluation | None = None,
        stiffness: float = 0.0,
    ) -> Array:
        """The parameters at a local optimum.

        With the ``true`` evaluation of the start, the model is tilted to its values and gradients.
        A ``stiffness`` charges for the distance from the start.
        """
        kets = self.model.kets
        start = kets.start_at(parameters)[1]
        first = self.model.at(start)
        basis = self._whitening(first)
        shift = np.zeros_like(first.rows)
        tilt = np.zeros_like(first.jacobian)
        if true is not None:
            shift = true.rows - first.rows
            tilt[:, : len(parameters)] = true.row_jacobian - first.jacobian[:, : len(parameters)]

        @lru_cache(maxsize=1)
        def slacks(key: bytes) -> tuple[Array, Array]:
            unknowns = np.frombuffer(key)
            change = basis @ unknowns[: basis.shape[1]]
            run.budget.spend()
            rows, jacobian, _ = self.model.at(start + change) if change.any() else first
            tilted = rows + shift + tilt @ change, (jacobian + tilt) @ basis
            return self._slacks(*tilted, kets.parameters(start + change), basis, unknowns)

        unknowns = self._unknowns(basis, first.rows + shift)
        gains = self._gains(basis)
        free = np.full(basis.shape[1], np.inf)
        low, high = self._sides
        springs = stiffness * (np.arange(len(unknowns)) < len(free))
        found = minimize(
            lambda unknowns: (
                (springs * unknowns / 2 - gains) @ unknowns,
                springs * unknowns - gains,
            ),
            unknowns,
            jac=True,
            method="SLSQP",
            bounds=Bounds(np.r_[-free, low, -np.inf], np.r_[free, high, np.inf]),
            constraints={
                "type": "ineq",
                "fun": lambda unknowns: slacks(unknowns.tobytes())[0],
                "jac": lambda unknowns: slacks(unknowns.tobytes())[1],
            },
            options={"maxiter": tuning.KETS.most_steps, "ftol": accuracy},
        )
        change = kets.parameters(basis @ found.x[: len(free)])
        return kets.problem.region.moved(parameters, change)

    def finished(self, run: RunContext, state: SearchState) -> Steps:
        """To a local optimum of the true problem, through optima of the tilted model.

        A step that loses makes the next one stiffer. If they do not converge, Newton's method on
        the true model raises the fidelity, and keeps the other values.
        """
        problem = run.problem
        inside = Constraints.given(problem).with_floors(problem, self.window.worst)
        state = yield from restore(run.at("entering"), state, inside)
        stiffness = 0.0
        for turn in range(tuning.KETS.most_corrections):
            point = state.evaluation
            slope, weights = self._stationarity(point)
            state = replace(state, weights=weights / weights.sum())
            yield state
            negligible = min(run.test.negligible_gain * weights.sum(), tuning.FRONT.least_gain)
            trial = run.evaluate(
                self.solve(run, point.parameters, negligible / 10, point, stiffness)
            )
            steps = restore(run.at(f"correction {turn}"), state.moved_to(trial), inside)
            _, moved = yield from showing_best(steps, state, lambda _: Standing(0.0, 0.0))
            gain = self.standing(moved.evaluation.values).merit - self.standing(point.values).merit
            is_optimal = abs(gain) <= negligible and run.test.is_stationary(slope / weights.sum())
            if is_optimal and run.test.holds(inside, point):
                return replace(state, slope=slope / weights.sum())
            if gain > 0 and run.test.holds(inside, moved.evaluation):
                state = moved
                stiffness /= 4
            else:
                stiffness = max(4 * stiffness, 1.0)
        fidelity = np.eye(len(self.extents))[self.model.kets.row]
        floors = np.maximum(np.where(fidelity, -np.inf, state.evaluation.values), self.window.worst)
        floors[[own._quantity._IS_PARAMETER for own in problem.objectives]] = -np.inf
        subproblem = Subproblem(Constraints.given(problem).with_floors(problem, floors), fidelity)
        near = replace(run.at("true model"), has_start=True)
        return (yield from solve(near, state, subproblem, local=True, restarts=False))

    @cached_property
    def _aim(self) -> Aim:
        direction = self.aim.direction / self.extents
        return Aim(self.aim.origin / self.extents, direction / direction.max())

    @cached_property
    def _sides(self) -> Array:
        """The lowest and the highest levels."""
        sides = np.array([self.window.worst, self.window.best])
        return self.window.scales.coordinates(sides) / self.extents

    @cached_property
    def _ties(self) -> Array:
        """The weights of the levels, which keep a value that the aim leaves slack from idling."""
        return tuning.FRONT.tie_break * ~self.model.problem.scaling.is_target

    def _levels(self, values: Array) -> Array:
        return self.window.places(values) / self.extents

    def _unknowns(self, basis: Array, rows: Array) -> Array:
        """Those of the start, which has these rows."""
        values = np.minimum.reduceat(rows, self.model.problem.first_rows)
        levels = self._levels(values).clip(*self._sides)
        return np.r_[np.zeros(basis.shape[1]), levels, self._aim.reach(levels)]

    def _gains(self, basis: Array) -> Array:
        return np.r_[np.zeros(basis.shape[1]), self._ties, 1.0]

    def _whitening(self, first: RowsAt) -> Array:
        """The changes, as columns, in which the Hessian is about the identity that SLSQP assumes.

        It is Gauss and Newton's for the fidelity, plus a guess for the other objectives.
        """
        kets = self.model.kets
        problem = kets.problem
        slopes = self.window.scales[problem.owners].slopes(first.rows)
        steepness = slopes[problem.first_rows[kets.row]] / self.extents[kets.row]
        is_movable = np.r_[~problem.region.limits.pinned, np.ones(kets.phase_count, bool)]
        jacobian = first.of_kets[:, is_movable]
        hessian = steepness * jacobian.T @ jacobian
        hessian += np.eye(len(hessian)) * tuning.KETS.bend_of_others / problem.radian**2
        factor = np.linalg.cholesky(hessian)
        return solve_triangular(factor, np.eye(len(is_movable))[is_movable], lower=True).T

    def _slacks(
        self, rows: Array, jacobian: Array, parameters: Array, basis: Array, unknowns: Array
    ) -> tuple[Array, Array]:
        """All that must not be negative, and its Jacobian by the unknowns.

        These are each row above its level, the bounds of the pulse, and each level above the aim.
        """
        problem = self.model.problem
        owners = problem.owners
        count = basis.shape[1]
        levels, t = unknowns[count:-1], unknowns[-1]
        each = np.eye(len(unknowns))
        scales = self.window.scales[owners]
        heights = scales.coordinates(rows) / self.extents[owners]
        slopes = scales.slopes(rows) / self.extents[owners]
        bounds = problem.region.limits.at(parameters)
        rates = np.transpose([bounds.rates(column[: len(parameters)]) for column in basis.T])
        rising = self._aim.direction > 0
        values = [heights - levels[owners], bounds.values, (levels - self._aim.at(t))[rising]]
        derivatives = [
            slopes[:, None] * jacobian @ each[:count] - each[count + owners],
            rates @ each[:count],
            (each[count:-1] - np.outer(self._aim.direction, each[-1]))[rising],
        ]
        return np.concatenate(values), np.concatenate(derivatives)

    def _stationarity(self, point: Evaluation) -> tuple[float, Array]:
        """The merit that an allowed change gains in a radian, and its slope by each scaled value.

        The multipliers minimise the Lagrangian's gradient together with their products with the
        slacks, so no threshold has to tell which limits are active.
        """
        problem = point.problem
        basis = problem.radian * np.eye(len(point.parameters))[:, ~problem.region.limits.pinned]
        unknowns = self._unknowns(basis, point.rows)
        jacobian = point.row_jacobian @ basis
        slacks, normals = self._slacks(point.rows, jacobian, point.parameters, basis, unknowns)
        for sign, side in zip((1, -1), self._sides, strict=True):
            is_closed = np.isfinite(side)
            slacks = np.r_[slacks, sign * (unknowns[basis.shape[1] : -1] - side)[is_closed]]
            normals = np.r_[normals, sign * np.eye(len(unknowns))[basis.shape[1] : -1][is_closed]]
        wanted = np.r_[-self._gains(basis), 0 * slacks]
        multipliers, rest = nnls(np.r_[normals.T, np.diag(slacks)], wanted)
        of_levels = np.bincount(problem.owners, multipliers[: len(point.rows)])
        weights = of_levels * self.window.scales.slopes(point.values) / self.extents
        weights[problem.scaling.is_target] = 0
        return rest, weights
