"""The message of a result: why its search ended and, after a failure, the likely remedy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...dynamics.controls.shape_checks import jump_message
from ...kinematics.flows.landscape import orbit_dimension
from ...kinematics.orbit.realise import realise
from ...kinematics.orbit.region import KinematicOptimum
from ...kinematics.orbit.verdicts import NOT_CONVEX, shortfall, target_obstacle
from ...objectives.duration import idle_ceiling_note
from .binding import Binding
from .convergence import ConvergenceTest, Status
from .reachability import is_reachable
from .solution import Solution

_ROUNDING_ERROR = 1e-12
# In radians. An optical frequency in the laboratory frame stays below the first in one slot, and
# no pulse that is meant to act stays below the second in all. Wrong units miss them by decades.
_MOST_PLAUSIBLE_ANGLE = 1e5
_LEAST_PLAUSIBLE_ANGLE = 1e-3


@dataclass(frozen=True, eq=False)
class Diagnosis:
    test: ConvergenceTest
    method: str = "motc"

    @cached_property
    def obstacle(self) -> str | None:
        """Why no pulse at all meets the constraints, if that is proven."""
        limit = self.test.problem.limit
        return target_obstacle(limit.scaling, limit.region, self.test.tol, self._lossy)

    def verdict(
        self, optima: Sequence[KinematicOptimum], solution: Solution, stopped: str | None
    ) -> tuple[bool, str]:
        """Success, and the message. ``stopped`` tells what cut the run short, if anything."""
        status = self.test.status(optima, solution)
        standing = self.standing(optima[0], solution)
        notes = solution.agreement + solution.note
        if status is Status.WRONG_SPECTRUM:
            remedy = "The pulse gives that nearest state. Use Maximize(rho) to ask for it."
            return False, f"{self.wrong_spectra.lstrip()} {remedy}"
        if status is Status.AT_LIMIT:
            message = f"Converged: {standing}.{solution.note}"
        elif status is Status.LOCALLY_OPTIMAL:
            reason = f" {self._wrong_units or self._uncontrollable(optima[0])}".rstrip()
            message = f"Locally optimal: no small change of the pulse helps, and {standing}."
            message += notes + reason
        else:
            cause = self._proven or stopped or self._cause(optima[-1], solution)
            message = f"{cause} At the best pulse, {standing}.{notes}"
        return status.success, message + self.wrong_spectra + self._idle_ceiling

    def standing(self, optimum: KinematicOptimum, solution: Solution) -> str:
        limit, errors = self.test.problem.limit, []
        if optimum.weights.any():
            gap = optimum.gap(limit.scaling.without_slack(solution.values))
            known = f"the objectives are {gap:.1e} of their range short of {limit.description}"
            if gap <= _ROUNDING_ERROR:
                known = f"the objectives are at {limit.description}, to rounding"
            errors.append(known if gap < np.inf else "no bound on the objectives is known")
        if limit.scaling.is_target.any():
            miss = limit.scaling.largest_miss(solution.values)
            missed = f"the worst target is off by {miss:.1e} of its range"
            errors.append(missed if miss > _ROUNDING_ERROR else "every constraint holds")
        return " and ".join(errors) or "no pulse changes these objectives"

    def _cause(self, optimum: KinematicOptimum, solution: Solution) -> str:
        problem = self.test.problem
        tol = self.test.tol
        region = problem.region
        if shortfall(problem.scaling, optimum, solution.values) <= _ROUNDING_ERROR:
            return f"options['tol'] = {tol:g} is below the rounding error. Raise it."
        if self.method == "steepest":
            return "Steepest ascent is slow, and stays at a saddle. Use options['method'] = 'motc'."
        if cause := self._wrong_units or jump_message(region.jumping):
            return cause
        binding = Binding(self.test, solution.parameters)
        if cause := self._conflict(binding):
            return cause
        if self._lossy and binding.missed:
            limits = " and ".join(("the losses", *self._limits(binding)))
            return (
                f"{self._missed(binding)} The likely cause is that {limits} keep the constraints "
                "out of reach. Relax them."
            )
        if self._lossy and not region.confined:
            return "Under loss, ever stronger pulses may go on gaining. Set bounds on both sides."
        if (
            self.test.restricted
            and not self.test.all_or_nothing
            and self.test.is_feasible(solution.values)
        ):
            runaway = problem.amplitude.is_excessive(solution.parameters)
            cause = "The amplitude was still growing" if runaway else "The search was still gaining"
            remedy = "Set bounds on both sides" if runaway else "Go on with start=result"
            return f"{cause} when it ended. {remedy}, or try another seed."
        if not realise(optimum, problem.limit.region).reaches(tol):
            return NOT_CONVEX + self._too_many
        if uncontrollable := self._uncontrollable(optimum):
            return uncontrollable
        free, conditions = region.guess.size, self._conditions(optimum)
        if free < conditions:
            slotwise = "the basis" not in region.restrictions
            what = "tlist has too few slots" if slotwise else "basis has too few functions"
            return (
                f"{what}: the pulse has {free} free values, and the objectives set {conditions} "
                "conditions. Use more."
            )
        if problem.batches[0].keeps_phase and not problem.stepped.members[0].mean_levels.any():
            return (
                "The terms of H are traceless, so the propagator has a determinant of one. The "
                "likely cause is a global phase that conflicts with that, or too short a duration. "
                "Give the gate that determinant, leave keep_phase out, or use a longer tlist."
            )
        return f"{self._missed(binding)} {self._lack(binding)}".lstrip()

    def _conflict(self, binding: Binding) -> str:
        """If constraints on the way or on the pulse stand against rho0 or against the others."""
        objectives = self.test.problem.objectives
        for row in binding.missed:
            if binding.is_beyond_control(row):
                return (
                    f"The constraint {binding.describe(row)} already in rho0, which no pulse "
                    "changes. Relax it."
                )
        others = [row for row in binding.missed if objectives[row]._quantity._LIMITS_THE_WAY]
        if not others:
            return ""
        names = " and ".join(objectives._names[row] for row in others)
        rivals = [objectives._names[row] for row in binding.missed if row not in others]
        rivals += self._limits(binding)
        given = f", given {' and '.join(rivals)}" * bool(rivals)
        return f"{self._missed(binding)} The constraint {names} limits the pulse{given}. Relax it."

    def _missed(self, binding: Binding) -> str:
        listed = ", and ".join(map(binding.describe, binding.missed))
        return f"Not met: {listed}." * bool(listed)

    def _limits(self, binding: Binding) -> list[str]:
        """The limits on the pulse that are active."""
        restrictions = self.test.problem.region.restrictions
        limits = [own for own in restrictions if own != "the bounds" or binding.at_bounds]
        return limits + ["the longest duration"] * binding.at_longest

    def _lack(self, binding: Binding) -> str:
        """Of time, of amplitude or of freedom."""
        problem = self.test.problem
        region = problem.region
        duration = problem.model.first.duration * (region.chain.parameters.stretches or (1, 1))[1]
        limits = [own for own in self._limits(binding) if own in region.restrictions]
        named = " and ".join(limits)
        if binding.at_longest:
            widen = f", or widen {named}" * bool(limits)
            return (
                f"The duration has reached its upper limit, T = {duration:g}. Allow more with "
                f"Duration(longest=...){widen}."
            )
        if limits == ["the basis"]:
            return (
                "The basis limits the pulse: no bound is reached, but its functions cannot make "
                "the pulse that is needed. Use more functions, or a longer tlist."
            )
        too_short = f"The likely cause is that the duration T = {duration:g} is too short"
        if limits:
            return f"{too_short} for {named}. Widen {named}, or use a longer tlist."
        if problem.amplitude.is_excessive(binding.parameters):
            return (
                f"The amplitude kept growing without converging. {too_short} (the quantum speed "
                "limit). Use a longer tlist, or a stronger guess to allow stronger pulses."
            )
        return (
            f"The search stalled. {too_short} (the quantum speed limit), or that the slots are too "
            "wide for the drift's frequencies. Use a longer tlist with more slots, or another seed."
        )

    @property
    def _wrong_units(self) -> str:
        """The message for angles that only a mismatch of units explains. Otherwise empty."""
        model = self.test.problem.model.first
        bounds = self.test.problem.region.bounds
        driven = bounds.largest() * model.angle_per_value
        in_a_slot = max(
            model.given_angle / len(model.widths), driven[driven < np.inf].max(initial=0)
        )
        if in_a_slot > _MOST_PLAUSIBLE_ANGLE:
            finding = f"H can turn the state by {in_a_slot:.1g} rad within one slot."
        elif 0 < driven.sum() < _LEAST_PLAUSIBLE_ANGLE:
            finding = f"Within bounds, the pulse turns the state by at most {driven.sum():.1g} rad."
        else:
            return ""
        return (
            f"{finding} Check the units: H and bounds must be angular frequencies in the inverse "
            "unit of tlist, such as 2π × GHz with times in ns."
        )

    @property
    def _idle_ceiling(self) -> str:
        """If a cap on the duration lies beyond the longest one that is allowed anyway."""
        problem = self.test.problem
        if problem.chain.parameters.stretches is None:
            return ""
        longest = problem.model.first.duration * problem.chain.parameters.stretches[1]
        return idle_ceiling_note(problem.objectives, longest)

    @property
    def _lossy(self) -> bool:
        return self.test.problem.limit.name != "unitary"

    @property
    def _proven(self) -> str | None:
        return self.obstacle and self.obstacle + self._too_many

    @property
    def _too_many(self) -> str:
        scaling = self.test.problem.scaling
        steerable, targets = orbit_dimension(scaling.state), int(scaling.is_target.sum())
        if targets <= steerable or self._lossy or len(scaling.states) > 1:
            return ""
        return f" This rho0 allows {steerable} independent targets, and there are {targets}."

    def _uncontrollable(self, optimum: KinematicOptimum) -> str:
        """Nothing, unless the optimum lies outside what the Lie algebra reaches."""
        problem = self.test.problem
        algebra = self.test.proper_algebra if len(problem.model) == 1 else None
        if algebra is None or is_reachable(problem, algebra, optimum):
            return ""
        size, rank = problem.model.size, len(algebra)
        return (
            f"The system is not fully controllable: the terms of H generate {rank} of the "
            f"{size**2 - 1} directions of SU({size}), so the limit over all unitaries may be out "
            "of reach in any time. Add a control that breaks the symmetry."
        )

    @property
    def wrong_spectra(self) -> str:
        names = self.test.problem.objectives._names
        return "".join(
            f" The target state of {names[row]} lies outside the attainable set: its eigenvalues "
            "differ from those of rho0, and unitary dynamics keeps them. No unitary gets nearer "
            f"than a distance of {distance:.3g}."
            for row, distance in self.test.wrong_spectra.items()
        )

    def _conditions(self, optimum: KinematicOptimum) -> int:
        """The codimension of the optimum's states within the orbit."""
        limit, free = self.test.problem.limit, optimum.face.dimension
        return limit.scaling.orbit.dimension - free + min(free, limit.region.independent_targets)
