"""Which points of the exact front to return, each with a unitary that reaches it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import as_mapping, table_rows, whole_number
from ...objectives.collection import Weights
from ..orbit.realise import Realised, realise
from ..orbit.region import Region
from ..orbit.scaling import ScaledProblem
from .curve import even_curve, outline
from .sample import Sample, first_occurrences
from .surface import even_surface
from .window import Window
from .windowed_front import WindowedFront

WeightRows: TypeAlias = ArrayLike | Weights | Sequence[Weights] | None

# Objectives compete unless one point is this near to all their maxima, in scaled values.
_NO_CONFLICT = 1e-9
_DRAWN_ERROR = 2e-4
_DRAWN_POINTS = 500
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class FrontSample:
    """Points of the exact front. ``weights`` are in the user's units."""

    points: list[Realised]
    weights: Array


class ExactFront:
    """The Pareto front over all unitaries.

    ``axes`` are the objectives that span it: those that are optimised, can vary, and do not
    repeat an earlier one.
    """

    def __init__(self, problem: ScaledProblem, region: Region | None = None) -> None:
        require_trade(problem)
        self.problem = problem
        self.region = region or Region.of(problem)
        self.axes = independent_axes(problem)
        corners = np.eye(len(problem.varies))[self.axes]
        ends = [self.region.undominated_optimum(corner, self.axes) for corner in corners]
        self._balanced = self.region.optimum(corners.sum(axis=0) / max(len(corners), 1))
        self._ends = [self._balanced]
        places = np.array([end.values[self.axes] for end in ends]).reshape(len(ends), len(ends))
        if (places.diagonal() - self._balanced.values[self.axes] > _NO_CONFLICT).any():
            self._ends = [ends[k] for k in first_occurrences(places)]
        self.compete = len(self._ends) > 1

    def sample(self, points: int, weights: Array | None) -> FrontSample:
        """Evenly spread points, or one for each row of ``weights``."""
        problem = self.problem
        region = self.region
        if weights is None:
            even = self._even(points)
            return FrontSample(
                even, problem.user_weights(np.array([p.optimum.weights for p in even]))
            )
        optima = [region.undominated_optimum(problem.scaled_weights(w), self.axes) for w in weights]
        return FrontSample([realise(optimum, region) for optimum in optima], weights)

    def sample_within(self, points: int, window: Window) -> FrontSample:
        """Points that are spread over a window of the scaled values, if the front passes it."""
        windowed = WindowedFront(self.region, self.axes, window[self.axes])
        found = [realise(optimum, self.region) for optimum in windowed.even(self._ends, points)]
        found.sort(key=lambda point: tuple(-point.values[self.axes].round(9)))
        weights = np.reshape([point.optimum.weights for point in found], (-1, len(window.best)))
        return FrontSample(found, self.problem.user_weights(weights))

    def drawing(self) -> tuple[Array, Array, Array]:
        """Values on the front, with the pairs that lines join and the simplices between them."""
        region = self.region
        axes = self.axes
        ends = self._ends
        if self.compete and len(axes) > 2:
            sample = Sample(region, axes, ends, _DRAWN_POINTS)
            return self.problem.user_values(sample.values), sample.bridges(), sample.facets()
        optima = outline(region, axes, ends, _DRAWN_ERROR) if self.compete else ends
        pairs = np.arange(len(optima) - 1)[:, None] + [0, 1]
        values = self.problem.user_values(np.array([optimum.values for optimum in optima]))
        return values, pairs, np.empty((0, 3), dtype=int)

    def _even(self, points: int) -> list[Realised]:
        region = self.region
        axes = self.axes
        ends = self._ends
        if not self.compete or points == 1:
            found = [realise(self._balanced, region)]
        elif points <= len(ends):
            found = [realise(end, region) for end in ends[:points]]
        elif len(axes) == 2:
            found = [realise(optimum, region) for optimum in even_curve(region, axes, ends, points)]
        else:
            found = even_surface(region, axes, ends, points)
        return sorted(found, key=lambda point: tuple(-point.values[axes].round(9)))


def read_choice(problem: ScaledProblem, points: Any, weights: Any) -> tuple[int, Array | None]:
    """Check the arguments that choose a front's points."""
    points = whole_number(points, "points", 1, _MOST_POINTS)
    if weights is None:
        return points, None
    weights = table_rows(weights) if as_mapping(weights) is None else [weights]
    weights = weights.tolist() if isinstance(weights, np.ndarray) else weights
    if not isinstance(weights, list | tuple) or not weights:
        raise ValueError("weights must list one row for each point, such as [[0.7, 0.3]].")
    rows = [weights] if np.isscalar(weights[0]) else weights
    read = problem.objectives._read_weights
    return points, np.array([read(row, f"weights[{k}]") for k, row in enumerate(rows)])


def require_trade(problem: ScaledProblem) -> None:
    if problem.is_target.all():
        raise ValueError(
            "objectives holds only constraints, so there is nothing to trade. Add a Maximize or "
            "a Minimize, or call motcsolve to meet them."
        )


def independent_axes(problem: ScaledProblem) -> Array:
    axes: list[int] = []
    for index in np.flatnonzero(problem.varies & ~problem.is_target):
        operators = problem.orbit.operators
        differences = np.abs(operators[axes] - operators[index]).max(axis=(1, 2))
        if (differences > 1e-12).all():
            axes.append(int(index))
    return np.array(axes, dtype=int)
