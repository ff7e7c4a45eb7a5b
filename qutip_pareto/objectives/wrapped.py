"""A goal for the value of another objective, as in ``AtLeast(TargetGate(U), 0.999)``."""

import copy
from typing import Any, Self

from ..core.arrays import Array
from ..core.checks import positive_number, real_number
from .objective import Call, Interval, Objective, Scene, plain_goal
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
        self.op, self._sense, self._side = copy.copy(op), sense, side
        self._assign(op.member if member is None else member)
        if sense:
            self._weigh(real_number(weight, "weight") * op.weight)
            self.op.weight = 1.0
        else:
            self.value, self.weight = real_number(value, "value"), positive_number(weight, "weight")
        self._ALL_OR_NOTHING = op._ALL_OR_NOTHING and sense == op._sense
        self._HAS_NO_TIES = op._HAS_NO_TIES and sense == op._sense
        self._NEEDS_STATE, self._IS_TRANSFER = op._NEEDS_STATE, op._IS_TRANSFER
        self._IS_FIDELITY = op._IS_FIDELITY and sense > 0

    @property
    def _quantity(self) -> Objective:
        return self.op

    @property
    def _holds_functions(self) -> bool:
        return self.op._holds_functions

    def _goal(self) -> str:
        return plain_goal(self)

    def _interval(self, scene: Scene) -> Interval:
        return self.op._interval(scene)

    def _readout(self, setting: Setting) -> Readout:
        return self.op._readout(setting)

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        self.op._require_space(dims, name, owner)

    def _in_call(self, call: Call) -> Self:
        op = self.op._in_call(call)
        return self._with(op=op, _NEEDS_STATE=op._NEEDS_STATE)

    def _content(self, times: Array | None) -> dict[str, Any]:
        number = {"weight": self.weight} | ({} if self._sense else {"value": self.value})
        settings = {"sense": self._sense, "side": self._side, "member": self.member}
        return {"op": None, "within": self.op, "settings": settings | number}

    def __repr__(self) -> str:
        return f"<{type(self.op).__name__}: {self._goal()}>"
