"""The part of a front that is wanted, and the scales in which its points are spread.

All values here are turned so that more is better.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array


@dataclass(frozen=True)
class Scales:
    """For each value y its *coordinate*: y itself, or side · log(side · (y − pole)).

    For a fidelity, the pole is 1 and the side is −1. A side of 0 marks a linear scale. Nearer to
    its pole than ``nearest``, a coordinate goes on as a straight line, so every value has one.
    """

    sides: Array
    poles: Array
    nearest: Array

    @classmethod
    def linear(cls, count: int) -> "Scales":
        return cls(np.zeros(count), np.zeros(count), np.ones(count))

    def __getitem__(self, rows: Array) -> "Scales":
        return Scales(self.sides[rows], self.poles[rows], self.nearest[rows])

    @property
    def is_log(self) -> Array:
        return self.sides != 0

    def coordinates(self, values: Array) -> Array:
        """Along the last axis. Infinities stay."""
        if not self.sides.any():
            return values
        sides = self.sides + ~self.is_log
        distances = sides * (values - self.poles)
        beyond = np.minimum(distances / self.nearest - 1, 0)
        logs = np.log(np.maximum(distances, self.nearest)) + beyond
        return np.where(self.is_log, sides * logs, values)

    def values(self, coordinates: Array) -> Array:
        sides = self.sides + ~self.is_log
        logs = np.where(self.is_log, sides * coordinates, 0) - np.log(self.nearest)
        # No distance that matters is e³⁰⁰ times the nearest.
        ratios = np.exp(logs.clip(0, 300)) + np.minimum(logs, 0)
        return np.where(self.is_log, self.poles + sides * self.nearest * ratios, coordinates)

    def slopes(self, values: Array) -> Array:
        """Of the coordinates by the values."""
        distances = np.maximum(self.sides * (values - self.poles), self.nearest)
        return np.where(self.is_log, 1 / distances, 1.0)


@dataclass(frozen=True)
class Window:
    """No point may be below ``worst``, and nothing counts above ``best``. Open sides are ±∞."""

    scales: Scales
    worst: Array
    best: Array

    @classmethod
    def whole(cls, count: int) -> "Window":
        return cls(Scales.linear(count), np.full(count, -np.inf), np.full(count, np.inf))

    def __getitem__(self, rows: Array) -> "Window":
        return Window(self.scales[rows], self.worst[rows], self.best[rows])

    @property
    def is_whole(self) -> bool:
        return not np.isfinite([self.worst, self.best]).any()

    @property
    def is_closed(self) -> bool:
        return bool(np.isfinite([self.worst, self.best]).all())

    def in_units(self, origins: Array, units: Array) -> "Window":
        """For the values (y − origins) / units."""
        sides, poles, nearest = vars(self.scales).values()
        scales = Scales(sides, (poles - origins) / units, nearest / units)
        return Window(scales, (self.worst - origins) / units, (self.best - origins) / units)

    def places(self, values: Array) -> Array:
        """The coordinates of values, as far as they count."""
        return self.scales.coordinates(np.minimum(values, self.best))

    def shortfall(self, values: Array) -> float:
        """How far the worst value is outside."""
        return float((self.worst - values).max(initial=0))

    def frame(self, places: Array) -> tuple[Array, Array]:
        """The coordinates of its worst and its best corner. Open sides end where the points do."""
        worst, best = self.scales.coordinates(np.array([self.worst, self.best]))
        if self.is_closed:
            return worst, best
        return np.where(np.isinf(worst), places.min(axis=0), worst), places.max(axis=0)

    def content(self) -> Array:
        """For a file, with the shape (5, m)."""
        return np.array([*vars(self.scales).values(), self.worst, self.best])

    @classmethod
    def restored(cls, content: Array) -> "Window":
        sides, poles, nearest, worst, best = content
        return cls(Scales(sides, poles, nearest), worst, best)
