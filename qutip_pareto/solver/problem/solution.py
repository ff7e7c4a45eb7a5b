"""What a search returns. It holds no evolution, so it is small enough to keep and to send."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...core.arrays import Array
from ...optimize import WarmStart


class Grid(NamedTuple):
    """How a problem's discretisation differs from the first one of its call, on ``tlist``.

    Attributes
    ----------
    ticks
        Its number of slots, each as long as a period of the clock.
    stretch
        Without a clock, the factor on the length of ``tlist`` at which the duration is held.
    substeps
        The steps in a slot, once they have been refined.
    frequency
        The one up to which noise is resolved, once that has been raised.
    """

    ticks: int | None = None
    stretch: float | None = None
    substeps: int | None = None
    frequency: float | None = None


class Effort(NamedTuple):
    evaluations: int = 0
    restarts: int = 0
    seconds: float = 0.0

    def plus(self, other: "Effort") -> "Effort":
        return Effort(*(own + more for own, more in zip(self, other, strict=True)))  # type: ignore[arg-type]

    def stats(self) -> dict[str, float]:
        return dict(zip(("evaluations", "restarts", "run time"), self, strict=True))


@dataclass(frozen=True)
class Solution:
    """The best pulse of a search, with its values as shares of their ranges.

    Attributes
    ----------
    reached
        True if it is at its subproblem's optimum over all unitaries.
    slope
        How much an allowed change still gains for each radian. It is infinite if not measured.
    weights
        For a point of a front, the multiplier of each objective at which it is stationary.
    warm
        The multipliers of the constraints and bounds, from which a neighbour's search can start.
    agreement, note
        Additions to the message: how many starts agreed, and what a cost or a track has done.
    error, noise_error
        What its grid's steps leave in the values, and the share that its frequencies leave in a
        Noise.
    """

    parameters: Array
    values: Array
    member_values: Array
    reached: bool
    slope: float
    weights: Array | None
    warm: WarmStart | None
    agreement: str
    note: str
    effort: Effort
    history: list[dict[str, Any]]
    grid: Grid
    error: float = 0.0
    noise_error: float = 0.0

    def after(self, earlier: "Solution") -> "Solution":
        """As the continuation of an earlier search, with its effort and its history."""
        before = earlier.effort.evaluations
        # What only the earlier one recorded, as a track does, stays as it was at its end.
        later = [
            earlier.history[-1] | entry | {"evaluations": entry["evaluations"] + before}
            for entry in self.history
        ]
        agreement = self.agreement or earlier.agreement
        return replace(self, history=earlier.history + later, agreement=agreement).charged(earlier)

    def charged(self, *others: "Solution") -> "Solution":
        """With the effort of searches whose pulses are not returned."""
        effort = self.effort
        for other in others:
            effort = effort.plus(other.effort)
        return replace(self, effort=effort)
