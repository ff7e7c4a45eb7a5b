"""Expectation values as objectives. Each is a ``Qobj``, so it also serves in ``e_ops``."""

from __future__ import annotations

import inspect
from abc import ABCMeta
from typing import Any, Self

import numpy as np
from qutip import Qobj, QobjEvo

from ..core.arrays import Array, dense, flat_real, real_rows, traceless, traceless_operator, traces
from ..core.checks import require_instance
from ..core.operators import SMALL, hermitian_matrix, require_space, spectral_range
from ..core.truncation import resized
from .objective import Call, Interval, Objective, ValueContext, plain_goal
from .readouts import FinalReadout, Readout, Setting
from .wrapped import Wrapped


def require_observable(op: Any, name: str) -> None:
    """Refuse what is no Hermitian operator."""
    require_instance(op, name)
    if callable(op) and not isinstance(op, Qobj | QobjEvo):
        raise TypeError(
            f"{name} must be a Qobj, but is a function. For a function of the final state, write "
            "Functional(f), and for one of the pulse Cost(f). An observable cannot depend on time: "
            "give it as it is at the final time, op(T)."
        )
    hermitian_matrix(op, name, keep_sparse=True)


def value_range(matrix: Any, setting: Setting) -> Interval:
    """Bounds on Tr(ρ · matrix) at any time."""
    if setting.state.is_deviation:
        levels = np.linalg.eigvalsh(dense(matrix))
        low = float(levels[::-1] @ setting.state.populations)
        high = float(levels @ setting.state.populations)
    else:
        low, high = spectral_range(matrix)
    if setting.decays:
        low = min(low, 0.0)
        high = max(high, 0.0)
    return Interval(low, high, high - low)


class Expectations(FinalReadout):
    """Tr(Θρ) for a stack of matrices, or for a list of dense and sparse ones."""

    has_curvature = True

    def __init__(self, operators: Array | list[Any], setting: Setting) -> None:
        self.inputs, self._lossy, state = setting.state_inputs, setting.lossy, setting.state
        size, self.is_linear = len(state.basis), setting.lossy
        self._populations = state.polarization * state.excess[-state.rank :, None]
        self._parts: Any
        if isinstance(operators, list) and not self._lossy and size > SMALL:
            means = np.real([op.trace() for op in operators]) / size
            self._parts = operators if setting.decays else [*map(traceless_operator, operators)]
        else:
            stack = np.array([*map(dense, operators)]) if isinstance(operators, list) else operators
            means = traces(stack) / size
            self._parts = stack if setting.decays else traceless(stack)
        self.offsets = means * (0.0 if setting.decays else state.trace)

    def values(self, final: Array) -> Array:
        if isinstance(self._parts, list):
            return (flat_real(self.costates(final)) @ flat_real(final)[..., None])[..., 0] / 2
        if not self._lossy:
            final = (self._populations * final).swapaxes(-1, -2) @ final.conj()
        return flat_real(final) @ real_rows(self._parts).T

    def costates(self, final: Array) -> Array:
        if self._lossy:
            rows = self._parts.reshape(len(self._parts), 1, -1)
            return np.broadcast_to(rows, (*final.shape[:-2], *rows.shape))
        return self._applied(2 * self._populations * final).swapaxes(-2, -3)

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        if isinstance(self._parts, list):
            factors = weights[..., None, None, :, None]
            return 2 * self._populations * (factors * self._applied(changes)).sum(axis=-2)
        parts = self._parts
        totals = (weights @ parts.reshape(len(parts), -1)).reshape(
            *weights.shape[:-1], *parts.shape[1:]
        )
        rows = changes.reshape(*changes.shape[:-3], -1, changes.shape[-1])
        moved = (rows @ totals.swapaxes(-1, -2)).reshape(*totals.shape[:-2], *changes.shape[-3:])
        return 2 * self._populations * moved

    def _applied(self, kets: Array) -> Array:
        """Shape (..., operators, entries)."""
        columns = kets.reshape(-1, kets.shape[-1]).T
        if isinstance(self._parts, list):
            moved = np.vstack([part @ columns for part in self._parts])
        else:
            moved = self._parts.reshape(-1, len(columns)) @ columns
        return moved.T.reshape(*kets.shape[:-1], len(self._parts), -1)


class _GoalType(ABCMeta):
    """``Maximize(Fluence())`` can be no ``Qobj``, but it counts as a ``Maximize`` all the same."""

    def __instancecheck__(cls, item: Any) -> bool:
        if type(item) is Wrapped and vars(cls).get("_WRAPS"):
            return (item._sense, item._side) == (cls._sense, cls._side)  # type: ignore[attr-defined]
        return super().__instancecheck__(item)


class Expectation(Qobj, Objective, metaclass=_GoalType):
    """A Hermitian operator, together with what is wanted of its expectation value."""

    _sense = 0

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        """What is no operator's expectation value is no Qobj either, and has a class of its own."""
        first = arguments[0] if arguments else keywords.get("op", keywords.get("rho"))
        if cls._is_no_operator(first, keywords):
            given = inspect.signature(cls.__init__).bind(None, *arguments, **keywords).arguments
            del given["self"]
            return cls._stand_in(given)
        return super().__new__(cls)

    @classmethod
    def _is_no_operator(cls, first: Any, keywords: dict[str, Any]) -> bool:
        return isinstance(first, Objective) and not first._is_linear(False)

    @classmethod
    def _stand_in(cls, arguments: dict[str, Any]) -> Objective:
        return Wrapped(sense=cls._sense, side=cls._side, **arguments)

    def __init__(self, op: Any, member: int | None) -> None:
        require_observable(op, f"op of {type(self).__name__}")
        super().__init__(op, isherm=True)
        if isinstance(op, Objective):
            member, self._IS_TRANSFER = op.member if member is None else member, op._IS_TRANSFER
        self._assign(member)

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        require_space(self, name, dims, owner)

    def _is_linear(self, lossy: bool) -> bool:
        return True

    @property
    def _is_of_format_2(self) -> bool:
        return True

    def _interval(self, context: ValueContext) -> Interval:
        return value_range(self._matrix(), context.setting)

    def _in_call(self, call: Call) -> Self:
        fitted = self if call.dims is None else resized(self, call.dims)
        return self if fitted is self else self._with(_data=fitted.data, _dims=fitted._dims)

    def _goal(self) -> str:
        return plain_goal(self)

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
        """An independent copy, with the same goal.

        Returns
        -------
        objective
        """
        return self._with_data(self.data.copy())

    def to(self, data_type: str | type, copy: bool = False) -> Self:
        """The same objective in another storage format.

        Parameters
        ----------
        data_type, copy
            As for ``Qobj.to``.

        Returns
        -------
        objective
        """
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

    def __init__(
        self, op: Qobj | Objective, weight: float = 1, *, member: int | None = None
    ) -> None:
        super().__init__(op, member)
        self._weigh(weight)


class Maximize(Weighted):
    """Make ⟨op⟩ at the final time as large as possible.

    Parameters
    ----------
    op : Qobj or objective
        A Hermitian operator, or another objective such as :class:`Average`, whose value is meant.
    weight : float, default: 1
        Its factor in the sum that :func:`motcsolve` optimises.
    member : int, optional
        In an :class:`Ensemble`, the one member that it concerns. The default is all.

    See Also
    --------
    Minimize, Target, AtLeast, AtMost

    Examples
    --------
    >>> import qutip
    >>> float(qutip.expect(Maximize(qutip.sigmaz()), qutip.basis(2, 0)))
    1.0
    """

    _sense = 1
    _WRAPS = True


class Minimize(Weighted):
    """Make ⟨op⟩ at the final time as small as possible. Values keep the sign of ``op``.

    Parameters
    ----------
    op : Qobj or objective
        As for :class:`Maximize`.
    weight : float, default: 1
        The factor of −⟨op⟩ in the sum that :func:`motcsolve` optimises.
    member : int, optional
        As for :class:`Maximize`.
    """

    _sense = -1
    _WRAPS = True
