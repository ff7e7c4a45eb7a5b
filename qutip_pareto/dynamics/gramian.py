"""The MOTC Gramian, and what it says about local control."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array, frozen
from ..core.display import Summarized, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Of the largest singular value of the gradients. Exact dependence leaves about 1e-14.
_NEGLIGIBLE = 1e-10


class Gramian(Summarized):
    """Γ_ij = ∫ a_i(t) · a_j(t) dt, for the gradients a_i = δ⟨Θ_i⟩/δu(t) at one pulse.

    :meth:`ControlSystem.gramian` makes it.

    Attributes
    ----------
    matrix : ndarray, shape (m, m)
    eigenvalues : ndarray, shape (m,)
        Descending. They come from the gradients themselves, so the small ones are accurate.
    condition : float
        The largest over the smallest.
    rank : int
        How many combinations of the observables can be steered, whatever their units.
    unsteerable : ndarray, shape (m − rank, m)
        Combinations Σ c_k ⟨Θ_k⟩ that no change of the pulse moves, to first order.
    """

    def __init__(self, gradients: Array, sizes: Array) -> None:
        """``gradients`` are weighted by √dt. ``sizes`` are the largest that they could be."""
        self.matrix = frozen(gradients @ gradients.T)
        self.eigenvalues = frozen(spectrum(gradients))
        self.condition = condition(gradients)
        sizes = sizes + (sizes == 0)
        square = np.linalg.qr((gradients / sizes[:, None]).T).R.T
        combinations, strengths, _ = np.linalg.svd(square)
        self.rank = int((strengths > max(_NEGLIGIBLE * strengths[0], 1e-14)).sum())
        idle = combinations.T[self.rank :] / sizes
        self.unsteerable = frozen(idle / np.linalg.norm(idle, axis=1, keepdims=True))

    def _summary(self) -> Summary:
        facts = [
            ("rank", f"{self.rank} of {len(self.matrix)}"),
            ("condition", f"{self.condition:.3g}"),
        ]
        ends = [(f"{self.eigenvalues[0]:.3g}", f"{self.eigenvalues[-1]:.3g}")]
        return Summary("Gramian", facts, ("largest eigenvalue", "smallest"), ends)


def plot_conditions(
    gramians: Sequence[Gramian] | Mapping[str, Sequence[Gramian]], ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """Draw the distribution of condition numbers. From 1e16 on, Γ is shown as singular.

    Parameters
    ----------
    gramians : list of Gramian, or dict of such lists
        As :meth:`ControlSystem.gramians` gives them. The keys name the curves.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    fig, ax
    """
    from ..plotting.curves import draw_conditions

    lists = gramians if isinstance(gramians, Mapping) else {"": gramians}
    if not all(
        isinstance(g, list | tuple) and g and isinstance(g[0], Gramian) for g in lists.values()
    ):
        raise TypeError("gramians must be a list from ControlSystem.gramians, or a dict of them.")
    samples = {str(name): np.array([g.condition for g in listed]) for name, listed in lists.items()}
    return draw_conditions(samples, ax)


def spectrum(gradients: Array) -> Array:
    squares = np.linalg.svd(gradients, compute_uv=False) ** 2
    return np.pad(squares, (0, len(gradients) - len(squares)))


def condition(gradients: Array) -> float:
    largest, smallest = spectrum(gradients)[[0, -1]].tolist()
    return largest / smallest if smallest else np.inf
