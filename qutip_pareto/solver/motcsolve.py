"""One pulse for several objectives."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike
from qutip import Qobj

from .._checks import Seed
from ..objectives.collection import Objectives
from .result import MOTCResult
from .solver import MOTCSolver


def motcsolve(
    H: Any,
    rho0: Qobj,
    tlist: ArrayLike,
    objectives: Objectives,
    *,
    seed: Seed = None,
    options: Mapping[str, Any] | None = None,
) -> MOTCResult:
    """Find a pulse that meets the targets and maximises Σ ±weight_k ⟨Θ_k⟩ over the rest.

    Parameters
    ----------
    H : list
        ``[H0, [H1, guess1], ...]``, as for :class:`ControlSystem`.
    rho0 : Qobj
        The initial ket or density matrix.
    tlist : array_like
        The K + 1 slot edges. The objectives are taken at the last one.
    objectives : Qobj, list, dict or ParetoObjective
        A plain ``Qobj`` means :class:`Maximize`.
    seed : int or numpy.random.Generator, optional
        For guesses that are ``None``, and for fresh starts. The default is 0.
    options : dict, optional
        See :attr:`MOTCSolver.options`.

    Returns
    -------
    MOTCResult
        If the run falls short, its best pulse, with ``success=False`` and a warning.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import Maximize, Target
    >>> H = [qutip.sigmaz(), [qutip.sigmax(), None]]
    >>> wanted = [Maximize(qutip.sigmax()), Target(qutip.sigmaz(), 0.6)]
    >>> motcsolve(H, qutip.basis(2, 0), np.linspace(0, 10, 51), wanted).values.round(6)
    array([0.8, 0.6])
    """
    return MOTCSolver(H, options=options).run(rho0, tlist, objectives, seed=seed)
