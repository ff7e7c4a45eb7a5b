"""Among all propagators that meet some objectives, the one nearest to a given one."""

from __future__ import annotations

import numpy as np
from qutip import Qobj
from scipy.linalg import polar

from ...core.arrays import Array, dagger, real_rows
from ...core.operators import require_subsystems, unitary_matrix
from ...core.threads import small_matrix_threads
from ...objectives.collection import Objectives
from ...optimize import Goal, InteriorPoint, LevenbergMarquardt, Program, Tolerances, WarmStart
from ...optimize.inequalities import Inequalities
from ...optimize.slots import Layout
from ..orbit.face import Face
from ..orbit.realise import FaceLeastSquares, realise
from ..orbit.region import KinematicOptimum, Region
from ..orbit.scaling import ScaledProblem
from ..orbit.spectra import classes
from ..orbit.verdicts import NOT_CONVEX, shortfall, spectrum_difference, target_obstacle

_TOLERANCE = 1e-8
_ON_LEVEL = 1e-24
_ACCURACY = 1e-13
_MOST_STEPS = 300


def nearest_propagator(rho0: Qobj, objectives: Objectives, U0: Qobj | None = None) -> Qobj:
    """The unitary W nearest to U0 that meets the constraints and optimises the weighted rest.

    The distance is ‖W − U0‖ in the Frobenius norm. For a :class:`TargetState`, W is the
    nearest of all. With constraints, it is a local minimum of the distance.

    Parameters
    ----------
    rho0 : Qobj
        The initial ket or density matrix.
    objectives : Qobj, list, dict or ParetoObjective
    U0 : Qobj, optional
        The default is the identity.

    Returns
    -------
    Qobj

    Raises
    ------
    ValueError
        If no unitary is found that meets the objectives.

    See Also
    --------
    Geodesic : the shortest path to it.

    Examples
    --------
    >>> import qutip
    >>> from qutip_pareto import TargetState
    >>> W = nearest_propagator(qutip.basis(3, 0), TargetState(qutip.Qobj([0.6, 0.8, 0])))
    >>> W.diag().real.round(6)
    array([0.6, 0.6, 1. ])
    """
    problem = ScaledProblem.read(rho0, objectives)
    start = start_frame(problem, U0)
    if np.abs(spectrum_difference(problem)).max() > _TOLERANCE:
        raise ValueError(
            "objectives asks for a state whose eigenvalues differ from those of rho0, and "
            "unitaries keep them. Use Maximize(rho) for the nearest state."
        )
    with small_matrix_threads(len(start)):
        region = Region.of(problem)
        optimum = region.optimum(problem.scaled_weights(problem.objectives._weights))
        frame = nearest_frame(problem, region, optimum, start)
    if shortfall(problem, optimum, problem.scaled_values(frame)) > _TOLERANCE:
        raise ValueError(target_obstacle(problem, region, _TOLERANCE) or NOT_CONVEX)
    return problem.propagator(frame)


def start_frame(problem: ScaledProblem, U0: Qobj | None) -> Array:
    """Where the user's U0 takes the state's eigenvectors."""
    basis = problem.state.basis
    matrix = np.eye(len(basis)) if U0 is None else unitary_matrix(U0, "U0")
    if len(matrix) != len(basis):
        raise ValueError(f"U0 has {len(matrix)} levels, but rho0 has {len(basis)}.")
    require_subsystems(U0, "U0", problem.state.dims, "rho0")
    return matrix @ basis


def nearest_frame(
    problem: ScaledProblem, region: Region, optimum: KinematicOptimum, start: Array
) -> Array:
    least_squares = FaceLeastSquares(
        optimum.face, problem.is_target, optimum.values[problem.is_target]
    )
    nearest = _NearestOnFace(problem, optimum.face, least_squares, start)
    rotation = np.eye(len(optimum.face.basis), dtype=complex)
    for block in optimum.face.blocks:
        if block.start < len(start):
            rotation[block, block] = polar(nearest.wanted[block, block])[0]
    tracker = LevenbergMarquardt(least_squares, rotation)
    tracker.run(_ON_LEVEL, _MOST_STEPS)
    if tracker.sum_of_squares > _ON_LEVEL:
        found = realise(optimum, region)
        if not found.on_face:
            return problem.member_frame(found.frame)
        tracker = LevenbergMarquardt(least_squares, dagger(optimum.face.basis) @ found.frame)
    descent = InteriorPoint(nearest, tracker.point, WarmStart(0.0), Tolerances(_ACCURACY))
    descent.run(_MOST_STEPS)
    polished = LevenbergMarquardt(least_squares, descent.point)
    polished.run(_ON_LEVEL, _MOST_STEPS)
    best = (
        polished if polished.sum_of_squares <= max(tracker.sum_of_squares, _ON_LEVEL) else tracker
    )
    return problem.member_frame(optimum.face.basis) @ nearest.aligned(best.point)


class _NearestOnFace(Program[Array]):
    """The values are half the squared distance from a frame, then the misses of the targets."""

    def __init__(
        self, problem: ScaledProblem, face: Face, targets: FaceLeastSquares, start: Array
    ) -> None:
        self._problem = problem
        self._labels = classes(problem.state.populations)
        self._face = face
        self._targets = targets
        count = int(problem.is_target.sum())
        self.wanted = dagger(problem.member_frame(face.basis)) @ start
        self.limits = Inequalities(Layout(2 * face.basis.size))
        self.inexact = np.ones(1 + count, bool)
        self.goal = Goal(
            -np.eye(1, 1 + count)[0], 1 + np.arange(count), *np.zeros((2, count), bool)
        )

    def move(self, point: Array, change: Array) -> Array:
        return self._targets.move(point, change)

    def aligned(self, point: Array) -> Array:
        """Uses the freedom within the eigenspaces of ρ, which changes no value."""
        rotation = self._problem.member_frame(point)
        overlaps = dagger(rotation) @ self.wanted
        freedom = np.zeros_like(overlaps)
        for label in range(self._labels[-1] + 1):
            block = np.ix_(*[self._labels == label] * 2)
            freedom[block] = polar(overlaps[block])[0]
        return rotation @ freedom

    def values(self, point: Array) -> Array:
        distance = np.linalg.norm(self.aligned(point) - self.wanted)
        return np.append(distance**2 / 2, self._targets.residual(point))

    def jacobian(self, point: Array) -> Array:
        product = -0.5j * self.aligned(point) @ dagger(self.wanted)
        gradient = np.zeros_like(point)
        for block in self._face.blocks:
            if block.start < len(product):
                gradient[block, block] = (product + dagger(product))[block, block]
        return np.vstack([real_rows(gradient[None]), self._targets.jacobian(point)])
