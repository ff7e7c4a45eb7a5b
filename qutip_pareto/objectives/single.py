"""Single objectives. Each is a ``Qobj``, so it also serves in ``e_ops`` and ``expect``."""

import copy
from typing import Any, ClassVar, Self

from qutip import Qobj

from ..core.checks import real_number, whole_number
from ..core.operators import hermitian_matrix, require_space
from ..core.state import read_state


class Wish:
    """Anything that can be wanted of a pulse."""

    # +1 to raise the value, −1 to lower it, 0 for a constraint.
    _sense: ClassVar[int]
    # For a constraint: +1 if more is allowed, −1 if less is.
    _side: ClassVar[int] = 0
    member: int | None = None
    weight: float
    value: float

    def _weigh(self, weight: float) -> None:
        self.weight = real_number(weight, "weight")
        if self.weight < 0:
            raise ValueError(
                f"weight must not be negative, but is {self.weight:g}. "
                "To reverse the direction, exchange Maximize and Minimize."
            )

    def _assign(self, member: int | None) -> None:
        self.member = None if member is None else whole_number(member, "member", 0)

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        """Refuse a space that this does not fit. A cost fits any."""

    def _goal(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._goal()}>"


class Objective(Qobj, Wish):
    """A Hermitian operator, together with what is wanted of its expectation value."""

    def __init__(self, op: Qobj, member: int | None) -> None:
        hermitian_matrix(op, f"op of {type(self).__name__}", keep_sparse=True)
        super().__init__(op, isherm=True)
        self._assign(member)

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        require_space(self, name, dims, owner)

    # Qobj's own versions return a plain Qobj, which would silently mean Maximize.
    def copy(self) -> Self:
        """An independent copy, with the same goal."""
        return self._with_data(self.data.copy())

    def to(self, data_type: Any, copy: bool = False) -> Self:
        """The same objective in another storage format."""
        return self._with_data(Qobj(self).to(data_type).data)

    def _with_data(self, data: Any) -> Self:
        twin = copy.copy(self)
        twin._data = data
        return twin

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._goal()}, dims={self.dims}>"

    __str__ = __repr__

    def _repr_latex_(self) -> str:
        return f"{self._goal()}: {super()._repr_latex_()}"


class Weighted(Objective):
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


class Constraint(Objective):
    """An objective that holds on every point of a front."""

    _sense = 0

    def __init__(self, op: Qobj, value: float, *, member: int | None = None) -> None:
        super().__init__(op, member)
        self.value = real_number(value, "value")

    def _goal(self) -> str:
        return f"{('=', '>=', '<=')[self._side]} {self.value:.6g}"


class Target(Constraint):
    """Require ⟨op⟩ = value at the final time. It holds on every point of a front.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    value : float
        The expectation value to reach.
    member : int, optional
        As for :class:`Maximize`.
    """


class AtLeast(Constraint):
    """Require ⟨op⟩ ≥ value at the final time. The parameters are those of :class:`Target`."""

    _side = 1


class AtMost(Constraint):
    """Require ⟨op⟩ ≤ value at the final time. The parameters are those of :class:`Target`."""

    _side = -1


class TargetState(Weighted):
    """Reach a whole state σ.

    Its value is Tr(σρ), which is the fidelity if σ is pure. Unitary dynamics keeps Tr ρ²,
    so the larger the value, the smaller ‖ρ − σ‖. Beside other objectives, it is traded
    against them as a :class:`Maximize` is.

    Parameters
    ----------
    rho : Qobj
        A ket or a density matrix.
    weight : float, default: 1
        Its factor in the sum that :func:`motcsolve` optimises.
    member : int, optional
        As for :class:`Maximize`.
    """

    _sense = 1

    def __init__(self, rho: Qobj, weight: float = 1, *, member: int | None = None) -> None:
        state = read_state(rho, "rho of TargetState")
        density = rho.proj() if rho.isket else state.evolved(state.basis)
        super().__init__(density, weight, member=member)

    def _goal(self) -> str:
        return "reach state"
