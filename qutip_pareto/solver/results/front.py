"""The result of a search along a front."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ...core.arrays import Array
from ...core.operators import LARGE
from ...core.state import pure_state, read_state
from ...core.truncation import resized
from ...kinematics.front_result import FrontResult
from ...kinematics.scaling import ScaledProblem
from ...objectives.collection import Weights
from .figures import Drawn
from .pulse import MOTCResult, effort_fact

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class ParetoFront(FrontResult, Sequence[MOTCResult]):
    """A sequence of :class:`MOTCResult`, none of which dominates another.

    Attributes
    ----------
    success : bool
        Whether every point that was asked for reached the exact front or, where that is out
        of reach, a local optimum.
    message : str
    values : ndarray, shape (points, m)
    weights : ndarray, shape (points, m)
        The weights that certify each point. Unless they were given, Σ weight · range = 1.
    gaps : ndarray, shape (points,)
        How far each weighted sum is below its exact maximum.
    objectives : ParetoObjective
    initial_state : Qobj
    stats : dict
        As for a :class:`MOTCResult`, over the whole front.
    """

    stats: dict[str, Any]
    _points: tuple[MOTCResult, ...]
    _window: Any = None
    _barred: Any = None

    _KIND = "front"

    @overload
    def __getitem__(self, index: int) -> MOTCResult: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[MOTCResult, ...]: ...

    def __getitem__(self, index: int | slice) -> MOTCResult | tuple[MOTCResult, ...]:
        return self._points[index]

    def best(self, weights: Weights) -> MOTCResult:
        """The point with the greatest weighted sum, in which a Minimize counts negatively.

        If there are targets, a point that succeeded goes before one that did not.

        Parameters
        ----------
        weights : array_like or dict
            One non-negative weight for each objective that is not a target.

        Returns
        -------
        MOTCResult
        """
        senses = self.objectives._senses
        sums = self.values @ (senses * self.objectives._read_weights(weights, "weights"))
        if not senses.all() and self._reached().any():
            sums[~self._reached()] = -np.inf
        return self._points[int(sums.argmax())]

    def plot_pulses(
        self,
        ax: "Axes | None" = None,
        *,
        names: Sequence[str] | None = None,
        time_unit: str | None = None,
        unit: str | None = None,
    ) -> Drawn:
        """Draw how the pulse changes along the front: a row for each point, beside its values.

        Parameters
        ----------
        ax, names, time_unit, unit
            As for :meth:`MOTCResult.plot_pulse`.

        Returns
        -------
        fig, ax
        """
        from ...plotting.curves import Wording, draw_pulses

        shown = np.flatnonzero(self.objectives._senses)
        captions = [", ".join(f"{value:.4g}" for value in row) for row in self.values[:, shown]]
        title = ", ".join(self.objectives.labels[k] for k in shown)
        pulses = [(point.times, point.controls) for point in self]
        return draw_pulses(pulses, captions, title, Wording(names, time_unit, unit), ax)

    def _content(self) -> dict[str, Any]:
        points = [point._point_content() for point in self._points]
        own = {"points": points, "stats": self.stats}
        return self._points[0]._content() | super()._content() | own

    def _limit(self) -> ScaledProblem | None:
        first = self._points[0]
        linear = self.objectives._are_linear(first.bound != "unitary").all()
        if not linear or self.objectives._dims.shape[0] > LARGE:
            return None
        given, dims = self.initial_state, self.objectives._dims
        mixing = self.objectives._mixing(first._shares)
        listed = given if isinstance(given, tuple) else [given] * len(first._shares)
        if not isinstance(given, tuple) and all(item.member is None for item in self.objectives):
            listed, mixing = listed[:1], mixing.sum(axis=1, keepdims=True)
        states = [read_state(resized(state, dims), "initial_state") for state in listed]
        if first.bound != "unitary":
            states = [pure_state(state.dims) for state in states]
        return ScaledProblem(self.objectives, states, mixing)

    def _reached(self) -> Array:
        return np.array([point.success for point in self._points])

    def _facts(self) -> list[tuple[str, str]]:
        return [*super()._facts(), effort_fact(self.stats)]
