"""The protocol of an objective: what the solvers need to know of anything that is wanted."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

from qutip.core.dimensions import Dimensions

from ..core.arrays import Array
from ..core.checks import real_number, whole_number
from ..core.coefficients import Args
from ..core.state import State
from ..core.ties import Scaled
from .readouts import Readout, Samples, Setting


class Interval(NamedTuple):
    """Bounds on an objective's value, which may be infinite, and the width that is its unit."""

    low: float
    high: float
    width: float


class ValueContext(NamedTuple):
    """What an objective's interval may depend on.

    Attributes
    ----------
    durations
        The least and the greatest T.
    direction
        +1 if high values are wanted, −1 if low ones are, and 0 for an equation. None outside a
        solve.
    """

    setting: Setting
    durations: tuple[float, float]
    typical_pulses: Callable[[], Sequence[Samples]]
    direction: int | None = None


class Call(NamedTuple):
    """What an objective learns of the call that it is part of.

    Attributes
    ----------
    dims
        The space to which it is fitted. None if all agree.
    tail
        How long the system evolves after the ``grid``.
    given_grid, given_dims
        Those for which it was written, if they are others.
    longest
        The greatest T, if that is free.
    frequency
        A noise's spectrum is resolved at least up to this one.
    """

    args: Args
    grid: Array
    objectives: Sequence["Objective"]
    dims: Dimensions | None = None
    tail: float = 0.0
    given_grid: Array | None = None
    given_dims: Dimensions | None = None
    longest: float = 0.0
    frequency: float = 0.0


class Objective(ABC):
    """Anything that can be wanted of a pulse.

    The methods are private to users. A subclass is found by its name when a file is loaded.
    """

    # For a constraint: +1 if more is allowed, −1 if less is.
    _side = 0
    # The attributes that its constructor takes back by name, when a file is loaded.
    _SAVED: ClassVar[tuple[str, ...]] = ("weight",)
    # Whether it is read from the evolution of rho0.
    _NEEDS_STATE = True
    # Whether it is read from the propagator, as a gate is.
    _OF_PROPAGATOR = False
    # Whether one closed system, asked for this alone, fails unless it reaches the limit.
    _ALL_OR_NOTHING = False
    # Whether no two neighbouring pulses tie at its optimum, so that nothing can come after it.
    _HAS_NO_TIES = False
    # Whether it is about a target state, and whether its best value is a fidelity of one.
    _IS_TRANSFER = False
    _IS_FIDELITY = False
    # Whether it is never negative, and has no greatest value that could be its unit.
    _HAS_NO_RANGE = False
    # Whether a cap on it rules out ways to the other objectives, however long the pulse.
    _LIMITS_THE_WAY = False
    # Whether it is the highest of several values, and so not smooth.
    _IS_EXTREMUM = False
    # Whether it is a mean over time.
    _IS_MEAN = False
    # Whether it concerns an error of the controls, which tied terms follow.
    _follows_ties = False
    # A user's function of the controls that its readout needs at all times.
    _tied: Scaled | None = None
    # Whether it is a user's function, of which no bound is known.
    _IS_OPAQUE = False
    # Whether it means something else once slots are joined.
    _NEEDS_GRID = False
    # Whether what is left at its zero is so small that a gap of ``tol`` would hide it.
    _NEEDS_FINE_GAP = False
    # Whether it is itself a parameter of the pulse, and so can be set to its bounds.
    _IS_PARAMETER = False
    # Whether its readout depends on ``setting.system``, so that each member needs its own.
    _READS_SYSTEM = False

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
    def _interval(self, context: ValueContext) -> Interval:
        """Its bounds and its unit."""

    @abstractmethod
    def _readout(self, setting: Setting) -> Readout:
        """How its value and derivatives follow from the evolution of one system."""

    def _is_linear(self, lossy: bool) -> bool:
        """Whether it is an operator's final value. Its spectrum then gives the exact limit."""
        return False

    @property
    def _quantity(self) -> "Objective":
        """Itself or, for a goal such as ``AtLeast(gate, 0.99)``, the objective within."""
        return self

    @property
    def _direction(self) -> int:
        """+1 if its scaled value rises with its value, and −1 if it falls."""
        return self._sense or self._side or self._quantity._sense or 1

    @property
    def _is_all_or_nothing(self) -> bool:
        return self._quantity._ALL_OR_NOTHING and self._sense == self._quantity._sense

    @property
    def _has_no_ties(self) -> bool:
        return self._quantity._HAS_NO_TIES and self._sense == self._quantity._sense

    @property
    def _is_fidelity(self) -> bool:
        """Whether it is a fidelity that is raised."""
        return self._quantity._IS_FIDELITY and self._sense > 0

    @property
    def _listed_targets(self) -> int:
        """How many target states it lists, one for each initial state."""
        return 0

    @property
    def _is_of_format_2(self) -> bool:
        """Whether the fingerprint of that format's checkpoints holds all of it."""
        return False

    def _input_state(self, dims: Dimensions) -> State | None:
        """For a gate, the mixture of the states on which it is judged."""
        return None

    def _on_kets(self, setting: Setting) -> Any:
        """For a fidelity of kets, the ``Transfer`` that says what is to become of each."""
        return None

    def _gate_columns(self, size: int) -> Any:
        """For a gate, what stands for it in a checkpoint's fingerprint."""
        return None

    def _calibrated_at(self, angles: Array) -> Self:
        """Itself or, for a gate whose free angles are set once, a copy with these."""
        return self

    def _require_space(self, dims: Dimensions, name: str, owner: str) -> None:  # noqa: B027
        """Refuse a space that this does not fit."""

    def _require_setting(self, setting: Setting) -> None:  # noqa: B027
        """Refuse a kind of state or of loss with which this has no meaning."""

    def _in_call(self, call: Call) -> Self:
        """Itself, or a copy that is fitted to a call."""
        return self

    def _with(self, **attributes: Any) -> Self:
        twin = copy.copy(self)
        vars(twin).update(attributes)
        return twin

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

    def __mul__(self, other: Any) -> Any:
        kind = type(self._quantity).__name__
        raise TypeError(
            f"{kind} is no operator, so it takes no arithmetic. Give it a factor with weight=, as "
            f"in {kind}(..., weight=0.01), and a direction with Maximize or Minimize. To add "
            "objectives, put them in a list."
        )

    __rmul__ = __truediv__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._goal()}>"


def plain_goal(item: Objective) -> str:
    """In words or signs, for one that is simply raised, lowered or held."""
    if item._sense:
        return "maximize" if item._sense > 0 else "minimize"
    return f"{('=', '>=', '<=')[item._side]} {item.value:.9g}"
