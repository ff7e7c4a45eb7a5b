"""A gate as an objective."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qutip import Qobj

from ..core.arrays import Array
from ..core.checks import whole_number
from ..core.operators import operator_dims, require_subsystems, unitary_matrix
from .single import Wish


class TargetGate(Wish):
    """Make a gate, up to a global phase.

    Its value is the process fidelity on the d levels of the subspace, ``|Tr(G† P U P)|²/d²`` for
    a closed system. Leakage lowers it, and is also reported as ``result.leakage``. Beside other
    objectives, it is traded against them as a :class:`Maximize` is.

    Parameters
    ----------
    U : Qobj
        The gate, on the whole space or on the subspace.
    subspace : list of int, optional
        The levels that it acts on, by their flat index. The default is all.
    weight : float, default: 1
    member : int, optional
        As for :class:`Maximize`.
    """

    _sense = 1
    # U as it was given, if it was then cut down to the subspace.
    _whole: Qobj | None = None

    def __init__(
        self,
        U: Qobj,
        subspace: Sequence[int] | None = None,
        weight: float = 1,
        *,
        member: int | None = None,
    ) -> None:
        self._weigh(weight)
        self._assign(member)
        self.subspace = None
        if isinstance(U, Qobj) and U.issuper:
            U = Qobj(unitary_matrix(U, "U of TargetGate"), dims=operator_dims(U))
        if subspace is not None:
            if not np.iterable(subspace):
                raise TypeError(f"subspace must list levels, such as [0, 1], but is {subspace!r}.")
            levels = tuple(whole_number(level, "each level of subspace", 0) for level in subspace)
            size = np.shape(U.full() if isinstance(U, Qobj) else U)[:1]
            if len(set(levels)) != len(levels) or len(levels) < 2:
                raise ValueError(f"subspace must list two or more different levels, not {levels}.")
            if size and size[0] > max(len(levels), *levels):
                self._whole = Qobj(U)
                U = Qobj(U).full()[np.ix_(levels, levels)]
            self.subspace = levels
        self.U = Qobj(unitary_matrix(U, "U of TargetGate"), dims=operator_dims(U))
        if self.subspace is not None and len(self.subspace) != self.U.shape[0]:
            raise ValueError(
                f"subspace lists {len(self.subspace)} levels, but U acts on {self.U.shape[0]}."
            )

    def _columns(self, size: int) -> tuple[Array, Array]:
        """The subspace's vectors, and where the gate takes them."""
        inputs = np.eye(size)[:, self.subspace or slice(None)]
        return inputs, inputs @ self.U.full()

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        size = dims.shape[0]
        if self.subspace is None and self.U.shape[0] != size:
            raise ValueError(
                f"{name} is a gate on {self.U.shape[0]} levels, but {owner} has {size}. "
                "List its levels with subspace=."
            )
        if self._whole is not None or self.U.shape[0] == size:
            require_subsystems(self.U if self._whole is None else self._whole, name, dims, owner)
        if self.subspace is not None and max(self.subspace) >= size:
            raise ValueError(
                f"{name} has the subspace {self.subspace}, but {owner} has {size} levels."
            )

    def _goal(self) -> str:
        return "make gate"
