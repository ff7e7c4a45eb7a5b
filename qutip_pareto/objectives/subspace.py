"""A subspace as users give it: a tuple of levels by their flat index, or of orthonormal kets."""

from typing import Any, TypeAlias

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dagger
from ..core.checks import whole_number
from ..core.operators import finite_matrix, require_space
from ..core.truncation import moved_levels, resized
from .objective import Call

Subspace: TypeAlias = tuple[Any, ...]
# Kets often come out of a solver, whose default accuracy this is.
KET_ROUNDING = 1e-6


def read_subspace(subspace: Any, fewest: int = 2) -> Subspace:
    if isinstance(subspace, Qobj) or not np.iterable(subspace):
        raise TypeError(
            f"subspace must list levels, such as [0, 1], or kets, but is {subspace!r:.60}."
        )
    entries = tuple(subspace)
    enough = f"{('one', 'two')[fewest - 1]} or more"
    if not any(isinstance(entry, Qobj) for entry in entries):
        levels = tuple(whole_number(level, "each level of subspace", 0) for level in entries)
        if len(set(levels)) != len(levels) or len(levels) < fewest:
            raise ValueError(f"subspace must list {enough} different levels, not {levels}.")
        return levels
    if not all(isinstance(e, Qobj) and e.isket and e.dims == entries[0].dims for e in entries):
        raise TypeError("subspace must list either levels, or kets of one space.")
    kets = np.hstack([finite_matrix(ket, "each ket of subspace") for ket in entries])
    overlaps = dagger(kets) @ kets
    if len(entries) < fewest or np.abs(overlaps - np.eye(len(entries))).max() > KET_ROUNDING:
        raise ValueError(
            f"subspace must list {enough} orthonormal kets, such as those of models.dressed_states."
        )
    return tuple(ket.copy() for ket in entries)


def is_dressed(subspace: Subspace | None) -> bool:
    """Whether it lists kets."""
    return subspace is not None and isinstance(subspace[0], Qobj)


def fits(subspace: Subspace, size: int) -> bool:
    return subspace[0].shape[0] == size if is_dressed(subspace) else max(subspace) < size


def columns_of(subspace: Subspace, size: int) -> Array:
    """Its kets, orthonormal to rounding."""
    if is_dressed(subspace):
        left, _, right = np.linalg.svd(np.hstack([ket.full() for ket in subspace]), False)
        return left @ right
    return (np.arange(size)[:, None] == subspace).astype(float)


def require_subspace(subspace: Subspace, dims: Any, name: str, owner: str) -> None:
    if is_dressed(subspace):
        require_space(subspace[0], f"the subspace of {name}", dims, owner)
    elif not fits(subspace, dims.shape[0]):
        raise ValueError(
            f"{name} has the subspace {subspace}, but {owner} has {dims.shape[0]} levels."
        )


def subspace_in_call(subspace: Subspace, call: Call) -> Subspace:
    """The same states in the call's truncation."""
    if call.dims is not None and is_dressed(subspace):
        return tuple(resized(ket, call.dims) for ket in subspace)
    if call.dims is None or call.given_dims is None:
        return subspace
    return moved_levels(subspace, call.given_dims, call.dims)
