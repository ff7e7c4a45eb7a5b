"""What a search leaves behind. It holds no evolution, so it is small enough to keep and send."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...core.arrays import Array
from ...optimize import WarmStart


class Effort(NamedTuple):
    evaluations: int = 0
    restarts: int = 0
    seconds: float = 0.0

    def plus(self, other: "Effort") -> "Effort":
        return Effort(*(own + more for own, more in zip(self, other, strict=True)))  # type: ignore[arg-type]

    def stats(self) -> dict[str, float]:
        return dict(zip(("evaluations", "restarts", "run time"), self, strict=True))


@dataclass(frozen=True)
class Outcome:
    """The best pulse of a search, in scaled values.

    ``finals`` and ``remarks`` have an entry for each batch. ``reached`` says whether it is at its
    subproblem's optimum over all unitaries. Its problem had so many ``ticks`` of a clock and so
    many ``substeps``, if those are not the first problem's, and ``error`` is what the steps leave
    in the values. The rest is as in the search's last state.
    """

    parameters: Array
    values: Array
    member_values: Array
    finals: list[Array]
    propagator: Array | None
    remarks: list[dict[int, dict[str, Any]]]
    reached: bool
    slope: float
    weights: Array | None
    warm: WarmStart | None
    agreement: str
    note: str
    effort: Effort
    history: list[dict[str, Any]]
    ticks: int | None = None
    substeps: int | None = None
    error: float = 0.0

    def after(self, earlier: "Outcome") -> "Outcome":
        """As the continuation of an earlier search, with its effort and its history."""
        before = earlier.effort.evaluations
        # What only the earlier one recorded, as a track does, stays as it was at its end.
        later = [
            earlier.history[-1] | entry | {"evaluations": entry["evaluations"] + before}
            for entry in self.history
        ]
        agreement = self.agreement or earlier.agreement
        return replace(self, history=earlier.history + later, agreement=agreement).charged(earlier)

    def charged(self, *others: "Outcome") -> "Outcome":
        """With the effort of searches whose pulses are not returned."""
        effort = self.effort
        for other in others:
            effort = effort.plus(other.effort)
        return replace(self, effort=effort)
