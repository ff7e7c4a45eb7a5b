"""One pulse for several objectives."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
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
from ..objectives.collection import Objectives
from .earlier import Start
from .methods.tracks import TrackLike
from .problem.request import CostLike
from .results.pulse import MOTCResult
from .solver import MOTCSolver


def motcsolve(
    H: Hamiltonian | Ensemble,
    rho0: InitialStates,
    tlist: ArrayLike,
    objectives: Objectives,
    c_ops: Collapse = None,
    *,
    bounds: Bounds = None,
    basis: Basis | Shape | Shaper = None,
    transfer: Transfer = None,
    track: TrackLike = None,
    cost: CostLike = None,
    priority: Sequence[Hashable] | None = None,
    start: Start = None,
    args: Args = None,
    seed: Seed = None,
    options: Mapping[str, Any] | None = None,
) -> MOTCResult:
    """Find one pulse that meets the constraints, and is best for the other objectives.

    Several objectives are combined in a weighted sum, in which those to be lowered count
    negatively. To see how they compete before you choose weights, use :func:`paretosolve`.

    Parameters
    ----------
    H : list or Ensemble
        ``[H0, [H1, guess1], ...]``, as for :class:`ControlSystem`. The drift and the operator of a
        control may also be a ``QobjEvo``, such as a quadrature on a carrier.
    rho0 : Qobj or list of Qobj
        The initial ket or density matrix. It may be ``None`` for a gate. A list has one state for
        each member of an ensemble, or for each target of a :class:`TargetState`.
    tlist : array_like
        The K + 1 slot edges. The objectives are taken at the last one.
    objectives : Qobj, list, dict or ParetoObjective
        A plain ``Qobj`` means :class:`Maximize`.
    c_ops : list, optional
        Collapse operators, as for ``mesolve``. A pair ``[op, f]`` has a rate that changes in time.
    bounds : (low, high), Box, Modulus, Slew or a list, optional
        A pair is for all controls, and a list of pairs has one for each. A side is a number, an
        array over the slots, or ``None`` to leave it open. All entries of a list of :class:`Box`,
        :class:`Modulus` and :class:`Slew` hold at once. No pulse that is tried exceeds them, and a
        guess outside is moved in.
    basis : Fourier, BSplines, array_like of shape (K, functions), a list, Shape or Shaper, optional
        Every control is a combination of these functions. A list has a basis for each control,
        with ``None`` for a free one. A :class:`Shape` gives all controls from a few parameters,
        and :mod:`~qutip_pareto.shapes` has the usual ones. A :class:`Shaper` sets spectral phases.
    transfer : TransferFunction or a list, optional
        The filters between the generator and the system.
    track : {"geodesic", "linear"}, callable or Track, optional
        A path for the values to follow. The default, going directly, is faster.
    cost : objective or callable, optional
        It chooses among pulses that give the same values: it is lowered at the end, with the
        objectives held. Pass an objective that is lowered by default, such as :class:`Fluence`,
        :class:`Duration` or :class:`Peak`, or a function as for :class:`Cost`.
    priority : list, optional
        The labels or positions of the optimised objectives. Instead of their weighted sum, each
        is optimised in turn with the earlier ones held. The gap is that of the first.
    start : Pulse, MOTCResult, LoopResult or ParetoFront, optional
        A pulse to start from instead of the guess, on this grid or another. Of a front, the pulse
        that serves best is taken.
    args : dict, optional
        The further parameters of coefficients, as for ``mesolve``.
    seed : int or numpy.random.Generator, optional
        For guesses that are ``None``, and for fresh starts. The default is 0.
    options : dict, optional
        See :attr:`MOTCSolver.options`.

    Returns
    -------
    MOTCResult
        If the run falls short, its best pulse, with ``success=False`` and a warning.

    See Also
    --------
    paretosolve : many pulses, along the whole front.
    MOTCSolver : the same search, one step at a time.

    References
    ----------
    R. Chakrabarti, R. Wu and H. Rabitz, *Quantum Pareto Optimal Control*, arXiv:0805.4026.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import Maximize, Target
    >>> H = [qutip.sigmaz(), [qutip.sigmax(), None]]
    >>> wanted = [Maximize(qutip.sigmax()), Target(qutip.sigmaz(), 0.6)]
    >>> motcsolve(H, qutip.basis(2, 0), np.linspace(0, 10, 51), wanted).values.round(6)
    array([0.8, 0.6])
    """
    solver = MOTCSolver(
        H, c_ops, bounds=bounds, basis=basis, transfer=transfer, args=args, options=options
    )
    return solver.run(
        rho0, tlist, objectives, track=track, cost=cost, priority=priority, start=start, seed=seed
    )
