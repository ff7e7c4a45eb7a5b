"""Objectives that hold on every point of a front."""

from qutip import Qobj

from ..core.checks import real_number
from .expectation import Expectation
from .objective import Objective


class Constraint(Expectation):
    """An objective that holds on every point of a front."""

    _SAVED = ("value",)

    def __init__(self, op: Qobj | Objective, value: float, *, member: int | None = None) -> None:
        super().__init__(op, member)
        self.value = real_number(value, "value")


class Target(Constraint):
    """Require ⟨op⟩ = value at the final time. It holds on every point of a front.

    Parameters
    ----------
    op : Qobj or objective
        A Hermitian operator, or another objective such as :class:`TargetGate`, :class:`Peak` or
        :class:`Fluence`, whose value is meant.
    value : float
        The value to reach.
    member : int, optional
        As for :class:`Maximize`.
    """


class AtLeast(Constraint):
    """Require ⟨op⟩ ≥ value at the final time. The parameters are those of :class:`Target`."""

    _side = 1


class AtMost(Constraint):
    """Require ⟨op⟩ ≤ value at the final time. The parameters are those of :class:`Target`."""

    _side = -1
