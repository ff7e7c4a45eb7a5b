"""Objectives that hold on every point of a front."""

from __future__ import annotations

from typing import ClassVar

from qutip import Qobj

from ..core.checks import positive_number, real_number
from .expectation import Expectation
from .objective import Objective


class Constraint(Expectation):
    """An objective that holds on every point of a front."""

    _SAVED: ClassVar[tuple[str, ...]] = ("value",)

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
    weight : float, default: 1
        Its α in the paper's distance Σ α_k (⟨op_k⟩ − value_k)², where each difference is divided
        by its observable's range. If the targets cannot all be met, the result has the least such
        distance, and the option ``"method": "steepest"`` descends on it. Every target must hold to
        ``tol`` for success, whatever its weight.
    member : int, optional
        As for :class:`Maximize`.

    See Also
    --------
    AtLeast, AtMost : bound a value on one side.
    attainable : says whether any unitary meets some targets.
    """

    _SAVED = ("value", "weight")
    _WRAPS = True
    # Pickles from before format 3 hold none.
    weight = 1.0

    def __init__(
        self, op: Qobj | Objective, value: float, weight: float = 1, *, member: int | None = None
    ) -> None:
        super().__init__(op, value, member=member)
        self.weight = positive_number(weight, "weight")


class AtLeast(Constraint):
    """Require ⟨op⟩ ≥ value at the final time.

    Parameters
    ----------
    op, value, member
        As for :class:`Target`.
    """

    _side = 1
    _WRAPS = True


class AtMost(Constraint):
    """Require ⟨op⟩ ≤ value at the final time.

    Parameters
    ----------
    op, value, member
        As for :class:`Target`.
    """

    _side = -1
    _WRAPS = True
