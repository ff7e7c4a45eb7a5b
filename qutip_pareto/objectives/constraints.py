"""Objectives that hold on every point of a front."""

from qutip import Qobj

from ..core.checks import real_number
from .expectation import Expectation


class Constraint(Expectation):
    """An objective that holds on every point of a front."""

    _sense = 0
    _SAVED = ("value",)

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
