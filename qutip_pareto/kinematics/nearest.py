"""Among all propagators that meet some objectives, the one nearest to a given one."""

import numpy as np
from qutip import Qobj
from scipy.linalg import polar

from ..core.arrays import Array, dagger, real_rows
from ..core.operators import require_subsystems, unitary_matrix
from ..core.threads import small_matrix_threads
from ..objectives.collection import Objectives
from ..tracking import CostPlant, Descent, Tracker
from .realise import FacePlant, realise
from .region import Aim, Region
from .scaling import ScaledProblem
from .spectra import classes
from .verdicts import NOT_CONVEX, shortfall, spectrum_difference, target_obstacle

_TOLERANCE = 1e-8
_ON_LEVEL = 1e-24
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

    Raises
    ------
    ValueError
        If no unitary is found that meets the objectives.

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
        aim = region.optimum(problem.scaled_weights(problem.objectives._weights))
        frame = nearest_frame(problem, region, aim, start)
    if shortfall(problem, aim, problem.scaled_values(frame)) > _TOLERANCE:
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


def nearest_frame(problem: ScaledProblem, region: Region, aim: Aim, start: Array) -> Array:
    plant = _DistancePlant(problem, aim, start)
    rotation = np.eye(len(aim.face.basis), dtype=complex)
    for block in aim.face.blocks:
        if block.start < len(start):
            rotation[block, block] = polar(plant.wanted[block, block])[0]
    tracker = Tracker(plant, rotation)
    tracker.run(_ON_LEVEL, _MOST_STEPS)
    if tracker.cost > _ON_LEVEL:
        found = realise(aim, region)
        if not found.on_face:
            return problem.member_frame(found.frame)
        tracker = Tracker(plant, dagger(aim.face.basis) @ found.frame)
    descent = Descent(plant, tracker.point)
    descent.run(1e-7, _MOST_STEPS)
    polished = Tracker(plant, descent.point)
    polished.run(_ON_LEVEL, _MOST_STEPS)
    best = polished if polished.cost <= max(tracker.cost, _ON_LEVEL) else tracker
    return problem.member_frame(aim.face.basis) @ plant.aligned(best.point)


class _DistancePlant(FacePlant, CostPlant[Array]):
    """The targets on a face, with the squared distance from a frame as the cost."""

    def __init__(self, problem: ScaledProblem, aim: Aim, start: Array) -> None:
        super().__init__(aim.face, problem.is_target, aim.values[problem.is_target])
        self._problem, self._labels = problem, classes(problem.state.populations)
        self.wanted = dagger(problem.member_frame(aim.face.basis)) @ start

    def aligned(self, point: Array) -> Array:
        """Uses the freedom within the eigenspaces of ρ, which changes no value."""
        rotation = self._problem.member_frame(point)
        overlaps = dagger(rotation) @ self.wanted
        freedom = np.zeros_like(overlaps)
        for label in range(self._labels[-1] + 1):
            block = np.ix_(*[self._labels == label] * 2)
            freedom[block] = polar(overlaps[block])[0]
        return rotation @ freedom

    def cost(self, point: Array) -> float:
        return float(np.linalg.norm(self.aligned(point) - self.wanted)) ** 2 / 2

    def gradient(self, point: Array) -> Array:
        product, gradient = -0.5j * self.aligned(point) @ dagger(self.wanted), np.zeros_like(point)
        for block in self._face.blocks:
            if block.start < len(product):
                gradient[block, block] = (product + dagger(product))[block, block]
        return real_rows(gradient[None])[0]
