"""A pulse as a ``QobjEvo`` that QuTiP's solvers read slot by slot, in any units."""

from bisect import bisect_right
from typing import Any

import numpy as np
import qutip
from qutip import Qobj, QobjEvo
from qutip.core.coefficient import const

from ..core.arrays import Array
from ..core.grids import time_rounding
from ..core.warnings import warn_caller
from .losses import RatedLoss
from .terms import Term, Terms

# QuTiP tidies, merges and drops operators by absolute thresholds of 1e-12 and 1e-14.
# An operator whose entries are all below this size hands its scale to its coefficient.
_SMALL = 1e-3
# Of its peak: a term this small in the last slot has faded out.
_FADED = 0.1


class Steps:
    """A piecewise constant function, zero outside its slots.

    QuTiP's own ``order=0`` coefficient compares grids and values with absolute tolerances:
    it takes an uneven grid in nanoseconds for an even one, and two weak pulses for one.
    """

    def __init__(self, edges: Array, values: Array, origin: float = 0.0) -> None:
        """``at`` counts its times from the ``origin``."""
        # A time within rounding of an edge is on it.
        self.edges = (edges - origin - time_rounding(edges)).tolist()
        self.values = [0.0, *values.tolist(), 0.0]

    # A method, since QuTiP reads a coefficient's type hints, and fails on a callable object.
    def at(self, t: float) -> float:
        return self.values[bisect_right(self.edges, t)]


class LossSteps(Steps):
    """A loss goes on outside the slots: by its function, or else at the nearest slot's value."""

    def __init__(self, edges: Array, loss: RatedLoss, origin: float) -> None:
        super().__init__(edges, loss.coefficient, origin)
        self.values[0] = self.values[1]
        self.values[-1] = self.values[-2]
        self._loss = loss
        self._origin = origin

    def at(self, t: float) -> float:
        if self.edges[0] <= t < self.edges[-1]:
            return super().at(t)
        value = self._loss.from_function(self._origin + t)
        return super().at(t) if value is None else value


def replay_hamiltonian(
    terms: Terms, edges: Array, controls: Array, given: Array, origin: float = 0.0
) -> QobjEvo:
    """H(origin + t) for the controls' slot values, and the ``given`` tied and fixed terms'."""
    parts: list[Any] = []
    for term in terms.constant:
        op, scale = _well_scaled(term)
        parts.append(op if scale == 1 else [op, const(scale)])
    for term, values in zip(
        terms.controls + terms.tied + terms.fixed, [*controls, *given], strict=True
    ):
        op, scale = _well_scaled(term)
        parts.append([op, _coefficient(Steps(edges, scale * values, origin))])
    if terms.liouvillians:
        listed = (part if isinstance(part, list) else [part, const(1)] for part in parts)
        parts = [*terms.liouvillians, *([qutip.liouvillian(op), factor] for op, factor in listed)]
    return QobjEvo(parts, compress=False)


def replay_losses(terms: Terms, edges: Array, origin: float = 0.0) -> list[Qobj | QobjEvo]:
    """The collapse operators at origin + t."""
    rated = [[loss.op, _coefficient(LossSteps(edges, loss, origin))] for loss in terms.rated]
    return [*terms.c_ops, *(QobjEvo([pair]) for pair in rated)]


def warn_if_unknown_later(terms: Terms, time: float) -> None:
    """For a ``time`` after the pulse, of the terms that do not go on as they were given."""
    for term in terms.fixed:
        if abs(term.coefficient[-1]) > _FADED * abs(term.coefficient).max():
            warn_caller(
                f"tlist goes beyond the pulse, where fixed terms are zero, but {term.name} is "
                "still on in the last slot. To keep it on, go on from result.final_state in a "
                "mesolve of your own."
            )
    for loss in terms.rated:
        if np.ptp(loss.coefficient) and loss.from_function(time) is None:
            warn_caller(
                f"tlist goes beyond the pulse, where the coefficient of {loss.name} is not known. "
                f"It keeps its last value, {loss.coefficient[-1]:.3g}. For another, go on from "
                "result.final_state in a mesolve of your own."
            )


def _coefficient(steps: Steps) -> Any:
    return qutip.coefficient(steps.at, function_style="pythonic")


def _well_scaled(term: Term) -> tuple[Qobj, float]:
    size = float(abs(term.matrix).max())
    if 0 < size < _SMALL:
        return Qobj(term.matrix / size, dims=term.op._dims, isherm=True), size
    return term.op, 1.0
