"""The result of a search along a front."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np

from ...core.arrays import Array, frozen
from ...core.checks import ROUNDING
from ...core.operators import LARGE
from ...core.warnings import warn_caller
from ...kinematics.fronts.boxes import Boxes
from ...kinematics.fronts.front_result import FrontResult
from ...kinematics.fronts.window import Window
from ...kinematics.fronts.wishes import Within, read_within, require_row, row_of
from ...kinematics.orbit.scaling import ScaledProblem
from ...objectives import ParetoObjective
from ...objectives.collection import Weights
from ...pulses.pulse import Drawn
from .pulse import MOTCResult, effort_fact

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 1e-12
_MOST_PRINTED_AXES = 4


@dataclass(frozen=True, repr=False, eq=False)
class ParetoFront(FrontResult, Sequence[MOTCResult]):
    """A sequence of :class:`MOTCResult`, none of which dominates another.

    ``front[label]`` is the column of one objective's values. ``front[mask]`` is a front of the
    chosen points, as in ``front[front["time"] < 10]``.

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
    # For the values times their signs: the window's content, and places that no search got past.
    _window: Array | None = None
    _barred: Array | None = None

    _KIND = "front"

    @overload
    def __getitem__(self, index: int) -> MOTCResult: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[MOTCResult, ...]: ...

    @overload
    def __getitem__(self, index: str) -> Array: ...

    @overload
    def __getitem__(self, index: Array | list[bool] | list[int]) -> Self: ...

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice) or (hasattr(index, "__index__") and not np.ndim(index)):
            return self._points[index]
        row = row_of(self.objectives, index)
        if row is not None:
            return self.values[:, row]
        if isinstance(index, Hashable):
            labels = list(self.objectives.labels)
            raise KeyError(f"No objective is labelled {index!r}. The labels are {labels}.")
        return self._chosen(np.asarray(index))

    @property
    def coverage_error(self) -> float:
        """How much of the window the points may still miss.

        A value of 0.1 says that no missing point beats the front by more than 10% of the window
        in every objective. That is measured in the front's own scales, which may be logarithmic.
        An open side of the window ends where the points do. Short of the exact limit, the figure
        assumes that the points are global optima.
        """
        values = (self.values * self.objectives._senses)[self._reached()]
        if not len(values):
            return 1.0
        places = self._own_window.places(values)
        low, high = self._own_window.frame(places)
        axes = np.flatnonzero((self.objectives._senses != 0) & (high - low > _ROUNDING * abs(high)))
        if len(axes) < 2:
            return 0.0
        barred = (
            places
            if self._barred is None
            else np.vstack([places, self._own_window.scales.coordinates(self._barred)])
        )
        return (
            Boxes.of(len(axes), places[:, axes], barred[:, axes])
            .largest(low[axes], high[axes])
            .size
        )

    def best(self, weights: Weights | Hashable | None = None, within: Within = None) -> MOTCResult:
        """Choose one point.

        If there are constraints, a point that succeeded goes before one that did not. It warns if
        the point breaks a constraint, or lies outside the window of the search.

        Parameters
        ----------
        weights : label, dict or array_like, optional
            A label gives the best point for that objective. By default it is the knee: the point
            with the greatest sum of the objectives, each from 0 to 1 in the front's own scales.
            If that is an end, it is the point whose weakest objective is best.
            Numbers give the greatest weighted sum in the objectives' own units, in which a Minimize
            counts negatively. A dict may leave labels out.
        within : dict, optional
            Choose only among the points with ``{label: (low, high)}``. ``None`` is an open side.

        Returns
        -------
        MOTCResult

        Raises
        ------
        ValueError
            If no point lies within these limits.
        """
        self._require_points()
        allowed = self._within(within)
        if not self.objectives._senses.all() and (allowed & self._reached()).any():
            allowed &= self._reached()
        rows = np.flatnonzero(allowed)
        chosen = self._points[rows[self._merits(weights, rows).argmax()]]
        if not chosen.success and self._misses_what_was_asked(chosen):
            warn_caller(
                "The chosen point lies outside the window of the search, or breaks a constraint. "
                + chosen.message
            )
        return chosen

    def plot_pulses(
        self,
        ax: Axes | None = None,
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

        self._require_points()
        columns = [self._column(k, 4) for k in np.flatnonzero(self.objectives._senses).tolist()]
        captions = [
            "\n".join(f"{title} = {cells[index]}" for title, cells in columns)
            for index in range(len(self))
        ]
        pulses = [(point.times, point.controls) for point in self]
        return draw_pulses(pulses, captions, Wording(names, time_unit, unit), ax)

    def plot_budget(self, ax: Axes | None = None) -> Drawn:
        """Draw the error budget of each point, to show where one source gives way to another.

        The points are in the order of the duration, or else of the first objective that is no
        fidelity. See :meth:`MOTCResult.budget` for the sources.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        fig, ax
        """
        from ...plotting.devices import draw_budgets

        self._require_points()
        budgets = [point.budget() for point in self]
        quantities = [item._quantity for item in self.objectives]
        row = min(
            np.flatnonzero(self.objectives._senses).tolist(),
            key=lambda k: (not quantities[k]._IS_PARAMETER, quantities[k]._IS_FIDELITY),
        )
        return draw_budgets(self.values[:, row], self.objectives.labels[row], budgets, ax)

    @property
    def _own_window(self) -> Window:
        if self._window is None:
            return Window.whole(len(self.objectives))
        return Window.restored(self._window)

    @property
    def _has_window(self) -> bool:
        return not self._own_window.is_whole

    @property
    def _is_log(self) -> Array:
        return self._own_window.scales.is_log

    def _misses_what_was_asked(self, point: MOTCResult) -> bool:
        """True if a point is on the worse side of the window, or does not meet a constraint."""
        objectives = self.objectives
        merits = objectives._merits(point.values)
        least = np.where(objectives._senses, self._own_window.worst, 0.0)
        return bool((merits < least - ROUNDING * np.abs(self.values).max(axis=0)).any())

    def _chosen(self, mask: Array) -> Self:
        is_mask = mask.dtype == bool and mask.shape == (len(self),)
        if not (is_mask or (mask.ndim == 1 and mask.dtype.kind in "iu")):
            raise IndexError(
                f"A front takes an index, a slice, a label, a list of indices, or a mask with one "
                f"truth value for each of its {len(self)} points, but not {mask!r:.60}."
            )
        rows = np.arange(len(self))[mask]
        arrays: dict[str, Any] = {
            name: frozen(getattr(self, name)[rows]) for name in ("values", "gaps", "weights")
        }
        return replace(self, _points=tuple(self._points[row] for row in rows), **arrays)

    def _within(self, within: Within) -> Array:
        allowed = np.ones(len(self), bool)
        for row, (low, high) in read_within(self.objectives, within).items():
            values = self.values[:, row]
            rounding = _ROUNDING * np.abs(values).max()
            inside = (values >= low - rounding) & (values <= high + rounding)
            if not (allowed & inside).any():
                nearest = min(values[allowed], key=lambda value: max(low - value, value - high))
                raise ValueError(
                    f"No point lies within these limits. The nearest has "
                    f"{self.objectives.labels[row]} = {nearest:.8g}. Widen them, or search there "
                    "with paretosolve(..., within=..., start=front)."
                )
            allowed &= inside
        return allowed

    def _merits(self, weights: Any, rows: Array) -> Array:
        """Of some points, for what ``best`` was given."""
        objectives = self.objectives
        gains = self.values[rows] * objectives._senses
        places = self._own_window.places(gains)
        extents = np.ptp(places, axis=0)
        shares = ((places - places.min(axis=0)) / np.where(extents > 0, extents, 1))[:, extents > 0]
        balance = shares.sum(axis=1)
        if weights is None:
            weakest = shares.min(axis=1, initial=1)
            # A front that bends inward has no knee, and its greatest sum lies at an end.
            return weakest if weakest.any() and not weakest[balance.argmax()] else balance
        row = row_of(objectives, weights)
        # For a single objective, a number is its weight.
        is_weight = len(objectives) == 1 and not isinstance(weights, str)
        if (row is None or is_weight) and not isinstance(weights, str):
            return gains @ objectives._read_weights(_completed(objectives, weights), "weights")
        row = require_row(objectives, weights, "weights")
        if not objectives._senses[row]:
            raise ValueError(f"{objectives._names[row]} is a constraint, so no point is its best.")
        # Values that agree to rounding are a tie, which the other objectives decide.
        is_best = gains[:, row] >= gains[:, row].max() - _ROUNDING * np.abs(gains[:, row]).max()
        return np.where(is_best, balance, -np.inf)

    def _content(self) -> dict[str, Any]:
        self._require_points()
        points = [point._point_content(self._points[0]) for point in self._points]
        own: dict[str, Any] = {"points": points, "stats": self.stats, "barred": self._barred}
        own["window"] = self._window
        return self._points[0]._content() | super()._content() | own

    def _limit(self) -> ScaledProblem | None:
        model = self._points[0]._model
        if model.size > LARGE:
            return None
        settings = model.settings
        if not self.objectives._are_linear(settings[0].lossy).all():
            return None
        mixing = self.objectives._mixing(model.shares)
        are_alike = all(item.member is None for item in self.objectives)
        if are_alike and not isinstance(self.initial_state, tuple):
            settings = settings[:1]
            mixing = mixing.sum(axis=1, keepdims=True)
        return ScaledProblem(self.objectives, [own.extreme_state for own in settings], mixing)

    def _reached(self) -> Array:
        return np.array([point.success for point in self._points], bool)

    def _facts(self) -> list[tuple[str, str]]:
        facts = super()._facts()
        # With many objectives, the boxes take too long for a mere display.
        if len(self) > 1 and np.count_nonzero(self.objectives._senses) <= _MOST_PRINTED_AXES:
            facts.append(("coverage error", f"{self.coverage_error:.2g}"))
        return [*facts, effort_fact(self.stats)]


def _completed(objectives: ParetoObjective, weights: Any) -> Any:
    """With a weight of zero for the labels that a dict leaves out."""
    given = objectives._by_label(weights)
    return weights if given is None else dict.fromkeys(objectives._keys, 0) | dict(given)
