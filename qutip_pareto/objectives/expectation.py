"""Expectation values as objectives. Each is a ``Qobj``, so it also serves in ``e_ops``."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from qutip import Qobj
from scipy import sparse

from ..core.arrays import Array, dense, real_rows, traceless, traceless_operator, traces
from ..core.operators import hermitian_matrix, require_space
from .objective import Interval, Objective
from .readouts import FinalReadout, Pulse, Readout, Setting


class Expectations(FinalReadout):
    """Tr(Θρ) for a stack of matrices, or for a list of dense and sparse ones."""

    has_curvature = True

    def __init__(self, operators: Array | list[Any], setting: Setting) -> None:
        self.inputs, self._lossy, state = setting.state_inputs, setting.lossy, setting.state
        size, self.is_linear = len(state.basis), setting.lossy
        self._populations = state.polarization * state.excess[-state.rank :, None]
        self._parts: Any
        if isinstance(operators, list) and not self._lossy and any(map(sparse.issparse, operators)):
            self.offsets = np.real([op.trace() for op in operators]) / size
            self._parts = [*map(traceless_operator, operators)]
        else:
            stack = np.array([*map(dense, operators)]) if isinstance(operators, list) else operators
            self.offsets, self._parts = traces(stack) / size, traceless(stack)

    def values(self, final: Array) -> Array:
        if isinstance(self._parts, list):
            return real_rows(self.costates(final)) @ real_rows(final[None])[0] / 2
        density = final if self._lossy else (self._populations * final).T @ final.conj()
        return real_rows(self._parts) @ real_rows(density[None])[0]

    def costates(self, final: Array) -> Array:
        if self._lossy:
            return self._parts.reshape(len(self._parts), 1, -1)
        kets = (2 * self._populations * final).T
        if isinstance(self._parts, list):
            return np.array([(part @ kets).T for part in self._parts])
        return (self._parts @ kets).swapaxes(1, 2)

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        total = sum(weight * part for weight, part in zip(weights, self._parts, strict=True))
        moved = changes.reshape(-1, changes.shape[-1]) @ total.T  # type: ignore[union-attr]
        return 2 * self._populations * moved.reshape(changes.shape)


class Expectation(Qobj, Objective):
    """A Hermitian operator, together with what is wanted of its expectation value."""

    def __init__(self, op: Qobj, member: int | None) -> None:
        hermitian_matrix(op, f"op of {type(self).__name__}", keep_sparse=True)
        super().__init__(op, isherm=True)
        self._assign(member)

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        require_space(self, name, dims, owner)

    def _interval(self, lossy: bool, typical: Callable[[], Sequence[Pulse]]) -> Interval | None:
        return None

    def _readout(self, setting: Setting) -> Readout:
        return Expectations([self._matrix()], setting)

    def _matrix(self) -> Any:
        return hermitian_matrix(self, "op", keep_sparse=True)

    def _content(self, times: Array | None) -> dict[str, Any]:
        return super()._content(times) | {"op": self}

    def __copy__(self) -> Self:
        return self.copy()

    # Qobj's own versions return a plain Qobj, which would silently mean Maximize.
    def copy(self) -> Self:
        """An independent copy, with the same goal."""
        return self._with_data(self.data.copy())

    def to(self, data_type: str | type, copy: bool = False) -> Self:
        """The same objective in another storage format."""
        return self._with_data(Qobj(self).to(data_type).data)

    def _with_data(self, data: Any) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._data = data
        return twin

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._goal()}, dims={self.dims}>"

    __str__ = __repr__

    def _repr_latex_(self) -> str:
        return f"{self._goal()}: {super()._repr_latex_()}"


class Weighted(Expectation):
    """An objective that is optimised, and traded against others."""

    def __init__(self, op: Qobj, weight: float = 1, *, member: int | None = None) -> None:
        super().__init__(op, member)
        self._weigh(weight)

    def _goal(self) -> str:
        return "maximize" if self._sense > 0 else "minimize"


class Maximize(Weighted):
    """Make ⟨op⟩ at the final time as large as possible.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    weight : float, default: 1
        Its factor in the sum that :func:`motcsolve` optimises.
    member : int, optional
        In an :class:`Ensemble`, the one member that it concerns. The default is all.

    Examples
    --------
    >>> import qutip
    >>> float(qutip.expect(Maximize(qutip.sigmaz()), qutip.basis(2, 0)))
    1.0
    """

    _sense = 1


class Minimize(Weighted):
    """Make ⟨op⟩ at the final time as small as possible. Values keep the sign of ``op``.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    weight : float, default: 1
        The factor of −⟨op⟩ in the sum that :func:`motcsolve` optimises.
    member : int, optional
        As for :class:`Maximize`.
    """

    _sense = -1
