"""The protocol of an objective: what the solvers need to know of anything that is wanted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

from qutip.core.dimensions import Dimensions

from ..core.arrays import Array
from ..core.checks import real_number, whole_number
from ..core.coefficients import Args
from .readouts import Pulse, Readout, Setting


class Interval(NamedTuple):
    """The best value that an objective can have, and the width of its range."""

    best: float
    width: float


class Objective(ABC):
    """Anything that can be wanted of a pulse.

    The methods are private to users. A subclass is found by its name when a file is loaded.
    """

    # For a constraint: +1 if more is allowed, −1 if less is.
    _side: ClassVar[int] = 0
    # The attributes that its constructor takes back by name, when a file is loaded.
    _SAVED: ClassVar[tuple[str, ...]] = ("weight",)
    # Whether it is read from the evolution of rho0.
    _NEEDS_STATE: ClassVar[bool] = True
    # Whether one closed system, asked for this alone, fails unless it reaches the limit.
    _ALL_OR_NOTHING: ClassVar[bool] = False
    # Whether no two neighbouring pulses tie at its optimum, so that nothing can come after it.
    _HAS_NO_TIES: ClassVar[bool] = False
    member: int | None = None
    weight: float
    value: float

    @property
    @abstractmethod
    def _sense(self) -> int:
        """+1 to raise the value, −1 to lower it, and 0 for a constraint."""

    @abstractmethod
    def _goal(self) -> str:
        """What is wanted, in a word or two."""

    @abstractmethod
    def _interval(self, lossy: bool, typical: Callable[[], Sequence[Pulse]]) -> Interval | None:
        """Its bound and its scale. None for an operator, whose spectrum gives the exact limit."""

    @abstractmethod
    def _readout(self, setting: Setting) -> Readout:
        """How its value and derivatives follow from the evolution of one system."""

    def _require_space(self, dims: Dimensions, name: str, owner: str) -> None:  # noqa: B027
        """Refuse a space that this does not fit."""

    def _with_args(self, args: Args) -> Self:
        """With QuTiP's ``args`` for its functions of time."""
        return self

    def _content(self, times: Array | None) -> dict[str, Any]:
        """For a file: the ``"op"`` that its constructor takes first, and its ``"settings"``."""
        settings = {name: getattr(self, name) for name in self._SAVED}
        member = {} if self.member is None else {"member": self.member}
        return {"op": None, "settings": settings | member}

    @classmethod
    def _restored(cls, op: Any, settings: dict[str, Any]) -> Self:
        return cls(*([] if op is None else [op]), **settings)

    @property
    def _holds_functions(self) -> bool:
        """Whether a file cannot hold all of it."""
        return False

    def _weigh(self, weight: float) -> None:
        self.weight = real_number(weight, "weight")
        if self.weight < 0:
            raise ValueError(
                f"weight must not be negative, but is {self.weight:g}. "
                "To reverse the direction, exchange Maximize and Minimize."
            )

    def _assign(self, member: int | None) -> None:
        self.member = None if member is None else whole_number(member, "member", 0)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._goal()}>"
