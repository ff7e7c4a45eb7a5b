"""The critical manifolds of one observable on U(N)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from ...core.arrays import Array, dagger, frozen, generic_unitary, real_rows
from ...core.checks import real_array
from ...core.commuting import clashes, unit_traceless
from ...core.operators import hermitian_matrix, require_space
from ...core.state import State, read_state
from ...objectives.collection import Objectives, read_operators
from ..orbit.spectra import classes


@dataclass(frozen=True, eq=False)
class CriticalManifold:
    """A connected set of unitaries on which the gradient of ⟨Θ⟩ vanishes.

    Attributes
    ----------
    table : ndarray of int
        How many of ρ's eigenvalues of each size (rows) lie in each eigenspace of Θ (columns),
        both ascending.
    value : float
    dimension : int
    signature : (int, int, int)
        The numbers of positive, zero and negative eigenvalues of the Hessian.
    """

    table: Array
    value: float
    dimension: int
    signature: tuple[int, int, int]
    _landscape: Landscape = field(repr=False)

    @property
    def propagator(self) -> Qobj:
        """One unitary of the manifold."""
        landscape = self._landscape
        rows, columns = self.table.shape
        spaces = np.repeat(np.tile(np.arange(columns), rows), self.table.ravel())
        places = np.argsort(np.argsort(spaces, kind="stable"))
        return landscape._state.propagator(landscape._vectors[:, places])

    def intersection_dimension(self, other: CriticalManifold) -> tuple[int | None, int]:
        """A lower and an upper bound on the dimension of what two manifolds share.

        Parameters
        ----------
        other : CriticalManifold
            That of another observable, for the same state.

        Returns
        -------
        lower : int or None
            It is ``None`` unless the observables commute and some permutation lies on both
            manifolds.
        upper : int
        """
        if not isinstance(other, CriticalManifold):
            raise TypeError(f"other must be a CriticalManifold, but is a {type(other).__name__}.")
        first = self._landscape
        second = other._landscape
        if first._density.shape != second._density.shape or not np.allclose(
            first._density, second._density, rtol=0, atol=1e-12
        ):
            raise ValueError("other belongs to another rho0. Build both landscapes from one state.")
        upper = min(self.dimension, other.dimension)
        if clashes(np.array([first._operator, second._operator])).any():
            return None, upper
        overlaps = np.zeros((self.table.shape[1], other.table.shape[1]))
        weights = np.abs(dagger(first._vectors) @ second._vectors) ** 2
        np.add.at(overlaps, np.ix_(first._labels, second._labels), weights)
        overlaps = overlaps.round().astype(int)
        least = _least_squares_table(self.table, other.table, overlaps)
        if least is None:
            return None, upper
        return int((self.table.sum(axis=1) ** 2).sum() + (overlaps**2).sum() - least), upper


class Landscape:
    """⟨Θ⟩ = Tr(U ρ U† Θ) as a function on U(N).

    It has no traps: every critical manifold but the highest and the lowest is a saddle.

    Parameters
    ----------
    rho0 : Qobj
        The initial ket or density matrix.
    observable : Qobj

    Attributes
    ----------
    range : (float, float)
    minimum : CriticalManifold
    maximum : CriticalManifold
    populations : ndarray
        The distinct eigenvalues of ρ, ascending: the rows of the tables.
    levels : ndarray
        Those of Θ: the columns.

    Examples
    --------
    >>> import qutip
    >>> landscape = Landscape(qutip.basis(3, 0), qutip.num(3))
    >>> [(manifold.value, manifold.signature) for manifold in landscape.critical_manifolds()]
    [(2.0, (0, 5, 4)), (1.0, (2, 5, 2)), (0.0, (4, 5, 0))]
    """

    def __init__(self, rho0: Qobj, observable: Qobj) -> None:
        self._state = state = read_state(rho0, "rho0", deviation=True)
        self._operator = hermitian_matrix(observable, "observable")
        require_space(observable, "observable", state.dims, "rho0")
        self._density = (state.basis * state.populations) @ dagger(state.basis)
        levels, self._vectors = np.linalg.eigh(self._operator)
        self._labels = classes(levels)
        groups = classes(state.populations)
        self._rows, self._columns = np.bincount(groups), np.bincount(self._labels)
        self.populations = frozen(np.bincount(groups, state.populations) / self._rows)
        self.levels = frozen(np.bincount(self._labels, levels) / self._columns)
        tables = np.zeros((2, len(self._rows), len(self._columns)), dtype=int)
        np.add.at(tables[0], (groups, self._labels[::-1]), 1)
        np.add.at(tables[1], (groups, self._labels), 1)
        self.minimum, self.maximum = map(self._manifold, tables)
        self.range = self.minimum.value, self.maximum.value

    def critical_manifolds(self) -> Iterator[CriticalManifold]:
        """All of them, one at a time, from the maximum on. There can be N!, so stop early.

        Returns
        -------
        iterator of CriticalManifold
        """
        rows = self._rows
        columns = self._columns
        table = self.maximum.table.copy()
        yield self._manifold(table)
        # Tables are visited in falling lexicographic order, so this ends at the minimum.
        while (cell := _last_lowerable(table, columns)) is not None:
            flat = table.reshape(-1)
            flat[cell] -= 1
            flat[cell + 1 :] = 0
            row_room = rows - table.sum(axis=1)
            column_room = columns - table.sum(axis=0)
            for i, j in (divmod(k, len(columns)) for k in range(cell + 1, table.size)):
                table[i, j] = min(row_room[i], column_room[j])
                row_room[i] -= table[i, j]
                column_room[j] -= table[i, j]
            yield self._manifold(table)

    def manifold(self, table: ArrayLike) -> CriticalManifold:
        """The manifold of a contingency table.

        Parameters
        ----------
        table : array_like of int
            As :attr:`CriticalManifold.table` has it.

        Returns
        -------
        CriticalManifold
        """
        entries = np.atleast_2d(real_array(table, "table"))
        sums = [entries.sum(axis=1).tolist(), entries.sum(axis=0).tolist()]
        wanted = [self._rows.tolist(), self._columns.tolist()]
        if sums != wanted or (entries != np.abs(entries.round())).any():
            raise ValueError(
                f"table must hold counts with row sums {wanted[0]} and column sums {wanted[1]}."
            )
        return self._manifold(entries.astype(int))

    def _manifold(self, table: Array) -> CriticalManifold:
        # Exchanging two eigenvalues is a plane of U(N): uphill if they were in the wrong order.
        above = table.cumsum(axis=0) - table
        in_order = int((table * (above.cumsum(axis=1) - above)).sum())
        reversed_ = int((table * (above.sum(axis=1, keepdims=True) - above.cumsum(axis=1))).sum())
        flat = int(table.sum()) ** 2 - 2 * (in_order + reversed_)
        value = float(self.populations @ table @ self.levels)
        return CriticalManifold(
            frozen(table), value, flat, (2 * reversed_, flat, 2 * in_order), self
        )

    def __repr__(self) -> str:
        return f"<Landscape: from {self.range[0]:.6g} to {self.range[1]:.6g}>"


def steerable_count(rho0: Qobj, observables: Objectives | None = None) -> int:
    """How many observables unitaries can steer independently from a state.

    It is N² − Σ nᵢ², over the multiplicities nᵢ of all its eigenvalues, zero included.

    Parameters
    ----------
    rho0 : Qobj
    observables : Qobj, list or dict, optional
        Count among these alone, at a generic unitary.

    Returns
    -------
    int

    See Also
    --------
    ControlSystem.gramian : how many can be steered at one pulse.

    Examples
    --------
    >>> import qutip
    >>> steerable_count(qutip.basis(11, 0)), steerable_count(qutip.thermal_dm(11, 2))
    (20, 110)
    """
    state = read_state(rho0, "rho0", deviation=True)
    labels = classes(state.populations)
    if observables is None:
        return orbit_dimension(state)
    operators = unit_traceless(read_operators(observables, "observables", state.dims, "rho0"))
    # Any generic unitary has the greatest rank. A constant seed gives the same in every call.
    frame = generic_unitary(len(labels), np.random.default_rng(0))
    gradients = dagger(frame) @ operators @ frame * (labels[:, None] != labels)
    return int(np.linalg.matrix_rank(real_rows(gradients), 1e-9))


def orbit_dimension(state: State) -> int:
    return len(state.excess) ** 2 - int((np.bincount(classes(state.populations)) ** 2).sum())


def _last_lowerable(table: Array, columns: Array) -> int | None:
    """The last cell that can give a count to a later column, which a later row has in use."""
    later_rows = columns - table.cumsum(axis=0)
    room = later_rows[:, ::-1].cumsum(axis=1)[:, ::-1] - later_rows
    cells = np.flatnonzero((table > 0) & (room > 0))
    return int(cells[-1]) if len(cells) else None


def _least_squares_table(first: Array, second: Array, overlaps: Array) -> int | None:
    """The least Σ q² of a table q[x, y, z] with the margins first[x, y], second[x, z], overlaps."""
    room = np.minimum(np.minimum(first[:, :, None], second[:, None, :]), overlaps)
    # One binary unknown for each unit of each cell: the k-th costs 2k − 1.
    x, y, z, unit = np.nonzero(np.arange(room.max()) < room[..., None])
    if not len(unit):
        return None
    constraints = []
    for margin, index in ((first, (x, y)), (second, (x, z)), (overlaps, (y, z))):
        places = np.ravel_multi_index(index, margin.shape), np.arange(len(unit))
        matrix = sparse.coo_array((np.ones(len(unit)), places), (margin.size, len(unit)))
        constraints.append(LinearConstraint(matrix, margin.ravel(), margin.ravel()))
    solved = milp(2.0 * unit + 1, integrality=1, bounds=(0, 1), constraints=constraints)
    return round(solved.fun) if solved.success else None
