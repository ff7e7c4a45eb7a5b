"""One pulse, propagated for every member: its scaled values and their derivatives."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Array
from ...dynamics.batch import Batch
from ...dynamics.kernels.kernel import Jacobians
from ...objectives.readouts import Residual, Samples
from ...optimize.jacobians import Jacobian, PathJacobian, PathRows, as_array, compact
from ...optimize.slots import Quadratic, Term
from .problem import Problem
from .rows import Path

# The residuals of each kind of member, or of none.
Residuals: TypeAlias = tuple[tuple[Residual, ...], ...]
# Runs a function on each tuple of arguments, elsewhere.
Spread: TypeAlias = Callable[[Callable[..., Any], list[tuple[Any, ...]]], list[Any]]


class Evaluation:
    """``values`` has one scaled value for each objective, ``rows`` one for each row.

    ``pulse`` has the generator's samples. ``sampled`` and ``propagated`` hold the chain rule for
    those, and for what the kernels get.
    """

    def __init__(self, problem: Problem, parameters: Array, spread: Spread | None = None) -> None:
        self.problem = problem
        self.parameters = parameters
        self.sampled, self.propagated = problem.chain.at(parameters)
        self.pulse = self.sampled.samples
        self._spread = spread
        self.evolved = problem.stepped.evaluate(
            self.propagated.samples, problem.batches, self.propagated.units
        )
        self.evolutions = self.evolved.evolutions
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
            if len(self.problem.model) > 1:
                residual = roots * residual
                rows = roots[:, :, None] * rows
            values.append(residual.ravel())
            jacobians.append(self.propagated.pullback(rows.reshape(-1, rows.shape[-1])))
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
        each = zip(self.problem.pulse_readouts.values(), self._of_pulse, of_entries, strict=True)
        of_costs = [
            Quadratic(gradient.T, readout.hessian(self.pulse)).times(weight)
            for readout, (_, gradient), weight in each
            if weight
        ]
        return [*self.propagated.pull_hessian(parts), *self.sampled.pull_hessian(of_costs)]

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
            given = self.propagated.samples, self.propagated.units
            return self._spread(_afresh, [(batch, *given, own, *wanted) for batch, _, own in each])
        return [evolution.jacobians(own, *wanted) for _, evolution, own in each]

    def _mixed(self, found: list[Jacobians]) -> Jacobian:
        """The Jacobian of the rows, from those of each batch's columns."""
        problem = self.problem
        propagated = self.propagated
        others, matrix = problem.beside_paths
        matrix = self._mixer.matrix if matrix is None else matrix
        size = math.prod(propagated.samples.shape)
        parts = [part.of_values.reshape(-1, size) for part in found]
        of_entries = parts[0] if len(parts) == 1 else np.concatenate(parts)
        count = len(of_entries)
        dense = propagated.pullback((matrix[:, :count] if self._of_pulse else matrix) @ of_entries)
        if self._of_pulse:
            of_costs = np.array([gradient.ravel() for _, gradient in self._of_pulse])
            dense = dense + matrix[:, count:] @ self.sampled.pullback(of_costs)
        return self._with_paths(dense, others) if problem.paths else dense

    def _with_paths(self, dense: Array, others: Array) -> Jacobian:
        """The rows of the values at every edge, joined with the ``dense`` rows of the others."""
        problem = self.problem
        propagated = self.propagated
        edges = [self._mixer.columns[path.rows] - path.first_column for path in problem.paths]
        if propagated.dense_size is not None:
            # Links that couple the slots leave no recursion, so the rows are written out.
            jacobian = np.empty((len(self.rows), propagated.dense_size))
            jacobian[others] = dense
            for path, own in zip(problem.paths, edges, strict=True):
                jacobian[path.rows] = propagated.pullback(self._path_rows(path).dense(own))
            return jacobian
        count = len(self.pulse.grid)
        sources = np.empty(len(self.rows), int)
        sources[others] = len(problem.paths) * count + np.arange(len(others))
        for index, (path, own) in enumerate(zip(problem.paths, edges, strict=True)):
            sources[path.rows] = index * count + own
        paths = tuple(propagated.pull_path(self._path_rows(path)) for path in problem.paths)
        layout = problem.region.limits.layout
        return compact(PathJacobian(layout, paths, dense, sources, np.ones(len(sources))))

    def _path_rows(self, path: Path) -> PathRows:
        problem = self.problem
        shares = path.shares * problem.column_scaling[0][path.first_column]
        parts = [
            evolution.path_rows(path.readout, shares[batch.members])
            for batch, evolution in zip(problem.batches, self.evolutions, strict=True)
            if path.shares[batch.members].any()
        ]
        return PathRows.sum(parts)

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


def _afresh(batch: Batch, pulse: Samples, units: Array | None, *arguments: Any) -> Jacobians:
    return batch.evolve(pulse, units).jacobians(*arguments)
