"""Where a point stands against the exact front."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, frozen
from ...core.checks import as_mapping, positive_number
from ...core.display import Summarized, Summary
from ...core.threads import small_matrix_threads
from ...objectives import AtLeast, AtMost, ParetoObjective
from ...objectives.collection import Objectives, Weights
from ..orbit.realise import realise
from ..orbit.region import Region
from ..orbit.scaling import ScaledProblem


class HasValues(Protocol):
    @property
    def values(self) -> Array: ...


@dataclass(frozen=True, repr=False, eq=False)
class Classification(Summarized):
    """The answer of :func:`classify`.

    Attributes
    ----------
    kind : str
        ``"strong"`` if no objective can gain unless another loses. ``"weak"`` if some can, but
        not all at once. ``"dominated"`` if all can. ``"beyond"`` if no unitary does as well.
        ``"unknown"`` if a mixture of states does better, but no unitary was found that does.
    saturated : ndarray of bool, shape (m,)
        Which objectives are at their own best.
    values : ndarray, shape (m,)
    better : ndarray or None
        For ``"weak"`` and ``"dominated"``, values that dominate these,
    propagator : Qobj or None
        and a unitary that gives them.
    objectives : ParetoObjective
    """

    kind: str
    saturated: Array
    values: Array
    better: Array | None
    propagator: Qobj | None
    objectives: ParetoObjective

    def _summary(self) -> Summary:
        columns = zip(self.objectives.labels, self.values, self.saturated, strict=True)
        rows = [(label, f"{value:.8g}", "yes" if full else "no") for label, value, full in columns]
        header = ("objective", "value", "saturated")
        return Summary("Classification", [("kind", self.kind)], header, rows)


def classify(
    rho0: Qobj, objectives: Objectives, values: Weights | HasValues, tol: float = 1e-7
) -> Classification:
    """Is a point dominated, weakly or strongly Pareto optimal, over all unitaries?

    Here "strong" has its usual sense: no objective can gain unless another loses. In
    :func:`flow_outlook` it has the paper's, that all objectives are at their own best at once.

    Parameters
    ----------
    rho0 : Qobj
    objectives : Qobj, list, dict or ParetoObjective
        The point is compared with those that meet the constraints among them.
    values : array_like, or a result that has ``values``
    tol : float, default: 1e-7
        Gains below this fraction of a range do not count.

    Returns
    -------
    Classification

    See Also
    --------
    flow_outlook, attainable

    Examples
    --------
    >>> import qutip
    >>> classify(qutip.basis(2, 0), [qutip.sigmax(), qutip.sigmaz()], [0.6, 0.8]).kind
    'strong'
    """
    problem = ScaledProblem.read(rho0, objectives)
    tol = positive_number(tol, "tol")
    listed = problem.objectives
    if problem.is_target.all():
        raise ValueError("objectives holds only constraints. For those, call attainable.")
    if as_mapping(values) is None:
        values = getattr(values, "values", values)
    values = listed._vector(values, "values")
    scaled = problem.scaled(values)
    free = ~problem.is_target
    best = np.linalg.eigvalsh(problem.operators) @ problem.state.excess
    with small_matrix_threads(len(problem.state.basis)):
        optimum = Region.of(problem).beyond(scaled, np.flatnonzero(free), free / free.sum(), 0.0)
        common = optimum.limit - optimum.normal @ np.where(free, scaled, optimum.values)
        # Rise above the point in all objectives if that can be done, and then as far as possible.
        floors = problem.user_values(scaled + min(common, 0) + max(common - tol, 0) / 2)
        bounds = [
            (AtLeast if item._sense > 0 else AtMost)(item, floor)
            for item, floor in zip(listed, floors, strict=True)
            if item._sense
        ]
        bounded = ScaledProblem.read(rho0, [*listed, *bounds])
        region = Region.of(bounded)
        frame = realise(region.optimum(~bounded.is_target / free.sum()), region).frame
    reached = bounded.scaled_values(frame)
    gains = (reached[: len(free)] - scaled)[free]
    found = bounded.largest_miss(reached) <= tol / 4
    # Where the front is curved, a point a depth d below it can gain √d along it.
    can_gain = gains.max() > tol + 10 * np.sqrt(abs(common) + 1e-13)
    if common < -tol:
        kind = "beyond"
    elif common > tol:
        kind = "dominated" if found else "unknown"
    else:
        kind = "weak" if found and can_gain else "strong"
    beaten = kind in ("weak", "dominated")
    return Classification(
        kind,
        frozen(free & (scaled >= best - tol)),
        frozen(values),
        frozen(problem.user_values(reached[: len(free)])) if beaten else None,
        bounded.propagator(frame) if beaten else None,
        listed,
    )
