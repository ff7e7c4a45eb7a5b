"""How the values that methods see are made of those that the members read out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from ...objectives import ParetoObjective

# Up to this many entries, a dense matrix is applied faster than a sparse one.
_MOST_DENSE_ENTRIES = 1000


class Path(NamedTuple):
    """The ``rows`` that take one readout at some edges, with the same ``shares`` of the members.

    ``readout`` is its index in a batch, and ``first_column`` that of its value at the first edge.
    """

    readout: int
    first_column: int
    rows: Array
    shares: Array


class Mixer(NamedTuple):
    """rows = matrix @ entries + offsets, where the *entries* are all that was read out.

    ``columns`` has the column that each row takes.
    """

    matrix: Any
    transposed: Any
    offsets: Array
    columns: Array


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row mixes one column over the members. An objective's value is that of its worst row.

    It has several in the worst case of an ensemble, and a peak that is lowered has one for each
    edge. Any other peak takes whichever of its columns is the highest.

    Attributes
    ----------
    owners, columns, mixing
        The objective of each row, its column, and the share of each member in it.
    choosing
        For each row that chooses, the columns that it chooses from.
    """

    owners: Array
    columns: Array
    mixing: Array
    choosing: dict[int, Array]

    @classmethod
    def of(
        cls, objectives: ParetoObjective, column_owners: Array, mixing: Array, apart: Array
    ) -> "Rows":
        """``apart`` says for each objective whether every member has a row."""
        found: list[tuple[int, int, Array]] = []
        choosing: dict[int, Array] = {}
        for k, item in enumerate(objectives):
            own = np.flatnonzero(column_owners == k)
            chooses = len(own) > 1 and (item._sense or item._side) >= 0
            for shares in np.eye(mixing.shape[1]) if apart[k] else mixing[[k]]:
                if chooses:
                    choosing[len(found)] = own
                found += [(k, column, shares) for column in (own[:1] if chooses else own)]
        owners, columns, shares = map(np.array, zip(*found, strict=True))
        return cls(owners, columns, shares, choosing)

    def paths(self, readout: int, columns: Array) -> list[Path]:
        """Those of a readout that has these columns, one for each edge."""
        rows = np.flatnonzero(np.isin(self.columns, columns))
        shares, groups = np.unique(self.mixing[rows], axis=0, return_inverse=True)
        return [
            Path(readout, int(columns[0]), rows[groups.ravel() == group], own)
            for group, own in enumerate(shares)
        ]

    def chosen(self, read: Array) -> Array:
        """The column of each row, for the members' values in the user's units and signs."""
        columns = self.columns.copy()
        for row, own in self.choosing.items():
            columns[row] = own[(self.mixing[row] @ read[:, own]).argmax()]
        return columns

    def mixer(self, columns: Array, places: Array, factors: Array, shifts: Array) -> Mixer:
        """For each member's column at its place among the entries, and scaled by these."""
        rows, members = np.nonzero(self.mixing)
        weights = self.mixing[rows, members] * factors[columns[rows]]
        shape = len(columns), places.max() + 1
        indices = rows, places[members, columns[rows]]
        offsets = (self.mixing * shifts.T[columns]).sum(axis=1)
        if shape[0] * shape[1] > _MOST_DENSE_ENTRIES:
            matrix = sparse.csr_array((weights, indices), shape)
        else:
            matrix = np.zeros(shape)
            np.add.at(matrix, indices, weights)
        return Mixer(matrix, matrix.T, offsets, columns)
