"""The length of the pulse as an objective."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.checks import MOST_SLOTS, positive_number, real_number
from ..optimize.slots import SlotMatrix
from .objective import Interval, Objective, ValueContext
from .readouts import PulseReadout, Readout, Samples, Setting

# Of the longest duration. A slot cannot have a width of zero.
_SHORTEST_SHARE = 1e-6
# Of a duration: one that misses a tick by less is on it.
_ON_A_TICK = 1e-9


class Duration(Objective):
    """The duration T of the pulse. With this objective, the solver varies T.

    Use it among the objectives, in a constraint, or as ``cost=`` for the shortest pulse.

    All slots stretch alike, from the length of ``tlist``, and each result has its own ``times``.
    Whatever is given in time stays with its slot, and so stretches too: fixed terms, collapse
    rates, envelopes, arrays of bounds, and a basis with its carriers. Only a ``QobjEvo`` in ``H``
    and a :class:`TransferFunction` keep their own times.

    Parameters
    ----------
    shortest : float, optional
        The least T. The default is a millionth of the greatest.
    longest : float, optional
        The greatest T. The default is the length of ``tlist``.
    weight : float, default: 1
        The factor of −T in a weighted sum.
    clock : float, optional
        The generator's sample period. Each result then has a whole number of slots of this width,
        and its ``controls`` have that many columns. Arrays over the slots of ``tlist`` are averaged
        onto them, and bounds keep their tightest value.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import TargetState, motcsolve
    >>> H, flip = [[qutip.sigmax() / 2, None]], TargetState(qutip.basis(2, 1))
    >>> tlist = np.linspace(0, 5, 11)
    >>> result = motcsolve(H, qutip.basis(2, 0), tlist, flip, bounds=(-1, 1), cost=Duration())
    >>> print(result.times[-1].round(3))
    3.142
    """

    _sense = -1
    _NEEDS_STATE = False
    _IS_PARAMETER = True
    _SAVED = ("shortest", "longest", "weight")
    # Pickles from before format 4 have none.
    clock: float | None = None

    def __init__(
        self,
        shortest: float | None = None,
        longest: float | None = None,
        weight: float = 1,
        *,
        clock: float | None = None,
    ) -> None:
        self.clock = None if clock is None else positive_number(clock, "clock")
        self.shortest = None if shortest is None else real_number(shortest, "shortest")
        self.longest = None if longest is None else positive_number(longest, "longest")
        if not 0 <= (self.shortest or 0) <= (self.longest or np.inf):
            raise ValueError(
                f"Duration needs 0 ≤ shortest ≤ longest, not {shortest} and {longest}."
            )
        self._weigh(weight)

    def _goal(self) -> str:
        return "minimize"

    def _interval(self, context: ValueContext) -> Interval:
        return Interval(*context.durations, context.durations[1])

    def _readout(self, setting: Setting) -> Readout:
        return _Length()

    def _content(self, times: Array | None) -> dict[str, Any]:
        content = super()._content(times)
        # Without one, the fingerprints of earlier checkpoints still match.
        content["settings"] |= {"clock": self.clock} if self.clock else {}
        return content


class _Length(PulseReadout):
    has_curvature = True

    def value_and_gradient(self, pulse: Samples) -> tuple[float, Array]:
        gradient = np.zeros(pulse.shape)
        gradient[-1] = pulse.grid[1:] - pulse.grid[:-1]
        return float(pulse.grid[-1] - pulse.grid[0]) * (pulse.stretch or 1), gradient

    def hessian(self, pulse: Samples) -> list[SlotMatrix]:
        return []


def frees_duration(objectives: Sequence[Objective]) -> bool:
    return any(isinstance(item._quantity, Duration) for item in objectives)


def duration_range(objectives: Sequence[Objective], length: float) -> tuple[float, float] | None:
    """The least and the greatest T that the objectives allow, if any of them frees it."""
    if not frees_duration(objectives):
        return None
    lows = [0.0]
    highs: list[float] = []
    ceilings: list[float] = []
    for item in objectives:
        if isinstance(own := item._quantity, Duration):
            lows.append(own.shortest or 0.0)
            highs += [own.longest] if own.longest else []
            if not item._sense:
                lows += [item.value] * (item._side >= 0)
                (ceilings if item._side else highs).extend([item.value] * (item._side <= 0))
    longest = min([min(highs, default=length), *ceilings])
    if not max(lows) <= longest > 0:
        raise ValueError(
            f"Duration must be at least {max(lows):g} and at most {longest:g}, so no T fits. "
            "By default it is no longer than tlist: pass Duration(longest=...), or a longer tlist."
        )
    shortest = max(*lows, _SHORTEST_SHARE * longest)
    clock = clock_of(objectives)
    if clock is None:
        return shortest, longest
    least = ticks_from(shortest, clock)
    most = ticks_up_to(longest, clock)
    if least > most or most > MOST_SLOTS:
        raise ValueError(
            f"Duration lies between {shortest:g} and {longest:g}, which is {shortest / clock:.6g} "
            f"to {longest / clock:.6g} periods of clock = {clock:g}. That must hold a whole number "
            f"from 1 to {MOST_SLOTS:,}. Give clock in the units of tlist."
        )
    return least * clock, most * clock


def clock_of(objectives: Iterable[Objective]) -> float | None:
    quantities = (item._quantity for item in objectives)
    clocks = {own.clock for own in quantities if isinstance(own, Duration) and own.clock}
    if len(clocks) > 1:
        raise ValueError(f"The Durations have different clocks, {sorted(clocks)}. Give only one.")
    return next(iter(clocks), None)


def ticks_from(duration: float, clock: float) -> int:
    """The fewest periods that last a duration."""
    return max(math.ceil(duration / clock * (1 - _ON_A_TICK)), 1)


def ticks_up_to(duration: float, clock: float) -> int:
    """The most periods that fit into a duration."""
    return math.floor(duration / clock * (1 + _ON_A_TICK))


def idle_ceiling_note(objectives: Iterable[Objective], longest: float) -> str:
    """For a message, if a cap on T has no effect since T cannot grow that far anyway."""
    for item in objectives:
        own = item._quantity
        is_cap = isinstance(own, Duration) and item._side < 0 and own.longest is None
        if is_cap and item.value > longest * (1 + 1e-9):
            return (
                f" T cannot exceed {longest:g}, although its cap is {item.value:g}. Write "
                f"Duration(longest={item.value:g}) to let it grow beyond tlist."
            )
    return ""
