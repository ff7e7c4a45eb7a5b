"""A goal for the value of another objective, as in ``AtLeast(TargetGate(U), 0.999)``."""

import copy
from typing import Any, Self

from ..core.arrays import Array
from ..core.checks import positive_number, real_number
from .objective import Call, Interval, Objective, ValueContext, plain_goal
from .readouts import Readout, Setting


class Wrapped(Objective):
    """What ``Maximize`` and its four relatives return for an objective that is no operator."""

    _sense = 0

    def __init__(
        self,
        op: Objective,
        sense: int,
        side: int,
        weight: float = 1,
        value: float = 0,
        member: int | None = None,
    ) -> None:
        if isinstance(op, Wrapped):
            raise TypeError(
                f"op already has the goal '{op._goal()}'. Give each goal the bare objective, as in "
                "[Minimize(Fluence()), AtMost(Fluence(), 2)]."
            )
        self.op = op._with(weight=1.0) if sense else copy.copy(op)
        self._sense = sense
        self._side = side
        self._assign(op.member if member is None else member)
        if sense:
            self._weigh(real_number(weight, "weight") * op.weight)
        else:
            self.value = real_number(value, "value")
            self.weight = positive_number(weight, "weight")

    @property
    def _quantity(self) -> Objective:
        return self.op

    @property
    def _holds_functions(self) -> bool:
        return self.op._holds_functions

    def _goal(self) -> str:
        return plain_goal(self)

    def _interval(self, context: ValueContext) -> Interval:
        return self.op._interval(context)

    def _readout(self, setting: Setting) -> Readout:
        return self.op._readout(setting)

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        self.op._require_space(dims, name, owner)

    def _in_call(self, call: Call) -> Self:
        return self._with(op=self.op._in_call(call))

    def _calibrated_at(self, angles: Array) -> Self:
        return self._with(op=self.op._calibrated_at(angles))

    def _content(self, times: Array | None) -> dict[str, Any]:
        number = {"weight": self.weight} | ({} if self._sense else {"value": self.value})
        settings = {"sense": self._sense, "side": self._side, "member": self.member}
        return {"op": None, "within": self.op, "settings": settings | number}

    def __repr__(self) -> str:
        return f"<{type(self.op).__name__}: {self._goal()}>"
