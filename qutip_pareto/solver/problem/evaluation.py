"""One pulse, propagated for every member: its scaled values and their derivatives."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Array
from ...dynamics.batch import Batch
from ...dynamics.kernels.kernel import Jacobians
from ...objectives.readouts import Pulse, Residual
from ...optimize.jacobians import Jacobian, PathJacobian, PathRows, as_array, compact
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
        self.problem = problem
        self.parameters = parameters
        self.pulse = problem.control_map.pulse(parameters)
        self._spread = spread
        self._units = problem.control_map.units
        self.evolutions = [batch.evolve(self.pulse, self._units) for batch in problem.batches]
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

    def quadratic(self, weights: Array, residuals: Residuals, multipliers: Array) -> Quadratic:
        """Of weights · rows + multipliers · residuals, by the pulse."""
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
        readouts = self.problem.pulse_readouts.values()
        for readout, (_, gradient), weight in zip(
            readouts, self._of_pulse, of_entries, strict=True
        ):
            if weight:
                quadratic = Quadratic(gradient.T, readout.hessian(self.pulse))
                parts.append(quadratic.scaled(self._units.T).times(weight))
        return Quadratic.sum(parts, self.pulse.shape[::-1])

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
            return self._spread(
                _afresh, [(batch, self.pulse, self._units, own, *wanted) for batch, _, own in each]
            )
        return [evolution.jacobians(own, *wanted) for _, evolution, own in each]

    def _mixed(self, found: list[Jacobians]) -> Jacobian:
        """The Jacobian of the rows, from those of each batch's columns."""
        problem = self.problem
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
        paths = tuple(map(self._path_rows, problem.paths))
        dense = self._pullback(matrix @ of_entries)
        layout = problem.control_map.limits.layout
        return compact(PathJacobian(layout, paths, dense, sources, np.ones(len(sources))))

    def _path_rows(self, path: Path) -> PathRows:
        problem = self.problem
        shares = path.shares * problem.column_scaling[0][path.first_column]
        parts = [
            evolution.path_rows(path.readout, shares[batch.members])
            for batch, evolution in zip(problem.batches, self.evolutions, strict=True)
            if path.shares[batch.members].any()
        ]
        return problem.control_map.pull_path(self.parameters, PathRows.sum(parts))

    def _pullback(self, rows: Array) -> Array:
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


def _afresh(batch: Batch, pulse: Pulse, units: Array, *arguments: Any) -> Jacobians:
    return batch.evolve(pulse, units).jacobians(*arguments)
