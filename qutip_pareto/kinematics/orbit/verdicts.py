"""What U(N) alone says against a problem, in words for the user."""

import numpy as np

from ...core.arrays import Array
from ...core.state import read_state
from ...objectives import TargetState
from .region import KinematicOptimum, Region
from .scaling import ScaledProblem

NO_COMPETITION = "The objectives do not compete: one point is best for all of them."
NOT_CONVEX = (
    "No unitary was found that has these values, although a mixture of states has them. With so "
    "many objectives for this rho0 the attainable set need not be convex, so the targets or the "
    "limit are probably out of reach. Drop or change a target."
)
_NAMED = 6


def target_obstacle(
    problem: ScaledProblem, region: Region, tol: float, over_states: bool = False
) -> str | None:
    """Why no unitary meets the targets, if that is proven."""
    if np.abs(region.targets - problem.targets).max(initial=0) <= tol / 2:
        return None
    rows = np.flatnonzero(problem.is_target)
    names = np.array(problem.objectives._names)
    conflicting = rows[np.abs(region.conflict) > tol / 2]
    nearest = np.zeros(len(names))
    nearest[rows] = region.targets
    nearest = problem.user_values(nearest)
    if problem.varies[conflicting].any():
        return (
            f"The targets {_listed(names[conflicting].tolist())} contradict each other: their "
            "operators are linearly dependent, and their values break that relation. "
            "Remove one, or make them agree."
        )
    moved = rows[np.abs(region.targets - problem.targets) > tol / 2]
    instead = [f"{names[row]} = {nearest[row]:.9g}" for row in moved]
    if not problem.is_linear[moved].all():
        return f"A target is out of range. The nearest values are {_listed(instead)}."
    if over_states:
        return f"No state has these targets. The nearest values are {_listed(instead)}."
    return (
        "The targets lie outside the attainable set: no unitary gives them from this rho0. "
        f"The nearest values are {_listed(instead)}. Ask for those, or use Maximize or Minimize. "
        "attainable(rho0, objectives) gives the proof."
    )


def spectrum_difference(problem: ScaledProblem) -> Array:
    """If a whole state is all that is wanted, its eigenvalues less those of the initial one."""
    wanted = problem.objectives._sole_state
    populations = problem.state.populations
    return (populations if wanted is None else read_state(wanted, "rho").populations) - populations


def spectrum_distances(problem: ScaledProblem) -> dict[int, float]:
    """For each target state, the least ‖ρ − σ‖ that unitaries leave in its worst member."""
    found = {}
    for row, item in enumerate(problem.objectives):
        if isinstance(item, TargetState):
            members = np.flatnonzero(problem.mixing[row]).tolist()
            own = np.array([problem.states[k].populations for k in members])
            if item._is_linear(True) and (own[:, -1] == 1).all():
                continue
            wanted = read_state(item, "rho").populations
            differences = np.pad(own, [(0, 0), (len(wanted) - own.shape[1], 0)]) - wanted
            found[row] = float(np.linalg.norm(differences, axis=1).max())
    return found


def shortfall(problem: ScaledProblem, optimum: KinematicOptimum, values: Array) -> float:
    """The larger of the gap and the worst target's miss, as shares of the ranges."""
    return max(optimum.gap(problem.without_slack(values)), problem.largest_miss(values))


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return ", ".join(items[:_NAMED]) + more
