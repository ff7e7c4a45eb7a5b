"""One pulse, propagated for every member: its scaled values and their derivatives."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Array
from ...dynamics.kernels.kernel import Jacobians
from ...dynamics.member import Member
from ...objectives.readouts import Pulse, PulseReadout, Residual
from ...optimize.slots import SlotMatrix
from .control_problem import ControlProblem

# The residuals of each member, or of none.
Residuals: TypeAlias = tuple[tuple[Residual, ...], ...]
# Runs a function on each tuple of arguments, elsewhere.
Spread: TypeAlias = Callable[[Callable[..., Any], list[tuple[Any, ...]]], list[Any]]


class Evaluation:
    """``values`` has one scaled value for each objective, ``rows`` one for each row."""

    def __init__(
        self, problem: ControlProblem, parameters: Array, spread: Spread | None = None
    ) -> None:
        self._problem, self.parameters, self._spread = problem, parameters, spread
        self.pulse = problem.control_map.pulse(parameters)
        self.evolutions = [member.evolve(self.pulse) for member in problem.members]
        self._row_jacobian: Array | None = None
        self._latest: tuple[Residuals, Array] = (), np.empty(0)

        read = np.empty((len(problem.members), len(problem.objectives)))
        read[:, problem.propagated] = [*map(Member.values, problem.members, self.evolutions)]
        self._pulse_gradients = {}
        for row, readout in problem.pulse_readouts.items():
            read[:, row], self._pulse_gradients[row] = self.read(readout)
        factors, shifts = problem.value_scaling
        self.member_values = read * factors + shifts
        self.rows = (problem.mixing * self.member_values.T[problem.owners]).sum(axis=1)
        self.values = self.rows if len(self.rows) == len(factors) else self._worst_rows()

    def read(self, readout: PulseReadout) -> tuple[float, Array]:
        """Its value, and its gradient by the parameters."""
        value, gradient = readout.value_and_gradient(self.pulse)
        return value, self._pullback(gradient.reshape(1, -1).copy())[0]

    def residual(self, residuals: Residuals) -> Array:
        if residuals is not self._latest[0]:
            pairs = zip(self.evolutions, residuals, strict=False)
            parts = [part(run.final(part.inputs)) for run, own in pairs for part in own]
            self._latest = residuals, np.concatenate([[], *parts])
        return self._latest[1]

    @property
    def row_jacobian(self) -> Array:
        if self._row_jacobian is None:
            self._row_jacobian = self._mixed(self._jacobians([()] * len(self.evolutions), True))
        return self._row_jacobian

    def linearised(
        self, residuals: Residuals, with_rows: bool, condense: bool = False
    ) -> tuple[list[Array], list[Array]]:
        """Each member's residual and its Jacobian. ``with_rows`` finds theirs in the same pass."""
        if not residuals:
            return [], []
        fresh = with_rows and self._row_jacobian is None
        found = self._jacobians(residuals, fresh, condense)
        if fresh:
            self._row_jacobian = self._mixed(found)
        return [part.residual for part in found], [self._pullback(p.of_residual) for p in found]

    def hessian(self, weights: Array, residuals: Residuals, multipliers: Array) -> list[SlotMatrix]:
        """Of weights · rows + multipliers · residuals, by the controls."""
        problem, terms = self._problem, []
        each = np.zeros((len(self.values), len(problem.members)))
        np.add.at(each, problem.owners, weights[:, None] * problem.mixing)
        each *= problem.value_scaling[0][:, None]
        for index, (member, evolution) in enumerate(
            zip(problem.members, self.evolutions, strict=True)
        ):
            pairs = []
            for part in residuals[index] if residuals and multipliers.any() else ():
                own, multipliers = np.split(multipliers, [len(part(evolution.final(part.inputs)))])
                pairs.append((part, own))
            terms += member.hessian(evolution, each[:, index], pairs)
        for row, readout in problem.pulse_readouts.items():
            if weight := each[row].sum():
                terms += [term.times(weight) for term in readout.hessian(self.pulse)]
        return terms

    def _jacobians(self, residuals: Sequence[Sequence[Residual]], *wanted: bool) -> list[Jacobians]:
        each = zip(self._problem.members, self.evolutions, residuals, strict=True)
        if self._spread:
            return self._spread(
                _afresh, [(member, self.pulse, own, *wanted) for member, _, own in each]
            )
        return [member.jacobians(evolution, own, *wanted) for member, evolution, own in each]

    def _mixed(self, found: list[Jacobians]) -> Array:
        problem = self._problem
        shares = problem.mixing * problem.value_scaling[0][problem.owners, None]
        whole = np.empty((len(self.values), len(self.parameters)))
        for row, gradient in self._pulse_gradients.items():
            whole[row] = gradient
        rows = np.zeros((len(self.rows), len(self.parameters)))
        for share, part in zip(shares.T, found, strict=True):
            whole[problem.propagated] = self._pullback(part.of_values)
            used = np.flatnonzero(share)
            rows[used] += share[used, None] * whole[problem.owners[used]]
        return rows

    def _pullback(self, rows: Array) -> Array:
        return self._problem.control_map.pullback(self.parameters, rows)

    def _worst_rows(self) -> Array:
        """The worst member is the lowest, or the farthest from an equation."""
        scaling, owners = self._problem.scaling, self._problem.owners
        wanted, exact = np.zeros(len(scaling.scales)), scaling.is_target & ~scaling.is_floor
        wanted[scaling.is_target] = scaling.targets
        merits = np.where(exact[owners], -abs(self.rows - wanted[owners]), self.rows)
        return self.rows[np.lexsort([merits, owners])[np.unique(owners, return_index=True)[1]]]


def _afresh(member: Member, pulse: Pulse, *arguments: Any) -> Jacobians:
    return member.jacobians(member.evolve(pulse), *arguments)
