"""States and operators, cut to fewer levels or padded to more. The lowest levels are shared."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qutip import Qobj
from qutip.core.dimensions import Dimensions, Space
from scipy import sparse


def levels_of(dims: Any) -> list[int] | None:
    """The sizes of the subsystems of an operator's space, if it is a plain product of them."""
    levels = dims[0].as_list()
    return levels if not dims.issuper and dims[0] == Space(levels) else None


def enclosing(spaces: Sequence[Any]) -> Any | None:
    """The dims with the most levels that each subsystem has in any, if the subsystems match."""
    if all(dims == spaces[0] for dims in spaces):
        return spaces[0]
    each: list[Any] = [*map(levels_of, spaces)]
    if None in each or len({*map(len, each)}) > 1:
        return None
    return Dimensions([np.max(each, axis=0).tolist()] * 2)


def resized(op: Any, dims: Any) -> Any:
    """A ket, operator or superoperator in another truncation. Anything else stays as it is."""
    if not isinstance(op, Qobj) or not (op.isket or op.isoper or op.issuper):
        return op
    space = op._dims[0].oper[0] if op.issuper else op._dims[0]
    own = Dimensions([space, space])
    if own == dims or enclosing([own, dims]) is None:
        return op
    old, new = own[0].as_list(), dims[0].as_list()
    shared = np.indices(np.minimum(old, new)).reshape(len(old), -1)
    places = np.ravel_multi_index(shared, new), np.ravel_multi_index(shared, old)
    move = sparse.csr_matrix((np.ones(shared.shape[1]), places), (dims.shape[0], own.shape[0]))
    if op.issuper:
        move, dims = sparse.kron(move, move, "csr"), Dimensions([dims, dims])
    matrix = move @ op.to("csr").data_as("csr_matrix")
    if op.isket:
        return Qobj(matrix.toarray(), dims=[new, [1]])
    return Qobj(matrix @ move.T, dims=dims)


def moved_levels(levels: Sequence[int], old: Any, new: Any) -> tuple[int, ...]:
    """The flat indices of some levels of one truncation, in another."""
    indices = np.unravel_index(np.array(levels), old[0].as_list())
    if (np.max(indices, axis=1) >= new[0].as_list()).any():
        raise ValueError(
            f"H has the levels {new[0].as_list()}, which leave out some of those that the gate "
            "acts on. Pass more levels, or other objectives."
        )
    return tuple(np.ravel_multi_index(indices, new[0].as_list()).tolist())
