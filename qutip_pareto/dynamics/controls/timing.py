"""The times at which a continuous signal is taken. All count from the start of the pulse."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.checks import MOST_SLOTS
from .parameters import DURATION

# Of a slot: a tail that is longer than a whole number of them by this gets no further one.
_SLIVER = 1e-6


@dataclass(frozen=True, eq=False)
class Timing:
    """The K slots of the samples, which may stretch, and then those of a tail, which do not.

    Attributes
    ----------
    samples
        The edges of the former at a stretch of one, shape (K + 1,).
    tail
        The ends of the latter, after the last sample.
    """

    samples: Array
    tail: Array

    @classmethod
    def of(cls, widths: Array, tail: float = 0.0, stretch: float = 1.0) -> "Timing":
        """The tail gets slots as wide as the samples' are at that ``stretch``."""
        is_even = not np.ptp(widths)
        samples = widths[0] * np.arange(len(widths) + 1) if is_even else np.cumsum([0, *widths])
        width = stretch * float(widths.mean())
        if tail / width > MOST_SLOTS:
            raise ValueError(
                f"tail = {tail:g} of transfer is as long as {tail / width:.3g} slots. Give it in "
                "the units of tlist."
            )
        ends = width * np.arange(1, math.ceil(tail / width - _SLIVER))
        return cls(samples, np.append(ends, tail) if tail > 0 else ends)

    @property
    def sample_count(self) -> int:
        return len(self.samples) - 1

    @property
    def slot_count(self) -> int:
        return self.sample_count + len(self.tail)

    def edges(self, stretch: float = 1.0) -> Array:
        """Of all slots."""
        return np.append(stretch * self.samples, stretch * self.samples[-1] + self.tail)


class Nodes(NamedTuple):
    """The times that lie at the same ``shares`` of the way through every slot, slot after slot.

    ``scalars`` has the value of each scalar parameter by name, a free duration among them.
    """

    timing: Timing
    shares: Array
    scalars: Mapping[str, float]

    @property
    def stretch(self) -> float:
        return self.scalars.get(DURATION, 1.0)

    @property
    def duration(self) -> float:
        """The length of the samples, without the tail."""
        return self.stretch * float(self.timing.samples[-1])

    @property
    def edges(self) -> Array:
        return self.timing.edges(self.stretch)

    @property
    def times(self) -> Array:
        edges = self.edges
        return (edges[:-1, None] + np.diff(edges)[:, None] * self.shares).ravel()
