"""The attainable region of two observables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ...core.checks import real_array, table_rows
from ...core.threads import small_matrix_threads
from ...objectives.collection import Objectives
from ..orbit.scaling import ScaledProblem
from .exact_front import ExactFront

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DIRECTIONS = 720


def plot_region(
    rho0: Qobj, objectives: Objectives, path: ArrayLike | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """Draw all values of two objectives that unitaries give, with the front among them.

    Parameters
    ----------
    rho0 : Qobj
    objectives : list, dict or ParetoObjective
        Two of :class:`Maximize` or :class:`Minimize`.
    path : array_like, shape (steps, 2), optional
        Values to draw on top, such as ``history["values"]`` of a flow or of a pulse search.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    from ...plotting.region import draw_region

    problem = ScaledProblem.read(rho0, objectives)
    if len(problem.scales) != 2 or problem.is_target.any():
        raise ValueError("objectives must be two, each a Maximize or a Minimize, for this plot.")
    if hasattr(path, "iterrows"):
        path = [problem.objectives._vector(row, "path") for row in table_rows(path)]
    steps = np.empty((0, 2)) if path is None else np.atleast_2d(real_array(path, "path"))
    if steps.shape[1:] != (2,):
        raise ValueError(f"path must have shape (steps, 2), but has shape {steps.shape}.")
    angles = 2 * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    with small_matrix_threads(len(problem.state.basis)):
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        boundary = np.array([problem.orbit.maximisers(normal).corner for normal in normals])
        front = ExactFront(problem).drawing()[0]
    listed = problem.objectives
    return draw_region(
        problem.user_values(boundary), front, steps, listed.labels, listed._senses, ax
    )
