"""One pulse, propagated for every member: its scaled values and their derivatives."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Array
from ...dynamics.batch import Batch
from ...dynamics.kernels.kernel import Jacobians
from ...objectives.readouts import Pulse, PulseReadout, Residual
from ...optimize.jacobians import Jacobian, PathJacobian, PathRows, as_array
from ...optimize.slots import Quadratic
from .control_problem import ControlProblem
from .rows import Path

# The residuals of each kind of member, or of none.
Residuals: TypeAlias = tuple[tuple[Residual, ...], ...]
# Runs a function on each tuple of arguments, elsewhere.
Spread: TypeAlias = Callable[[Callable[..., Any], list[tuple[Any, ...]]], list[Any]]


class Evaluation:
    """``values`` has one scaled value for each objective, ``rows`` one for each row."""

    def __init__(
        self, problem: ControlProblem, parameters: Array, spread: Spread | None = None
    ) -> None:
        self._problem, self.parameters, self._spread = problem, parameters, spread
        self.pulse, self._units = problem.control_map.pulse(parameters), problem.control_map.units
        self.evolutions = [batch.evolve(self.pulse, self._units) for batch in problem.batches]
        self._row_jacobian: Jacobian | None = None
        self._latest: tuple[Residuals, Array] = (), np.empty(0)
        read = np.empty((len(problem.members), len(problem.column_owners)))
        self._propagated = len(problem.batches[0].owners)
        for batch, evolution in zip(problem.batches, self.evolutions, strict=True):
            read[batch.members, : self._propagated] = evolution.values()
        own = [
            readout.value_and_gradient(self.pulse) for readout in problem.pulse_readouts.values()
        ]
        read[:, self._propagated :] = [value for value, _ in own]
        self._pulse_gradients = [gradient * self._units for _, gradient in own]
        factors, shifts = problem.column_scaling
        self._read, self._columns = read * factors + shifts, problem.rows.chosen(read)
        self.rows = (problem.rows.mixing * self._read.T[self._columns]).sum(axis=1)
        self.values = self.rows if len(self.rows) == len(problem.objectives) else self._worst_rows()

    @cached_property
    def member_values(self) -> Array:
        """Shape (members, objectives). Of several columns, the highest counts."""
        owners, signs = self._problem.column_owners, self._problem.scaling.signs
        each = [(sign * self._read[:, owners == k]).max(axis=1) for k, sign in enumerate(signs)]
        return signs * np.transpose(each)

    def read(self, readout: PulseReadout) -> tuple[float, Array]:
        """Its value, and its gradient by the parameters."""
        value, gradient = readout.value_and_gradient(self.pulse)
        return value, self._pullback((gradient * self._units).reshape(1, -1))[0]

    def expanded(self, readout: PulseReadout) -> Quadratic:
        gradient = readout.value_and_gradient(self.pulse)[1]
        return Quadratic(gradient.T, readout.hessian(self.pulse)).scaled(self._units.T)

    def residual(self, residuals: Residuals) -> Array:
        if residuals is not self._latest[0]:
            each = zip(
                self.evolutions, self._of_batches(residuals), self._problem.batch_roots, strict=True
            )
            parts = [(roots * run.residual(own)).ravel() for run, own, roots in each]
            self._latest = residuals, np.concatenate(parts)
        return self._latest[1]

    def rows_of(self, chosen: Residuals, residuals: Residuals) -> Array:
        """The places in the ``residual`` of some of them."""
        each = zip(self.evolutions, *map(self._of_batches, (chosen, residuals)), strict=True)
        return np.flatnonzero(np.concatenate([run.rows_of(*own).ravel() for run, *own in each]))

    @property
    def row_jacobian(self) -> Array:
        """Shape (rows, parameters)."""
        return as_array(self.jacobian)

    @property
    def jacobian(self) -> Jacobian:
        """That of the rows, in whichever form is the smaller."""
        if self._row_jacobian is None:
            self._row_jacobian = self._mixed(self._jacobians((), True, False))
        return self._row_jacobian

    def linearised(
        self, residuals: Residuals, with_rows: bool, condense: bool = False
    ) -> tuple[list[Array], list[Array]]:
        """Each batch's residual and its Jacobian. ``with_rows`` finds theirs in the same pass."""
        if not residuals:
            return [], []
        fresh = with_rows and self._row_jacobian is None
        found = self._jacobians(residuals, fresh, condense)
        if fresh:
            self._row_jacobian = self._mixed(found)
        values, jacobians = [], []
        for (residual, rows, _), roots in zip(found, self._problem.batch_roots, strict=True):
            if (roots != 1).any():
                residual, rows = roots * residual, roots[:, :, None] * rows
            values.append(residual.ravel())
            jacobians.append(self._pullback(rows.reshape(-1, rows.shape[-1])))
        return values, jacobians

    def quadratic(self, weights: Array, residuals: Residuals, multipliers: Array) -> Quadratic:
        """Of weights · rows + multipliers · residuals, by the pulse."""
        problem, parts = self._problem, []
        each = np.zeros(self._read.shape[::-1])
        np.add.at(each, self._columns, weights[:, None] * problem.rows.mixing)
        each = each.T * problem.column_scaling[0]
        for batch, run, own, roots in zip(
            problem.batches,
            self.evolutions,
            self._of_batches(residuals),
            problem.batch_roots,
            strict=True,
        ):
            pulls, multipliers = np.split(multipliers, [run.residual(own).size])
            parts += run.quadratic(each[batch.members], own, roots * pulls.reshape(len(roots), -1))
        costs = zip(
            problem.pulse_readouts.values(), each[:, self._propagated :].sum(axis=0), strict=True
        )
        parts += [self.expanded(readout).times(weight) for readout, weight in costs if weight]
        return Quadratic.sum(parts, self.pulse.shape[::-1])

    def _of_batches(self, residuals: Residuals) -> list[Sequence[Residual]]:
        problem = self._problem
        of_kinds = dict(zip(problem.readouts, residuals, strict=False))
        return [of_kinds.get(batch.readouts, ()) for batch in problem.batches]

    def _jacobians(self, residuals: Residuals, of_values: bool, condense: bool) -> list[Jacobians]:
        wanted = of_values, condense, not self._problem.paths
        each = zip(self._problem.batches, self.evolutions, self._of_batches(residuals), strict=True)
        if self._spread:
            return self._spread(
                _afresh, [(batch, self.pulse, self._units, own, *wanted) for batch, _, own in each]
            )
        return [evolution.jacobians(own, *wanted) for _, evolution, own in each]

    def _mixed(self, found: list[Jacobians]) -> Jacobian:
        """The Jacobian of the rows, from those of each batch's columns."""
        problem = self._problem
        if not problem.paths:
            return self._dense_rows(found, np.arange(len(self.rows)), np.arange(self._propagated))
        edges = len(self.pulse.grid)
        sources = np.full(len(self.rows), -1)
        for index, path in enumerate(problem.paths):
            sources[path.rows] = index * edges + self._columns[path.rows] - path.first_column
        others = np.flatnonzero(sources < 0)
        sources[others] = len(problem.paths) * edges + np.arange(len(others))
        dense = self._dense_rows(found, others, np.cumsum(~problem.batches[0].is_at_edges) - 1)
        paths = tuple(map(self._path_rows, problem.paths))
        factors = np.ones(len(sources))
        return PathJacobian(problem.control_map.limits.layout, paths, dense, sources, factors)

    def _dense_rows(self, found: list[Jacobians], chosen: Array, places: Array) -> Array:
        """Some rows' Jacobian. Each propagated column has its place in those that were found."""
        problem = self._problem
        columns = self._columns[chosen]
        shares = problem.rows.mixing[chosen] * problem.column_scaling[0][columns, None]
        rows = np.zeros((len(columns), np.prod(self.pulse.shape)))
        for column, gradient in enumerate(self._pulse_gradients, self._propagated):
            rows[columns == column] = shares[columns == column].sum() * gradient.ravel()
        shares[columns >= self._propagated] = 0
        for batch, part in zip(problem.batches, found, strict=True):
            row, member = np.nonzero(shares[:, batch.members])
            terms = part.of_values[member, places[columns[row]]]
            terms *= shares[row, batch.members[member], None]
            firsts = np.flatnonzero(np.diff(row, prepend=-1))
            rows[row[firsts]] += np.add.reduceat(terms, firsts) if len(firsts) < len(row) else terms
        return self._pullback(rows)

    def _path_rows(self, path: Path) -> PathRows:
        problem = self._problem
        shares = path.shares * problem.column_scaling[0][path.first_column]
        parts = [
            evolution.path_rows(path.readout, shares[batch.members])
            for batch, evolution in zip(problem.batches, self.evolutions, strict=True)
            if path.shares[batch.members].any()
        ]
        return problem.control_map.pull_path(self.parameters, PathRows.sum(parts))

    def _pullback(self, rows: Array) -> Array:
        return self._problem.control_map.pullback(self.parameters, rows)

    def _worst_rows(self) -> Array:
        """The worst member is the lowest, or the farthest from an equation."""
        scaling, owners = self._problem.scaling, self._problem.owners
        wanted, exact = np.zeros(len(scaling.scales)), scaling.is_target & ~scaling.is_floor
        wanted[scaling.is_target] = scaling.targets
        merits = np.where(exact[owners], -abs(self.rows - wanted[owners]), self.rows)
        return self.rows[np.lexsort([merits, owners])[np.unique(owners, return_index=True)[1]]]


def _afresh(batch: Batch, pulse: Pulse, units: Array, *arguments: Any) -> Jacobians:
    return batch.evolve(pulse, units).jacobians(*arguments)
