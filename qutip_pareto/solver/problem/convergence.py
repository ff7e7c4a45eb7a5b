"""The one place that says when a search may end, and what ``success`` means."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.operators import SMALL
from ...dynamics.controllability import lie_algebra
from ...kinematics.orbit.region import KinematicOptimum
from ...kinematics.orbit.verdicts import shortfall, spectrum_distances
from ...optimize import Tolerances
from .. import settings as tuning
from .evaluation import Evaluation
from .problem import Problem
from .solution import Solution
from .subproblem import Constraints, Subproblem

# The smallest gap that rounding allows to ask for.
_FINEST_GAP = 1e-22
# Ten steps that together gain less than a tenth of ``tol`` end a search along a flat valley. Such
# valleys are too long to follow to a tight ``tol``, so there a gain of up to 100 ``tol`` ends it,
# but never one above the second number.
_STAGNATION = 100
_MOST_STAGNATION = 1e-6
# Per radian squared: the error of second derivatives that come from differences of a function.
_DIFFERENCED_CURVATURE = 3e-3
# A long pulse has many such valleys, and a front has many points, whose places are not that exact.
_STAGNATION_ON_RAYS = 30
# The Lie algebra costs N⁶ operations. Beyond this size, it is not worth the wait.
_LARGEST_FOR_LIE_RANK = 32


class Standing(NamedTuple):
    """Higher is better: by the constraints first, until they hold, and then by the merit.

    ``holding`` is −max(violation, tol).
    """

    holding: float
    merit: float


class Status(Enum):
    AT_LIMIT = auto()
    LOCALLY_OPTIMAL = auto()
    WRONG_SPECTRUM = auto()
    SHORT = auto()

    @property
    def success(self) -> bool:
        return self in (Status.AT_LIMIT, Status.LOCALLY_OPTIMAL)


@dataclass(frozen=True, eq=False)
class ConvergenceTest:
    problem: Problem
    tol: float
    is_front: bool = False

    @property
    def fine_gap(self) -> float:
        """The gap at which values that do not count in it are right to ``tol`` as well."""
        return max(self.tol**2, _FINEST_GAP)

    @property
    def negligible_gain(self) -> float:
        """The gain, as a share of the range, for which a search does not go on."""
        return max(self.tol / 10, min(_STAGNATION * self.tol, _MOST_STAGNATION))

    @property
    def is_multimodal(self) -> bool:
        """With few parameters, a pulse has many local optima, and starts are cheap."""
        return self.problem.region.guess.size <= tuning.SEARCH.few_values

    @property
    def regime(self) -> tuning.Regime:
        settings = tuning.SEARCH
        if self.is_multimodal:
            return settings.multimodal
        is_cheap = self.problem.seconds < tuning.COARSE_MODEL.least_seconds and not self.is_front
        is_cheap &= self.problem.region.guess.size <= settings.cheap_values
        return settings.cheap if is_cheap else settings.unimodal

    @cached_property
    def restricted(self) -> bool:
        """Whether the limit may be out of reach for all that the user has done right."""
        problem = self.problem
        return bool(
            problem.region.restrictions
            or problem.limit.name != "unitary"
            or len(problem.model) > 1
            # Objectives with bounds of their own need not be able to reach them together.
            or (problem.scaling.intervals and not self.all_or_nothing)
            or problem.model.size > SMALL
        )

    @cached_property
    def all_or_nothing(self) -> bool:
        """One closed system either makes a lone state or gate, or fails to.

        A shape has too few parameters for that, and is asked for the best that it can do.
        """
        problem = self.problem
        alone = len(problem.objectives) == len(problem.model) == 1
        alone &= problem.chain.form is None
        return (
            alone and problem.objectives[0]._is_all_or_nothing and problem.limit.name == "unitary"
        )

    @cached_property
    def proper_algebra(self) -> Array | None:
        """A basis of a closed system's Lie algebra, if that is known not to be all of su(N)."""
        model = self.problem.stepped.members[0]
        batch = self.problem.batches[0]
        by_propagator = len(batch.kernels) == 1 and not batch.keeps_phase
        if model.size > _LARGEST_FOR_LIE_RANK or not (
            batch.readouts.setting.is_unitary and by_propagator
        ):
            return None
        algebra = lie_algebra(model.generators)
        return algebra if len(algebra) < model.size**2 - 1 else None

    def violation(self, constraints: Constraints, evaluation: Evaluation) -> float:
        return constraints.violation(evaluation, self.problem.owners)

    def holds(self, constraints: Constraints, evaluation: Evaluation, share: float = 1.0) -> bool:
        return self.violation(constraints, evaluation) <= share * self.tol

    def is_feasible(self, values: Array) -> bool:
        """Whether the user's own constraints hold."""
        return self.problem.scaling.largest_miss(values) <= self.tol

    def is_stationary(self, slope: float) -> bool:
        return slope <= self.tol**0.5

    def standing(self, subproblem: Subproblem, evaluation: Evaluation) -> Standing:
        violation = self.violation(subproblem.constraints, evaluation)
        return Standing(-max(violation, self.tol), subproblem.merit(evaluation.values))

    def headroom(self, subproblem: Subproblem, evaluation: Evaluation) -> float:
        """What the merit lacks to the best conceivable one, or its unit if that is not known."""
        if subproblem.ray:
            return subproblem.ray.worth
        scaling = self.problem.scaling
        values = evaluation.values
        if subproblem.optimum is not None and subproblem.optimum.limit < np.inf:
            best = subproblem.optimum.values
        else:
            best = np.where(scaling.is_unbounded, values + 1, 0.5)
        return max(abs(float(subproblem.weights @ (best - values))), self.tol)

    def unit(self, subproblem: Subproblem, evaluation: Evaluation) -> float:
        """Of the merit near a pulse, for the tolerances and against the constraints.

        It is the range of the objectives. A cost has none, and is measured against itself.
        """
        if subproblem.ray:
            return 1.0
        headroom = self.headroom(subproblem, evaluation)
        return max(headroom, self.tol**0.5 if self.is_cost(subproblem) else 1.0)

    def is_cost(self, subproblem: Subproblem) -> bool:
        """Whether all that it does is to lower quantities without a range."""
        items = [
            self.problem.objectives[row] for row in np.flatnonzero(subproblem.weights).tolist()
        ]
        are_costs = [item._quantity._HAS_NO_RANGE and item._sense < 0 for item in items]
        return bool(are_costs) and all(are_costs) and not subproblem.ray

    def tolerances(self, subproblem: Subproblem, evaluation: Evaluation) -> Tolerances:
        """For a local optimum near this pulse: the gain per radian, and per radian squared."""
        stagnation = self.negligible_gain * self.restricted
        if subproblem.optimum is not None:
            gap = subproblem.optimum.gap(self.problem.scaling.without_slack(evaluation.values))
            stagnation = min(stagnation, gap / 10)
        if subproblem.ray and not self.is_multimodal:
            stagnation *= _STAGNATION_ON_RAYS
        radian = self.problem.radian
        is_differenced = any(item._quantity._IS_OPAQUE for item in self.problem.objectives)
        return Tolerances(
            barrier=min(self.tol, subproblem.gap_tol**0.5) / 100,
            violation=self.tol / 2,
            slope=self.tol**0.5 / radian,
            curvature=max(self.tol**0.5, is_differenced * _DIFFERENCED_CURVATURE) / radian**2,
            stagnation=stagnation,
            precision=tuning.FRONT.precision * self.tol * subproblem.ray.worth
            if subproblem.ray
            else 0,
        )

    def reaches(self, subproblem: Subproblem, evaluation: Evaluation) -> bool:
        """Whether a pulse is at the subproblem's limit."""
        if subproblem.at_optimum is None:
            return False
        if (optimum := subproblem.optimum) is None:
            if not self.holds(subproblem.constraints, evaluation):
                return False
        elif not self._has_values_of(optimum, evaluation.values, subproblem.position_tol):
            return False
        residual = evaluation.residual(subproblem.at_optimum.residuals)
        return bool(residual @ residual <= subproblem.gap_tol)

    def _has_values_of(self, optimum: KinematicOptimum, values: Array, position_tol: float) -> bool:
        scaling = self.problem.scaling
        values = scaling.without_slack(values)
        if not optimum.gap(values) <= self.tol:
            return False
        misses = np.abs(values - optimum.values)
        # Half the tolerance is left for targets that were rounded onto the boundary.
        meets_targets = misses[scaling.is_target].max(initial=0) <= self.tol / 2
        return bool(meets_targets and misses.max() <= position_tol)

    def shortfall(self, optima: Sequence[KinematicOptimum], values: Array) -> float:
        """An optimum of lower priority is met to the root of the tolerance."""
        first, *others = (shortfall(self.problem.scaling, optimum, values) for optimum in optima)
        return max([first, *(error**2 for error in others)])

    def is_local_optimum(self, solution: Solution) -> bool:
        if self.all_or_nothing or not (self.restricted or self.is_front):
            return False
        if self.problem.region.jumping:
            return False
        if not (self.is_stationary(solution.slope) and self.is_feasible(solution.values)):
            return False
        runaway = self.problem.amplitude.is_excessive(solution.parameters)
        return self.restricted or not (runaway or self.proper_algebra is not None)

    def status(self, optima: Sequence[KinematicOptimum], solution: Solution) -> Status:
        if self.shortfall(optima, solution.values) > self.tol:
            return Status.LOCALLY_OPTIMAL if self.is_local_optimum(solution) else Status.SHORT
        lone = len(self.problem.objectives) == 1
        return Status.WRONG_SPECTRUM if lone and self.wrong_spectra else Status.AT_LIMIT

    @cached_property
    def wrong_spectra(self) -> dict[int, float]:
        """The target states that no unitary gives, each with the least distance that is left."""
        if self.problem.limit.name != "unitary":
            return {}
        scaling = self.problem.scaling
        distances = spectrum_distances(scaling).items()
        return {k: d for k, d in distances if d**2 / 2 > self.tol * scaling.scales[k]}
