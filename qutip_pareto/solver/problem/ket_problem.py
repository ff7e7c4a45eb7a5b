"""The error of a problem's one fidelity on the ket model, as a function of its parameters."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ...dynamics.ket_model import KetModel
from ...objectives.readouts import WEAK_LOSS
from ...optimize.secant import SecantPoint
from .. import settings as tuning
from .problem import Problem

# Far from the target, the fidelity hardly depends on the residual. This keeps the model curved.
_LEAST_STEEPNESS = 0.1


class KetProblem:
    """The infidelity of a gate or a state transfer, from kets and with weak loss to first order.

    A *position* has the pulse's parameters, and then the free phases of each member of the
    ensemble. ``row`` is the fidelity's place among the objectives.
    """

    def __init__(self, problem: Problem, row: int, members: list[KetModel], shares: Array) -> None:
        self.problem = problem
        self.row = row
        self._members = members
        self._shares = shares
        self.phase_count = sum(member.phase_count for member in members)

    @classmethod
    def of(cls, problem: Problem) -> "KetProblem | None":
        """The ket model of a small problem with one fidelity and weak loss, and otherwise None.

        It leaves any other objectives out, and can be searched only where the duration is held.
        """
        settings = tuning.KETS
        model = problem.stepped
        rows = [k for k, item in enumerate(problem.objectives) if item._is_fidelity]
        if len(rows) != 1 or model.worst_case or problem.cost:
            return None
        is_large = (
            problem.region.guess.size > settings.most_parameters
            or len(model) > settings.most_members
        )
        longest = (problem.chain.parameters.stretches or (1, 1))[1]
        lifetimes = longest * max(member.decay for member in model.members)
        if is_large or lifetimes > WEAK_LOSS:
            return None
        return cls._built(problem, rows[0])

    def on(self, problem: Problem) -> "KetProblem":
        """The ket model of the same problem on another grid, however many slots that has."""
        moved = self._built(problem, self.row)
        assert moved is not None
        return moved

    @classmethod
    def _built(cls, problem: Problem, row: int) -> "KetProblem | None":
        model = problem.stepped
        shares = problem.objectives._mixing(model.shares)[row]
        members = []
        for k in np.flatnonzero(shares).tolist():
            setting = replace(model.settings[k], members=len(model))
            transfer = problem.objectives[row]._quantity._on_kets(setting)
            member = transfer and KetModel.of(model.members[k], transfer)
            if member is None:
                return None
            members.append(member)
        return cls(problem, row, members, shares[shares > 0])

    def resolving(self, parameters: Array) -> "KetProblem":
        """A slower copy that integrates the loss within the slots too, for pulses near this one."""
        samples = self.problem.chain.at(parameters)[1].samples
        members = [own.resolving(samples) for own in self._members]
        return KetProblem(self.problem, self.row, members, self._shares)

    def start_at(self, parameters: Array) -> tuple[float, Array]:
        """The error of a pulse, and its position with the best phases."""
        samples = self.problem.chain.at(parameters)[1].samples
        errors, phases = zip(*(own.at_best_phases(samples) for own in self._members), strict=True)
        return float(self._shares @ errors), np.concatenate([parameters, *phases])

    def parameters(self, position: Array) -> Array:
        return position[: len(position) - self.phase_count]

    def error_of(self, values: Array) -> float:
        """The infidelity, from the problem's scaled values."""
        return float(1 - self.problem.scaling.user_values(values)[self.row])

    def at(self, position: Array) -> SecantPoint:
        parameters = self.parameters(position)
        phases = position[len(parameters) :].reshape(len(self._members), -1)
        propagated = self.problem.chain.at(parameters)[1]
        value = 0.0
        slope = np.zeros(len(position))
        residuals, by_pulse, by_phases = [], [], []
        for member, share, own in zip(self._members, self._shares, phases, strict=True):
            found = member.at(propagated.samples, propagated.units, own)
            rows = propagated.pullback(found.by_pulse)
            root = (2 * share * max(found.steepness, _LEAST_STEEPNESS)) ** 0.5
            value += share * (found.coherent + found.loss)
            slope[: len(parameters)] += share * rows[-1]
            residuals.append(2 * share * found.steepness / root * found.residual)
            by_pulse.append(root * rows[:-1])
            by_phases.append(root * found.by_phases)
        of_phases = block_diag(*by_phases) if len(by_phases) > 1 else by_phases[0]
        jacobian = np.concatenate([np.concatenate(by_pulse), of_phases], axis=1)
        return SecantPoint(position, value, np.concatenate(residuals), jacobian, slope)


def is_costly(problem: Problem) -> bool:
    """True if it needs the master equation, and that is slow enough for a cheaper model to pay."""
    return problem.model.settings[0].lossy and problem.seconds >= tuning.COARSE_MODEL.least_seconds
