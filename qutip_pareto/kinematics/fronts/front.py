"""The exact Pareto front over all unitaries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, frozen
from ...core.state import unstacked
from ...core.threads import small_matrix_threads
from ...core.warnings import warn_caller
from ...objectives.collection import Objectives
from ...storage.qobjs import qobj_content
from ..orbit.scaling import ScaledProblem
from ..orbit.verdicts import NO_COMPETITION, NOT_CONVEX, shortfall, target_obstacle
from .exact_front import ExactFront, WeightRows, read_choice
from .front_result import FrontResult

_TOLERANCE = 1e-8


@dataclass(frozen=True, repr=False, eq=False)
class KinematicFront(FrontResult):
    """Points of the exact front, each with a unitary that reaches it.

    Attributes
    ----------
    success : bool
        Whether every propagator meets the targets and the limit, to 1e-8 of the ranges.
    message : str
    values : ndarray, shape (points, m)
    propagators : tuple of Qobj
    weights : ndarray, shape (points, m)
        Weights for which each point is optimal.
    gaps : ndarray, shape (points,)
        How far each weighted sum is below its exact maximum.
    objectives : ParetoObjective
    initial_state : Qobj
    """

    propagators: tuple[Qobj, ...]
    _shortfalls: Array

    _KIND = "kinematic front"

    def _content(self) -> dict[str, Any]:
        own = {"propagators": qobj_content(self.propagators), "shortfalls": self._shortfalls}
        return super()._content() | own

    def _reached(self) -> Array:
        return self._shortfalls <= _TOLERANCE


def kinematic_front(
    rho0: Qobj, objectives: Objectives, points: int = 20, *, weights: WeightRows = None
) -> KinematicFront:
    """What can be had at once: the Pareto front of Tr(U ρ U† Θ_k) over all unitaries U.

    No pulse can do better, and a controllable system reaches it in enough time.

    Parameters
    ----------
    rho0 : Qobj
        The initial ket or density matrix.
    objectives : Qobj, list, dict or ParetoObjective
        Any constraint among them holds on every point.
    points : int, default: 20
        How many points to spread evenly over the front, its ends included.
    weights : array_like, shape (points, m), optional
        Instead, one point for each row: the best for that weighted sum.

    Returns
    -------
    KinematicFront

    See Also
    --------
    paretosolve : finds the pulses.

    Examples
    --------
    >>> import qutip
    >>> front = kinematic_front(qutip.basis(2, 0), [qutip.sigmax(), qutip.sigmaz()], points=3)
    >>> abs(front.values.round(3))
    array([[1.   , 0.   ],
           [0.707, 0.707],
           [0.   , 1.   ]])
    """
    problem = ScaledProblem.read(rho0, objectives)
    choice = read_choice(problem, points, weights)
    with small_matrix_threads(len(problem.state.basis)):
        exact = ExactFront(problem)
        sampled = exact.sample(*choice)

    values = np.array([problem.scaled_values(point.frame) for point in sampled.points])
    pairs = [(point.optimum, row) for point, row in zip(sampled.points, values, strict=True)]
    shortfalls = np.array([shortfall(problem, optimum, row) for optimum, row in pairs])
    gaps = np.array([optimum.gap(problem.without_slack(row)) for optimum, row in pairs])
    gaps *= [*map(problem.sum_scale, sampled.weights)]
    success = bool(shortfalls.max() <= _TOLERANCE)
    if success:
        message = "Every point is on the exact front." if exact.compete else NO_COMPETITION
    else:
        message = target_obstacle(problem, exact.region, _TOLERANCE) or NOT_CONVEX
        warn_caller(message)
    return KinematicFront(
        success,
        message,
        frozen(problem.user_values(values)),
        frozen(gaps),
        frozen(sampled.weights),
        problem.objectives,
        unstacked(rho0).copy(),
        tuple(problem.propagator(point.frame) for point in sampled.points),
        shortfalls,
    )
