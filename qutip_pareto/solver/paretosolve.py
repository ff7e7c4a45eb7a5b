"""Pulses along a whole Pareto front."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..core.checks import Seed
from ..core.coefficients import Args
from ..dynamics import Ensemble
from ..dynamics.controls.bases import Basis
from ..dynamics.controls.bounds import Bounds
from ..dynamics.controls.shape import Shape
from ..dynamics.controls.shaper import Shaper
from ..dynamics.controls.transfer import Transfer
from ..dynamics.members import InitialStates
from ..dynamics.terms import Collapse, Hamiltonian
from ..kinematics.fronts.exact_front import WeightRows
from ..kinematics.fronts.wishes import Log, Within
from ..objectives.collection import Objectives
from .earlier import Start
from .problem.request import CostLike
from .results.front import ParetoFront
from .solver import MOTCSolver


def paretosolve(
    H: Hamiltonian | Ensemble,
    rho0: InitialStates,
    tlist: ArrayLike,
    objectives: Objectives,
    c_ops: Collapse = None,
    *,
    points: int = 20,
    weights: WeightRows = None,
    within: Within = None,
    log: Log = False,
    bounds: Bounds = None,
    basis: Basis | Shape | Shaper = None,
    transfer: Transfer = None,
    cost: CostLike = None,
    start: Start = None,
    args: Args = None,
    seed: Seed = None,
    options: Mapping[str, Any] | None = None,
) -> ParetoFront:
    """Find pulses along the Pareto front, to show what one objective costs in the others.

    Where pulses cannot reach the exact front, the points are local optima. Use ``within`` and
    ``log`` to spend them on the part of the front in which you would choose.

    Parameters
    ----------
    H, rho0, tlist, c_ops, bounds, basis, transfer, cost, start, args, seed, options
        As for :func:`motcsolve`.
    objectives : Qobj, list, dict or ParetoObjective
        Any constraint among them holds on every point. A cost among them is one axis of the
        front. Their own weights play no part.
    points : int, default: 20
        How many points to spread evenly over the front, in objectives scaled to their
        ranges. The ends are included. Objectives that do not compete give one point.
    weights : array_like, shape (points, m), optional
        Use it in place of ``points``. Each row gives the point that is best for that weighted sum.
    within : dict, optional
        The window of interest: ``{label: (low, high)}`` in each objective's own units, with
        ``None`` for an open side. The worse limit is a constraint. The solver stops improving an
        objective at the better limit.
    log : bool or list of labels, default: False
        The objectives whose points are spread by log(1 − F) for a fidelity, and by the logarithm
        otherwise. ``True`` means every fidelity. Unless ``within`` says otherwise, a fidelity then
        runs from 0.9 to 1 − 1e-6, or to the best there is.

    Returns
    -------
    ParetoFront
        If points fall short, the best pulses found, with ``success=False`` and a warning.

    See Also
    --------
    motcsolve : one pulse.
    kinematic_front : the exact front, without any pulse.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> H = [qutip.sigmaz(), [qutip.sigmax(), None]]
    >>> both = {"x": qutip.sigmax(), "y": qutip.sigmay()}
    >>> front = paretosolve(H, qutip.basis(2, 0), np.linspace(0, 10, 51), both, points=5)
    >>> front.best([1, 1]).values.round(3)
    array([0.707, 0.707])
    """
    solver = MOTCSolver(
        H, c_ops, bounds=bounds, basis=basis, transfer=transfer, args=args, options=options
    )
    return solver.run_front(
        rho0,
        tlist,
        objectives,
        points=points,
        weights=weights,
        within=within,
        log=log,
        cost=cost,
        start=start,
        seed=seed,
    )
