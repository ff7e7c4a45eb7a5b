"""Whether a pulse succeeded, and if not, the likely cause and its remedy."""

from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..dynamics.controllability import lie_algebra
from ..kinematics.landscape import orbit_dimension
from ..kinematics.realise import realise
from ..kinematics.region import Aim, Region
from ..kinematics.verdicts import NOT_CONVEX, shortfall, spectrum_difference, target_obstacle
from .job import Job
from .record import Record

# The Lie algebra costs N⁶ operations. Beyond this size, it is not worth the wait.
_LARGEST_FOR_LIE_RANK = 32
_ROUNDING_ERROR = 1e-12


class Judge:
    """Checks records against their aims. If ``local``, a local optimum is a success too."""

    def __init__(self, job: Job, region: Region, local: bool) -> None:
        self._job, self._region, listed = job, region, job.problem.objectives
        self.obstacle = target_obstacle(job.problem, region, job.options.tol, job.evaluator.is_open)
        self.bound = (
            "the bound that the largest eigenvalue sets"
            if job.evaluator.is_open
            else "the limit over all unitaries"
        )
        # One closed system either makes a state or a gate, or fails to.
        exact = len(listed) == 1 and (listed._sole_state is not None or len(job.evaluator.gates))
        self._local = local and not (
            exact and not job.evaluator.is_open and len(job.evaluator.systems) == 1
        )

    def shortfall(self, aims: list[Aim], values: Array) -> float:
        """An aim of lower priority is met to the root of the tolerance."""
        first, *others = (shortfall(self._job.problem, aim, values) for aim in aims)
        return max([first, *(error**2 for error in others)])

    def is_optimal(self, record: Record) -> bool:
        job, tol = self._job, self._job.options.tol
        if not (
            self._local
            and record.slope <= tol**0.5
            and job.problem.largest_miss(record.values) <= tol
        ):
            return False
        runaway = job.amplitude.is_excessive(record.parameters)
        return job.evaluator.restricted or not (runaway or self._missing_directions)

    def succeeds(self, aims: list[Aim], record: Record) -> bool:
        return self.shortfall(aims, record.values) <= self._job.options.tol or self.is_optimal(
            record
        )

    def verdict(self, aims: list[Aim], record: Record, running: bool = False) -> tuple[bool, str]:
        """Success, and a message."""
        problem, tol, errors = self._job.problem, self._job.options.tol, []
        if aims[0].weights.any():
            gap = aims[0].gap(problem.without_slack(record.values))
            errors.append(f"the gap to {self.bound} is {gap:.1e} of the range")
        if problem.is_target.any():
            miss = problem.largest_miss(record.values)
            errors.append(f"the worst target is off by {miss:.1e} of its range")
        status = " and ".join(errors) or "no pulse changes these objectives"
        if self.shortfall(aims, record.values) <= tol:
            mismatch = self._spectrum_mismatch()
            return (False, mismatch) if mismatch else (True, f"Converged: {status}.{record.note}")
        if running:
            return False, f"Not converged yet: {status}."
        if self.is_optimal(record):
            reason = f" {self._missing_directions}" if self._missing_directions else ""
            return (
                True,
                f"Locally optimal (slope {record.slope:.0e}): {status}.{record.note}{reason}",
            )
        return False, f"{self._cause(aims[-1], record)} At the best pulse, {status}.{record.note}"

    def unfinished_cost(self) -> str:
        return f"The objectives are met, but the cost is still falling. {self._spent_budget or ''}"

    def missing_points(self) -> str:
        """Why a front has fewer points than were asked for, although each of them succeeded."""
        if self._job.failures:
            return f"A task failed, and its points are missing: {self._job.failures[0]!r}."
        return self._spent_budget or (
            "The pulses for the others were dominated, and are left out. "
            "Use a longer tlist with more slots, or another guess or seed."
        )

    @property
    def _spent_budget(self) -> str | None:
        option = self._job.exhausted
        if option is None:
            return None
        if option == "interrupt":
            return "Interrupted. With options['checkpoint'], a run can be resumed."
        limit = getattr(self._job.options, option)
        return f"Stopped at options[{option!r}] = {limit:g}. Raise it to go on."

    def _cause(self, aim: Aim, record: Record) -> str:
        job = self._job
        if self.obstacle:
            return self.obstacle + self._too_many
        if self._spent_budget:
            return self._spent_budget
        error = shortfall(job.problem, aim, record.values)
        if error <= _ROUNDING_ERROR:
            return f"options['tol'] = {job.options.tol:g} is below the rounding error. Raise it."
        if job.options.method == "steepest":
            return "Steepest ascent is slow, and stays at a saddle. Use options['method'] = 'motc'."
        if job.evaluator.has_squares and not realise(aim, self._region).reaches(job.options.tol):
            return NOT_CONVEX + self._too_many
        if job.evaluator.is_open:
            return (
                "The likely cause is that loss keeps the constraints out of reach, or lets ever "
                "stronger pulses gain. Relax the constraints, or set bounds."
            )
        if self._missing_directions:
            return self._missing_directions + " Or widen the bounds." * job.space.bounded
        conditions = self._conditions(aim)
        if job.space.guess.size < conditions:
            what = (
                "tlist has too few slots"
                if job.space.functions is None
                else "basis has too few functions"
            )
            return (
                f"{what}: the pulse has {job.space.guess.size} free values, and the objectives set "
                f"{conditions} conditions. Use more."
            )
        duration = job.model.edges[-1] - job.model.edges[0]
        too_short = f"The likely cause is that the duration T = {duration:g} is too short"
        if job.space.restricted:
            return f"{too_short} for these bounds or this basis. Widen them, or use a longer tlist."
        if job.amplitude.is_excessive(record.parameters):
            return (
                f"The amplitude ran away without converging. {too_short} (the quantum speed "
                "limit). Use a longer tlist, or a stronger guess to allow stronger pulses."
            )
        return (
            f"The search stalled. {too_short} (the quantum speed limit), or that the slots are too "
            "wide for the drift's frequencies. Use a longer tlist with more slots, or another seed."
        )

    @property
    def _too_many(self) -> str:
        evaluator, problem = self._job.evaluator, self._job.problem
        steerable, targets = orbit_dimension(problem.state), int(problem.is_target.sum())
        if targets <= steerable or evaluator.is_open or len(evaluator.systems) > 1:
            return ""
        return f" This rho0 allows {steerable} independent targets, and there are {targets}."

    @cached_property
    def _missing_directions(self) -> str | None:
        size = self._job.model.size
        if size > _LARGEST_FOR_LIE_RANK or self._job.evaluator.is_open:
            return None
        rank = len(lie_algebra(self._job.model.generators))
        if rank == size**2 - 1:
            return None
        return (
            f"The system is not fully controllable: the terms of H generate {rank} of the "
            f"{size**2 - 1} directions of SU({size}), so the limit over all unitaries may be out "
            "of reach in any time. Add a control that breaks the symmetry."
        )

    def _conditions(self, aim: Aim) -> int:
        """The codimension of the aim's states within the orbit."""
        orbit = self._job.problem.orbit
        free = aim.face.dimension
        return orbit.dimension - free + min(free, self._region.independent_targets)

    def _spectrum_mismatch(self) -> str | None:
        """Why the state that is the only objective stays at a distance, if it does."""
        problem = self._job.problem
        if self._job.evaluator.is_open:
            return None
        difference = spectrum_difference(problem)
        if difference @ difference / 2 <= self._job.options.tol * problem.scales[0]:
            return None
        return (
            "The target state lies outside the attainable set: its eigenvalues differ from those "
            "of rho0, and unitary dynamics keeps them. The pulse gives the nearest state, at a "
            f"distance of {np.linalg.norm(difference):.3g}. Use Maximize(rho) to ask for that."
        )
