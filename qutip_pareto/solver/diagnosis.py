"""Whether a pulse succeeded, and if not, the likely cause and its remedy."""

from functools import cached_property

import numpy as np

from ..dynamics.controllability import lie_algebra
from ..kinematics.realise import realise
from ..kinematics.region import Aim, Region
from ..kinematics.verdicts import NOT_CONVEX, shortfall, spectrum_difference, target_obstacle
from .job import Job
from .search import Record

# The Lie algebra costs N⁶ operations. Beyond this size, it is not worth the wait.
_LARGEST_FOR_LIE_RANK = 32
_ROUNDING_ERROR = 1e-12


class Judge:
    """Checks records against their aims."""

    def __init__(self, job: Job, region: Region) -> None:
        self._job, self._region = job, region
        self.obstacle = target_obstacle(job.problem, region, job.options.tol)

    def verdict(self, aim: Aim, record: Record, running: bool = False) -> tuple[bool, str]:
        """Success, and a message."""
        problem, tol = self._job.problem, self._job.options.tol
        errors = []
        if aim.weights.any():
            errors.append(f"the gap to the limit is {aim.gap(record.values):.1e} of the range")
        if problem.is_target.any():
            miss = problem.largest_miss(record.values)
            errors.append(f"the worst target is off by {miss:.1e} of its range")
        status = " and ".join(errors) or "no pulse changes these objectives"
        if shortfall(problem, aim, record.values) <= tol:
            mismatch = self._spectrum_mismatch()
            return (False, mismatch) if mismatch else (True, f"Converged: {status}.")
        if running:
            return False, f"Not converged yet: {status}."
        return False, f"{self._cause(aim, record)} At the best pulse, {status}."

    def missing_points(self) -> str:
        """Why a front has fewer points than were asked for, although each of them succeeded."""
        return self._spent_budget or (
            "The pulses for the others were dominated, and are left out. "
            "Use a longer tlist with more slots, or another guess or seed."
        )

    @property
    def _spent_budget(self) -> str | None:
        option = self._job.exhausted
        if option is None:
            return None
        limit = getattr(self._job.options, option)
        return f"Stopped at options[{option!r}] = {limit:g}. Raise it to go on."

    def _cause(self, aim: Aim, record: Record) -> str:
        job = self._job
        if self.obstacle:
            return self.obstacle
        if self._spent_budget:
            return self._spent_budget
        error = shortfall(job.problem, aim, record.values)
        if error <= _ROUNDING_ERROR:
            return f"options['tol'] = {job.options.tol:g} is below the rounding error. Raise it."
        unitary = job.problem.scaled_values(realise(aim, self._region).frame)
        if shortfall(job.problem, aim, unitary) > max(job.options.tol, 1e-9):
            return NOT_CONVEX
        if self._missing_directions:
            return self._missing_directions
        conditions = self._conditions(aim)
        if job.guess.size < conditions:
            return (
                f"tlist has too few slots: the pulse has {job.guess.size} values, and the "
                f"objectives set {conditions} conditions. Use more slots."
            )
        duration = job.model.edges[-1] - job.model.edges[0]
        too_short = f"The likely cause is that the duration T = {duration:g} is too short"
        if job.amplitude.is_excessive(record.angles):
            return (
                f"The amplitude ran away without converging. {too_short} (the quantum speed "
                "limit). Use a longer tlist, or a stronger guess to allow stronger pulses."
            )
        return (
            f"The search stalled. {too_short} (the quantum speed limit), or that the slots are too "
            "wide for the drift's frequencies. Use a longer tlist with more slots, or another seed."
        )

    @cached_property
    def _missing_directions(self) -> str | None:
        generators = self._job.model.generators
        size = generators.shape[-1]
        if size > _LARGEST_FOR_LIE_RANK:
            return None
        rank = len(lie_algebra(generators))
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
        difference = spectrum_difference(problem)
        if difference @ difference / 2 <= self._job.options.tol * problem.scales[0]:
            return None
        return (
            "The target state lies outside the attainable set: its eigenvalues differ from those "
            "of rho0, and unitary dynamics keeps them. The pulse gives the nearest state, at a "
            f"distance of {np.linalg.norm(difference):.3g}. Use Maximize(rho) to ask for that."
        )
