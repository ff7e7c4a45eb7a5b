"""Whether some values can be had at once, with a proof either way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, frozen
from ...core.display import Summarized, Summary
from ...core.threads import small_matrix_threads
from ...objectives import ParetoObjective, Target
from ...objectives.collection import Objectives
from ..orbit.realise import realise
from ..orbit.region import Region
from ..orbit.scaling import ScaledProblem
from ..orbit.spectra import commute
from ..orbit.verdicts import NOT_CONVEX, spectrum_difference
from .schur_horn import constructed_frame

_REACHED = 1e-9
# A certificate must hold by more than the rounding of the user's own check.
_PROVEN = 1e-13


@dataclass(frozen=True, repr=False, eq=False)
class Attainability(Summarized):
    """The answer of :func:`attainable`. It is true if the verdict is ``"yes"``.

    Attributes
    ----------
    verdict : {"yes", "no", "unknown"}
    message : str
    wanted : ndarray, shape (m,)
        The values that were asked about.
    nearest : ndarray, shape (m,)
        The nearest values that a unitary was found for. Distances are fractions of the ranges.
    propagator : Qobj or None
        For ``"yes"``, a unitary that gives the wanted values to 1e-9 of their ranges.
    certificate : ndarray or None
        For ``"no"``, weights α for which ``α @ wanted`` is above the most that unitaries give,
        ``sum(α[k] * ops[k]).eigenenergies() @ rho.eigenenergies()``. For a lone
        :class:`TargetState`, it is its eigenvalues less those of ``rho0``.
    objectives : ParetoObjective
    """

    verdict: str
    message: str
    wanted: Array
    nearest: Array
    propagator: Qobj | None
    certificate: Array | None
    objectives: ParetoObjective

    def __bool__(self) -> bool:
        return self.verdict == "yes"

    def _summary(self) -> Summary:
        columns = zip(self.objectives.labels, self.wanted, self.nearest, strict=True)
        rows = [(label, f"{wanted:.8g}", f"{near:.8g}") for label, wanted, near in columns]
        facts = [("verdict", self.verdict), ("message", self.message)]
        return Summary("Attainability", facts, ("objective", "wanted", "nearest"), rows)


def attainable(rho0: Qobj, objectives: Objectives) -> Attainability:
    """Can one unitary meet every constraint, and bring every other objective to its own best?

    The answer is exact for commuting observables, for two observables, and for three if N ≥ 3.
    Otherwise the set of values need not be convex, and the verdict may be ``"unknown"``.

    Parameters
    ----------
    rho0 : Qobj
        The initial ket or density matrix.
    objectives : Qobj, list, dict or ParetoObjective

    Returns
    -------
    Attainability

    See Also
    --------
    classify : where given values stand against the front.

    Examples
    --------
    >>> import qutip
    >>> X, Z, rho = qutip.sigmax(), qutip.sigmaz(), qutip.fock_dm(2, 0)
    >>> answer = attainable(rho, [X, Z])
    >>> answer.verdict, answer.nearest.round(3)
    ('no', array([0.707, 0.707]))
    >>> a, b = answer.certificate
    >>> bool(answer.certificate @ answer.wanted > (a * X + b * Z).eigenenergies() @ [0, 1])
    True
    """
    asked = ScaledProblem.read(rho0, objectives)
    listed = asked.objectives
    low, high = listed.ranges(rho0).T
    wanted = np.where(listed._senses, np.where(listed._senses > 0, high, low), listed._targets)
    held = [
        Target(op, value) if op._sense else op for op, value in zip(listed, wanted, strict=True)
    ]
    problem = ScaledProblem.read(rho0, held)
    with small_matrix_threads(len(problem.state.basis)):
        region = Region.of(problem)
        frame = _nearest_frame(problem, region)
        certificate = _certificate(problem, region)
    values = problem.scaled_values(frame)
    difference = spectrum_difference(asked)
    propagator = None
    if np.abs(difference).max() > _REACHED:
        verdict = "no"
        certificate = frozen(difference)
        message = "The state's eigenvalues differ from those of rho0, and unitaries keep them."
    elif problem.largest_miss(values) <= _REACHED:
        verdict = "yes"
        message = "The propagator gives these values."
        propagator = problem.propagator(frame)
        certificate = None
    elif certificate is not None:
        verdict = "no"
        message = (
            "With the certificate as weights, their sum is above its limit over all unitaries."
        )
    else:
        verdict = "unknown"
        message = NOT_CONVEX
    nearest = frozen(problem.user_values(values))
    return Attainability(verdict, message, frozen(wanted), nearest, propagator, certificate, listed)


def _nearest_frame(problem: ScaledProblem, region: Region) -> Array:
    if commute(problem):
        frame = constructed_frame(problem, region.targets)
        if frame is not None:
            misses = problem.without_slack(problem.scaled_values(frame)) - region.targets
            if np.abs(misses).max() <= _REACHED / 2:
                return frame
    return realise(region.optimum(np.zeros(len(region.targets))), region).frame


def _certificate(problem: ScaledProblem, region: Region) -> Array | None:
    """The candidate that separates best, judged by the closed form alone."""
    best = None
    widest = _PROVEN
    for candidate in [problem.targets - region.targets, *region.separators]:
        # An inequality proves something only with a weight of its own sign.
        normal = np.where(problem.is_floor, candidate.clip(0), candidate)
        if normal.any():
            normal = normal / np.abs(normal).sum()
            levels = np.linalg.eigvalsh(np.tensordot(normal, problem.operators, 1))
            margin = normal @ problem.targets - levels @ problem.state.excess
            if margin > widest:
                best = frozen(problem.signs * problem.user_weights(normal))
                widest = margin
    return best
