"""A pulse as a ``QobjEvo`` that QuTiP's solvers read slot by slot, in any units."""

from bisect import bisect_right
from typing import Any

import qutip
from qutip import Qobj, QobjEvo
from qutip.core.coefficient import const

from ..core.arrays import Array
from .terms import Term, Terms

# QuTiP tidies, merges and drops operators by absolute thresholds of 1e-12 and 1e-14.
# An operator whose entries are all below this size hands its scale to its coefficient.
_SMALL = 1e-3


class Steps:
    """A piecewise constant function, zero outside its slots.

    QuTiP's own ``order=0`` coefficient compares grids and values with absolute tolerances:
    it takes an uneven grid in nanoseconds for an even one, and two weak pulses for one.
    """

    def __init__(self, edges: Array, values: Array) -> None:
        self.edges = edges.tolist()
        self.values = [0.0, *values.tolist(), 0.0]

    # A method, since QuTiP reads a coefficient's type hints, and fails on a callable object.
    def at(self, t: float) -> float:
        return self.values[bisect_right(self.edges, t)]


def replay_hamiltonian(terms: Terms, edges: Array, controls: Array, given: Array) -> QobjEvo:
    """H(t) for the slot values of the controls, and the ``given`` ones of tied and fixed terms."""
    parts: list[Any] = []
    for term in terms.constant:
        op, scale = _well_scaled(term)
        parts.append(op if scale == 1 else [op, const(scale)])
    for term, values in zip(
        terms.controls + terms.tied + terms.fixed, [*controls, *given], strict=True
    ):
        op, scale = _well_scaled(term)
        parts.append([op, _stepped(edges, scale * values)])
    if terms.liouvillians:
        listed = (part if isinstance(part, list) else [part, const(1)] for part in parts)
        parts = [*terms.liouvillians, *([qutip.liouvillian(op), factor] for op, factor in listed)]
    return QobjEvo(parts, compress=False)


def replay_losses(terms: Terms, edges: Array) -> list[Qobj | QobjEvo]:
    rated = (QobjEvo([[loss.op, _stepped(edges, loss.coefficient)]]) for loss in terms.rated)
    return [*terms.c_ops, *rated]


def _stepped(edges: Array, values: Array) -> Any:
    return qutip.coefficient(Steps(edges, values).at, function_style="pythonic")


def _well_scaled(term: Term) -> tuple[Qobj, float]:
    size = float(abs(term.matrix).max())
    if 0 < size < _SMALL:
        return Qobj(term.matrix / size, dims=term.op._dims, isherm=True), size
    return term.op, 1.0
