"""One pulse, propagated for every member: its scaled values and their derivatives."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Array
from ...dynamics.batch import Batch
from ...dynamics.kernels.kernel import Jacobians
from ...objectives.readouts import Pulse, Residual
from ...optimize.jacobians import Jacobian, PathJacobian, PathRows, as_array, compact
from ...optimize.slots import Quadratic, Term
from .control_problem import ControlProblem
from .rows import Path

# The residuals of each kind of member, or of none.
Residuals: TypeAlias = tuple[tuple[Residual, ...], ...]
# Runs a function on each tuple of arguments, elsewhere.
Spread: TypeAlias = Callable[[Callable[..., Any], list[tuple[Any, ...]]], list[Any]]


class Evaluation:
    """``values`` has one scaled value for each objective, ``rows`` one for each row.

    ``pulse`` has the samples, and ``propagated`` is the pulse that the kernels get.
    """

    def __init__(
        self, problem: ControlProblem, parameters: Array, spread: Spread | None = None
    ) -> None:
        self.problem = problem
        self.parameters = parameters
        self.pulse = problem.control_map.pulse(parameters)
        self._spread = spread
        self._units = problem.control_map.units
        self._played = problem.drive and problem.drive.at(parameters, self.pulse)
        self.propagated = self._played.pulse if self._played else self.pulse
        self._kernel_units = None if self._played else self._units
        self.evolutions = [
            batch.evolve(self.propagated, self._kernel_units) for batch in problem.batches
        ]
        self._of_pulse = [r.value_and_gradient(self.pulse) for r in problem.pulse_readouts.values()]
        propagated = [evolution.values().ravel() for evolution in self.evolutions]
        self._entries = np.concatenate([*propagated, [value for value, _ in self._of_pulse]])
        self._mixer = problem.mixer_for(self._entries)
        self.rows = self._mixer.matrix @ self._entries + self._mixer.offsets
        self.values = self.rows if len(self.rows) == len(problem.objectives) else self._worst_rows()
        self._jacobian: Jacobian | None = None
        self._residuals: dict[Residuals, Array] = {(): np.empty(0)}

    @cached_property
    def member_values(self) -> Array:
        """Shape (members, objectives). Of several columns, the highest counts."""
        problem = self.problem
        factors, shifts = problem.column_scaling
        scaled = self._entries[problem.entry_places] * factors + shifts
        signs = problem.scaling.signs
        each = [(s * scaled[:, problem.column_owners == k]).max(1) for k, s in enumerate(signs)]
        return signs * np.transpose(each)

    def residual(self, residuals: Residuals) -> Array:
        if residuals not in self._residuals:
            parts = [
                (roots * run.residual(own)).ravel() for run, own, roots in self._each(residuals)
            ]
            self._residuals[residuals] = np.concatenate(parts)
        return self._residuals[residuals]

    def rows_of(self, chosen: Residuals, residuals: Residuals) -> list[Array]:
        """For each member, the places in the ``residual`` of some of them."""
        places: dict[int, Array] = {}
        offset = 0
        own = map(self._of_batches, (chosen, residuals))
        for batch, run, *pair in zip(self.problem.batches, self.evolutions, *own, strict=True):
            for member, is_chosen in zip(batch.members, run.rows_of(*pair), strict=True):
                places[member] = offset + np.flatnonzero(is_chosen)
                offset += len(is_chosen)
        return [places[member] for member in sorted(places)]

    @property
    def row_jacobian(self) -> Array:
        """Shape (rows, parameters)."""
        return as_array(self.jacobian)

    @property
    def jacobian(self) -> Jacobian:
        """That of the rows, in whichever form is the smaller."""
        if self._jacobian is None:
            self._jacobian = self._mixed(self._jacobians((), True, False))
        return self._jacobian

    def linearised(
        self, residuals: Residuals, with_rows: bool, condense: bool = False
    ) -> tuple[list[Array], list[Array]]:
        """Each batch's residual and its Jacobian. ``with_rows`` finds theirs in the same pass."""
        if not residuals:
            return [], []
        with_rows &= self._jacobian is None
        found = self._jacobians(residuals, with_rows, condense)
        if with_rows:
            self._jacobian = self._mixed(found)
        values = []
        jacobians = []
        for (residual, rows, _), roots in zip(found, self.problem.batch_roots, strict=True):
            if len(self.problem.members) > 1:
                residual = roots * residual
                rows = roots[:, :, None] * rows
            values.append(residual.ravel())
            jacobians.append(self._pullback(rows.reshape(-1, rows.shape[-1])))
        return values, jacobians

    def hessian(self, weights: Array, residuals: Residuals, multipliers: Array) -> list[Term]:
        """That of weights · rows + multipliers · residuals."""
        of_entries = self._mixer.transposed @ weights
        columns = len(self.problem.batches[0].owners)
        parts = []
        for run, own, roots in self._each(residuals):
            count = len(roots) * columns
            rows = run.residual(own).size
            of_columns = of_entries[:count].reshape(len(roots), columns)
            of_residuals = roots * multipliers[:rows].reshape(len(roots), -1)
            parts += run.quadratic(of_columns, own, of_residuals)
            of_entries = of_entries[count:]
            multipliers = multipliers[rows:]
        terms: list[Term] = []
        if self._played and parts:
            terms = self._played.pull_hessian(Quadratic.sum(parts, self.propagated.shape[::-1]))
            parts = []
        readouts = self.problem.pulse_readouts.values()
        for readout, (_, gradient), weight in zip(
            readouts, self._of_pulse, of_entries, strict=True
        ):
            if weight:
                quadratic = Quadratic(gradient.T, readout.hessian(self.pulse))
                parts.append(quadratic.scaled(self._units.T).times(weight))
        if parts or not self._played:
            by_pulse = Quadratic.sum(parts, self.pulse.shape[::-1])
            terms += self.problem.control_map.pull_hessian(self.parameters, by_pulse)
        return terms

    def _each(self, residuals: Residuals) -> Iterator[tuple[Any, Sequence[Residual], Array]]:
        """For each batch its evolution, its residuals, and their factor for each member."""
        own = self._of_batches(residuals)
        return zip(self.evolutions, own, self.problem.batch_roots, strict=True)

    def _of_batches(self, residuals: Residuals) -> list[Sequence[Residual]]:
        of_kinds = dict(zip(self.problem.readouts, residuals, strict=False))
        return [of_kinds.get(batch.readouts, ()) for batch in self.problem.batches]

    def _jacobians(self, residuals: Residuals, of_values: bool, condense: bool) -> list[Jacobians]:
        wanted = of_values, condense, not self.problem.paths
        each = zip(self.problem.batches, self.evolutions, self._of_batches(residuals), strict=True)
        if self._spread:
            given = self.propagated, self._kernel_units
            return self._spread(_afresh, [(batch, *given, own, *wanted) for batch, _, own in each])
        return [evolution.jacobians(own, *wanted) for _, evolution, own in each]

    def _mixed(self, found: list[Jacobians]) -> Jacobian:
        """The Jacobian of the rows, from those of each batch's columns."""
        problem = self.problem
        if self._played:
            return self._mixed_through_drive(found)
        parts = [part.of_values.reshape(-1, self._units.size) for part in found]
        parts += [(gradient * self._units).reshape(1, -1) for _, gradient in self._of_pulse]
        of_entries = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if not problem.paths:
            return self._pullback(self._mixer.matrix @ of_entries)
        others, matrix = problem.beside_paths
        edges = len(self.pulse.grid)
        sources = np.empty(len(self.rows), int)
        sources[others] = len(problem.paths) * edges + np.arange(len(others))
        for index, path in enumerate(problem.paths):
            sources[path.rows] = index * edges + self._mixer.columns[path.rows] - path.first_column
        pull = partial(problem.control_map.pull_path, self.parameters)
        paths = tuple(pull(self._path_rows(path)) for path in problem.paths)
        dense = self._pullback(matrix @ of_entries)
        layout = problem.control_map.limits.layout
        return compact(PathJacobian(layout, paths, dense, sources, np.ones(len(sources))))

    def _mixed_through_drive(self, found: list[Jacobians]) -> Array:
        """Links may couple the slots, so paths are written out, and costs pass by the links."""
        problem = self.problem
        others, matrix = problem.beside_paths
        matrix = self._mixer.matrix if matrix is None else matrix
        size = math.prod(self.propagated.shape)
        of_entries = np.concatenate([part.of_values.reshape(-1, size) for part in found])
        rows = np.empty((len(self.rows), size))
        rows[others] = matrix[:, : len(of_entries)] @ of_entries
        for path in problem.paths:
            edges = self._mixer.columns[path.rows] - path.first_column
            rows[path.rows] = self._path_rows(path).dense(edges).reshape(-1, size)
        jacobian = self._pullback(rows)
        if self._of_pulse:
            of_costs = np.array([(own * self._units).ravel() for _, own in self._of_pulse])
            of_costs = problem.control_map.pullback(self.parameters, of_costs)
            jacobian[others] += matrix[:, len(of_entries) :] @ of_costs
        return jacobian

    def _path_rows(self, path: Path) -> PathRows:
        problem = self.problem
        shares = path.shares * problem.column_scaling[0][path.first_column]
        parts = [
            evolution.path_rows(path.readout, shares[batch.members])
            for batch, evolution in zip(problem.batches, self.evolutions, strict=True)
            if path.shares[batch.members].any()
        ]
        return PathRows.sum(parts)

    def _pullback(self, rows: Array) -> Array:
        """From derivatives by the propagated pulse."""
        if self._played:
            return self._played.pullback(rows)
        return self.problem.control_map.pullback(self.parameters, rows)

    def _worst_rows(self) -> Array:
        """The worst member is the lowest, or the farthest from an equation."""
        scaling = self.problem.scaling
        firsts = self.problem.first_rows
        lowest = np.minimum.reduceat(self.rows, firsts)
        is_equation = scaling.is_target & ~scaling.is_floor
        if not is_equation.any():
            return lowest
        highest = np.maximum.reduceat(self.rows, firsts)
        wanted = np.zeros(len(firsts))
        wanted[scaling.is_target] = scaling.targets
        return np.where(is_equation & (highest - wanted > wanted - lowest), highest, lowest)


def _afresh(batch: Batch, pulse: Pulse, units: Array | None, *arguments: Any) -> Jacobians:
    return batch.evolve(pulse, units).jacobians(*arguments)
