"""What every front offers, whether its points are propagators or pulses."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from qutip import Qobj

from ...core.arrays import Array
from ...core.display import Summarized, Summary
from ...core.threads import small_matrix_threads
from ...objectives import ParetoObjective
from ...objectives.collection import Weights
from ...storage.files import PathLike
from ...storage.qobjs import qobj_content
from ...storage.saveable import Saveable
from ...storage.tables import table_path, write_table
from ..orbit.scaling import ScaledProblem
from .exact_front import ExactFront
from .wishes import Log, is_fidelity, read_log, require_row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEAR_ONE = 0.01
# Relative to the weighted values: a front with such gaps is the exact one.
_EXACT = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class FrontResult(Summarized, Saveable):
    """Points in objective space, with the weights and gaps that certify them."""

    success: bool
    message: str
    values: Array
    gaps: Array
    weights: Array
    objectives: ParetoObjective
    initial_state: Qobj | tuple[Qobj, ...] | None

    _PLAIN = ("success", "message", "values", "gaps", "weights")

    def __len__(self) -> int:
        return len(self.values)

    def hypervolume(self, ref: Weights) -> float:
        """The volume that the points dominate, and that dominates ``ref``.

        Parameters
        ----------
        ref : array_like or dict
            A poor value of each objective that is not a target, in its own units and sign.

        Returns
        -------
        float
        """
        import moocore

        senses = self.objectives._senses
        corner = self.objectives._on_optimised(ref, "ref")
        gains = (self.values[:, senses != 0] - corner) * senses[senses != 0]
        gains = gains[(gains > 0).all(axis=1)]
        if not len(gains):
            return 0.0
        return float(moocore.hypervolume(-gains, ref=np.zeros(len(corner))))

    def export(self, path: PathLike) -> None:
        """Write the table of the points for a spreadsheet or another program.

        Parameters
        ----------
        path : str or path
            A ``.csv`` file has a row for each point: its values under their labels, ``gap``,
            ``reached`` (1 or 0) and its weights. A label that a spreadsheet would take for a
            formula, a number or a date gets an apostrophe in front. A name that an earlier
            column has gets a number, as in ``gap (2)``. A ``.npz`` or ``.mat`` file
            has ``labels``, ``values``, ``gaps``, ``reached`` and ``weights``.
        """
        labels = self.objectives.labels
        reached = self._reached()
        header = [*labels, "gap", "reached", *(f"weight of {label}" for label in labels)]
        rows = np.column_stack([self.values, self.gaps, reached, self.weights])
        arrays = {"values": self.values, "gaps": self.gaps, "weights": self.weights}
        arrays |= {"labels": np.array(labels), "reached": reached}
        write_table(table_path(path), header, rows, arrays)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        limit: bool = True,
        log: Log = False,
        units: Mapping[Hashable, str] | None = None,
        color: Hashable | None = None,
        compare: Mapping[Hashable, Any] | None = None,
    ) -> tuple[Figure, Axes]:
        """Draw the points with their indices, over the exact front and without the constraints.

        Two objectives give a plane, and four or more give parallel coordinates. Three give a 3-D
        view or, with ``color`` or a window, a plane with colours and without the exact front.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. For a 3-D view, make it with ``projection="3d"``.
        limit : bool, default: True
            Whether to draw the exact front. Points far short of it show better without.
        log : bool or list of labels, default: False
            The objectives that get a logarithmic axis, beside those in the front's own ``log``.
            ``True`` means every fidelity: a gate, a state or a projector that is maximised.
            A fidelity F is then drawn as the infidelity 1 − F.
        units : dict, optional
            The units of some objectives, by their labels, as in ``{"time": "ns"}``.
        color : label, optional
            The one of three objectives that is shown by colour. The default is the last.
        compare : dict, optional
            Results or other fronts by name, such as ``{"today": evaluate(...)}``, to draw beside
            the points. Each must have the objectives that are drawn, under the same labels.

        Returns
        -------
        fig, ax
        """
        from ...plotting.fronts import Axis, Mesh, plot_front

        self._require_points()
        objectives = self.objectives
        shown = np.flatnonzero(objectives._senses).tolist()
        problem = self._limit() if limit else None
        is_flat = ax is not None and getattr(ax, "name", None) != "3d"
        in_colour = (is_flat or ax is None) if self._has_window else is_flat and problem is None
        in_colour &= len(shown) == 3
        if color is not None:
            row = require_row(objectives, color, "color")
            if len(shown) != 3 or row not in shown:
                raise ValueError("color must name one of three objectives that are traded.")
            shown.sort(key=lambda own: own == row)
            in_colour = True
        given = objectives._by_label(units or {})
        if given is None or not set(given) <= set(objectives._keys):
            raise ValueError(f"units must be a dict with keys among {[*objectives._keys]}.")
        is_log = read_log(objectives, log) | self._is_log
        axes = [
            Axis(
                objectives.labels[k],
                given.get(objectives._keys[k]),
                objectives._senses[k],
                bool(is_log[k]),
                is_fidelity(objectives._items[k]),
            )
            for k in shown
        ]
        exact = Mesh(self.values[:0], np.empty((0, 2), int), np.empty((0, 3), int))
        if problem is not None and not in_colour:
            with small_matrix_threads(len(problem.state.basis)):
                exact = Mesh(*ExactFront(problem).drawing())
        exact = exact._replace(points=exact.points[:, shown])
        points = self.values[:, shown]
        others = _compared(compare, [axis.label for axis in axes])
        return plot_front(
            points, self._reached(), exact, axes, ax, in_colour, self._has_window, others
        )

    @property
    def _has_window(self) -> bool:
        return False

    @property
    def _is_log(self) -> Array:
        return np.zeros(len(self.objectives), bool)

    def _require_points(self) -> None:
        if not len(self):
            raise ValueError("This front has no points. Choose them with a wider mask.")

    def _content(self) -> dict[str, Any]:
        return {"initial_state": qobj_content(self.initial_state), "front": self._plain()}

    def _limit(self) -> ScaledProblem | None:
        """The problem whose exact front the gaps refer to, if that can be drawn."""
        return ScaledProblem.read(self.initial_state, self.objectives)

    def _reached(self) -> Array:
        """Which points have reached the limit."""
        raise NotImplementedError

    def _facts(self) -> list[tuple[str, str]]:
        return [("success", str(self.success)), ("message", self.message)]

    def _summary(self) -> Summary:
        columns = [
            ("", [*map(str, range(len(self)))]),
            *map(self._column, range(len(self.objectives))),
        ]
        if (telling := self._telling_gaps()).any():
            gaps = [
                f"{gap:.1e}" if shown else "" for gap, shown in zip(self.gaps, telling, strict=True)
            ]
            columns.append(("gap", gaps))
        columns.append(("reached", ["yes" if ok else "NO" for ok in self._reached()]))
        header, cells = zip(*columns, strict=True)
        title = f"{type(self).__name__}: {len(self)} point{'s' * (len(self) != 1)}"
        return Summary(title, self._facts(), header, list(zip(*cells, strict=True)))

    def _column(self, row: int, digits: int = 6) -> tuple[str, list[str]]:
        """The title and the cells of an objective. Fidelities near one become infidelities."""
        values = self.values[:, row]
        label = self.objectives.labels[row]
        errors = (1 - values).clip(0)
        is_near_one = np.count_nonzero(errors < _NEAR_ONE) >= min(2, len(self))
        if is_fidelity(self.objectives._items[row]) and (self._is_log[row] or is_near_one):
            return f"1 - {label}", [f"{error:.{digits // 2}e}" for error in errors]
        return label, [f"{value:.{digits}g}" for value in values]

    def _telling_gaps(self) -> Array:
        """Which gaps prove that no single objective can gain a tenth of its extent for nothing."""
        if not len(self):
            return np.zeros(0, bool)
        traded = self.objectives._senses != 0
        weights = self.weights[:, traded]
        worth = weights * np.ptp(self.values[:, traded], axis=0)
        is_exact = (
            self.gaps <= _EXACT * (weights * np.abs(self.values[:, traded])).sum(axis=1).max()
        )
        return (self.gaps < 0.1 * worth.min(axis=1)) | is_exact.all()


def _compared(compare: Any, labels: list[str]) -> dict[str, Array]:
    """For each name, rows with the values of the objectives that have these labels."""
    if not isinstance(compare, Mapping | None):
        raise TypeError("compare must be a dict of results by name, such as {'today': result}.")
    found = {}
    for name, result in (compare or {}).items():
        if not isinstance(getattr(result, "objectives", None), ParetoObjective):
            raise TypeError(
                f"compare[{name!r}] must be a result, but is a {type(result).__name__}. Score a "
                "Pulse with evaluate first."
            )
        own = result.objectives.labels
        if missing := [label for label in labels if label not in own]:
            raise ValueError(
                f"compare[{name!r}] lacks the objectives {missing}, and has {list(own)}. Evaluate "
                "its pulse with the front's objectives."
            )
        found[str(name)] = np.atleast_2d(result.values)[:, [own.index(label) for label in labels]]
    return found
