"""The one place that says when a search may end, and what ``success`` means."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.operators import SMALL
from ...dynamics.controllability import lie_algebra
from ...kinematics.region import KinematicOptimum
from ...kinematics.verdicts import shortfall, spectrum_distances
from ...optimize import Tolerances
from .control_problem import ControlProblem
from .evaluation import Evaluation
from .outcome import Outcome
from .subproblem import Constraints, Subproblem

# The smallest gap that rounding allows to ask for.
_FINEST_GAP = 1e-22
# In units of the tolerance: ten steps that gain less than this end a search along a flat valley.
_CRAWL = 100
# A long pulse has many such valleys, and a front has many points, whose places are not that exact.
_CRAWL_ON_RAYS = 30
# With this few values, a pulse has many local optima, and starts are cheap.
_FEW_VALUES = 128
# The Lie algebra costs N⁶ operations. Beyond this size, it is not worth the wait.
_LARGEST_FOR_LIE_RANK = 32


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
    problem: ControlProblem
    tol: float
    is_front: bool = False

    @property
    def fine_gap(self) -> float:
        """The gap at which values that do not count in it are right to ``tol`` as well."""
        return max(self.tol**2, _FINEST_GAP)

    @property
    def is_rugged(self) -> bool:
        return self.problem.control_map.guess.size <= _FEW_VALUES

    @cached_property
    def restricted(self) -> bool:
        """Whether the limit may be out of reach for all that the user has done right."""
        problem = self.problem
        return bool(
            problem.control_map.restrictions
            or problem.limit.name != "unitary"
            or len(problem.members) > 1
            # Objectives with bounds of their own need not be able to reach them together.
            or (problem.scaling.intervals and not self.all_or_nothing)
            or problem.model.size > SMALL
        )

    @cached_property
    def all_or_nothing(self) -> bool:
        """One closed system either makes a lone state or gate, or fails to."""
        problem = self.problem
        alone = len(problem.objectives) == len(problem.members) == 1
        return alone and problem.objectives[0]._ALL_OR_NOTHING and problem.limit.name == "unitary"

    @cached_property
    def proper_algebra(self) -> Array | None:
        """A basis of a closed system's Lie algebra, if that is known not to be all of su(N)."""
        model, batch = self.problem.model, self.problem.batches[0]
        by_propagator = len(batch.kernels) == 1 and not batch.keeps_phase
        if model.size > _LARGEST_FOR_LIE_RANK or batch.readouts.setting.lossy or not by_propagator:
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

    def standing(self, subproblem: Subproblem, evaluation: Evaluation) -> tuple[float, float]:
        """Higher is better: by the constraints first, until they hold, and then by the merit."""
        cost = evaluation.read(subproblem.cost)[0] if subproblem.cost else 0.0
        violation = max(self.violation(subproblem.constraints, evaluation), self.tol)
        return -violation, subproblem.merit(evaluation.values) - cost

    def tolerances(self, subproblem: Subproblem, evaluation: Evaluation) -> Tolerances:
        """For a local optimum near this pulse: the gain per radian, and per radian squared."""
        gap = np.inf
        if subproblem.optimum is not None:
            gap = subproblem.optimum.gap(self.problem.scaling.without_slack(evaluation.values))
        radian, crawl = self.problem.radian, min(_CRAWL * self.tol, 0.1 * gap) * self.restricted
        if subproblem.ray and not self.is_rugged:
            crawl *= _CRAWL_ON_RAYS
        barrier = min(self.tol, subproblem.gap_tol**0.5) / 100
        return Tolerances(barrier, self.tol**0.5 / radian, self.tol**0.5 / radian**2, crawl)

    def reaches(self, subproblem: Subproblem, evaluation: Evaluation) -> bool:
        """Whether a pulse is at the subproblem's optimum over all unitaries."""
        optimum, scaling = subproblem.optimum, self.problem.scaling
        if optimum is None or subproblem.at_optimum is None:
            return False
        values = scaling.without_slack(evaluation.values)
        misses = np.abs(values - optimum.values)
        return bool(
            optimum.gap(values) <= self.tol
            # Half the tolerance is left for targets that were rounded onto the boundary.
            and misses[scaling.is_target].max(initial=0) <= self.tol / 2
            and misses.max() <= subproblem.position_tol
            and np.sum(evaluation.residual(subproblem.at_optimum.residuals) ** 2)
            <= subproblem.gap_tol
        )

    def shortfall(self, optima: Sequence[KinematicOptimum], values: Array) -> float:
        """An optimum of lower priority is met to the root of the tolerance."""
        first, *others = (shortfall(self.problem.scaling, optimum, values) for optimum in optima)
        return max([first, *(error**2 for error in others)])

    def is_local_optimum(self, outcome: Outcome) -> bool:
        if self.all_or_nothing or not (self.restricted or self.is_front):
            return False
        if not (self.is_stationary(outcome.slope) and self.is_feasible(outcome.values)):
            return False
        runaway = self.problem.amplitude.is_excessive(outcome.parameters)
        return self.restricted or not (runaway or self.proper_algebra is not None)

    def status(self, optima: Sequence[KinematicOptimum], outcome: Outcome) -> Status:
        if self.shortfall(optima, outcome.values) > self.tol:
            return Status.LOCALLY_OPTIMAL if self.is_local_optimum(outcome) else Status.SHORT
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
