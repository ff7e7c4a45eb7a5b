"""What every front offers, whether its points are propagators or pulses."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from qutip import Qobj

from ..core.arrays import Array
from ..core.display import Summarized, Summary
from ..core.threads import small_matrix_threads
from ..objectives import ParetoObjective
from ..objectives.collection import Weights
from ..objectives.objective import Objective
from ..storage.files import PathLike
from ..storage.qobjs import qobj_content
from ..storage.saveable import Saveable
from ..storage.tables import table_path, write_table
from .exact_front import ExactFront
from .scaling import ScaledProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
        labels, reached = self.objectives.labels, self._reached()
        header = [*labels, "gap", "reached", *(f"weight of {label}" for label in labels)]
        rows = np.column_stack([self.values, self.gaps, reached, self.weights])
        arrays = {"values": self.values, "gaps": self.gaps, "weights": self.weights}
        arrays |= {"labels": np.array(labels), "reached": reached}
        write_table(table_path(path), header, rows, arrays)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        limit: bool = True,
        log: bool = False,
        units: Mapping[Hashable, str] | None = None,
    ) -> "tuple[Figure, Axes]":
        """Draw the points over the exact front, leaving out the constraints.

        Two objectives give a plane, three a 3-D view, and more give parallel coordinates.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. For three objectives, make it with ``projection="3d"``.
        limit : bool, default: True
            Whether to draw the exact front. Points far short of it show better without.
        log : bool, default: False
            Draw each fidelity F as the infidelity 1 − F, on a logarithmic axis. A fidelity is the
            value of a gate, a state or a projector that is maximised.
        units : dict, optional
            The units of some objectives, by their labels, as in ``{"time": "ns"}``.

        Returns
        -------
        fig, ax
        """
        from ..plotting.fronts import Mesh, plot_front

        problem = self._limit() if limit else None
        exact, lines, facets = self.values[:0], np.empty((0, 2), int), np.empty((0, 3), int)
        if problem is not None:
            with small_matrix_threads(len(problem.state.basis)):
                exact, lines, facets = ExactFront(problem).drawing()
        senses = self.objectives._senses
        shown = np.flatnonzero(senses)
        labels = [self.objectives.labels[k] for k in shown]
        fidelities = np.array([log and _is_fidelity(self.objectives._items[k]) for k in shown])
        if log and not fidelities.any():
            raise ValueError(
                "log=True draws infidelities, but no objective is a gate, a state or a projector "
                "that is maximised. For another axis, call ax.set_yscale('log')."
            )
        mesh, points = Mesh(exact[:, shown], lines, facets), self.values[:, shown]
        given = self.objectives._by_label(units or {})
        if given is None or not set(given) <= set(self.objectives._keys):
            raise ValueError(f"units must be a dict with keys among {[*self.objectives._keys]}.")
        named = [given.get(self.objectives._keys[k]) for k in shown]
        return plot_front(
            points, self._reached(), mesh, labels, senses[shown], fidelities, named, ax
        )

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
        points = zip(self.values, self.gaps, self._reached(), strict=True)
        rows = [
            [str(k), *(f"{value:.6g}" for value in values), f"{gap:.1e}", "yes" if ok else "NO"]
            for k, (values, gap, ok) in enumerate(points)
        ]
        title = f"{type(self).__name__}: {len(self)} point{'s' * (len(self) != 1)}"
        return Summary(title, self._facts(), ["", *self.objectives.labels, "gap", "reached"], rows)


def _is_fidelity(item: Objective) -> bool:
    if not isinstance(item, Qobj) or item._sense < 0:
        return item._is_fidelity
    return bool((item @ item - item).norm("max") <= 1e-9)
