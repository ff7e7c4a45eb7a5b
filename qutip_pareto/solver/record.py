"""What a search is asked for, and what it leaves behind."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..kinematics.region import Aim
from .plant import Goal


@dataclass(frozen=True)
class Request:
    """An aim, and how closely to meet it.

    With a ``position_tol``, the scaled values must also come that near to the aim's. If it is
    ``local`` and the aim is out of reach, its weights are optimised with ``hold`` held.
    """

    aim: Aim
    gap_tol: float
    position_tol: float | None = None
    local: bool = False
    hold: Goal | None = None


@dataclass
class Record:
    """The best pulse of a search, and what finding it took.

    ``slope`` is that of the last descent, per radian, if the pulse came from one.
    """

    parameters: Array
    values: Array
    members: Array
    finals: list[Array]
    leakages: Array
    met: bool = False
    slope: float = np.inf
    weights: Array | None = None
    note: str = ""
    evaluations: int = 0
    restarts: int = 0
    seconds: float = 0.0
    history: list[dict[str, Any]] = field(default_factory=list)

    def absorb(self, other: "Record") -> None:
        """Take over the cost of a search whose pulse is not returned."""
        self.evaluations += other.evaluations
        self.restarts += other.restarts
        self.seconds += other.seconds
