"""A pulse as a ``QobjEvo`` that QuTiP's solvers read slot by slot, in any units."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import qutip
from qutip import Qobj, QobjEvo
from qutip.core.coefficient import const

from ..core.arrays import Array
from ..core.grids import time_rounding
from ..core.warnings import warn_caller
from .losses import RatedLoss
from .modulation import Modulated
from .signal import Signal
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


class SignalPart:
    """A control's signal, or one for None, times a scale and any carrier. It is zero outside."""

    def __init__(
        self,
        signal: Signal,
        control: int | None,
        modulated: Modulated | None,
        scale: float,
        start: float,
    ) -> None:
        """The signal begins at the time ``start``."""
        self._function = None if control is None else signal.function[[control]]
        self._modulated = modulated
        self._duration = signal.duration
        self._scale = scale
        self._start = start
        self._rounding = time_rounding(start + signal.edges)
        self._end = signal.edges[-1]

    def at(self, t: float) -> float:
        elapsed = t - self._start
        if not -self._rounding <= elapsed <= self._end + self._rounding:
            return 0.0
        value: Any = self._scale
        if self._function is not None:
            value *= self._function(elapsed)[0]
        if self._modulated is not None:
            value *= self._modulated.at(elapsed, self._duration)
        return float(value)


def replay_hamiltonian(
    terms: Terms,
    edges: Array,
    controls: Array,
    given: Array,
    origin: float = 0.0,
    on_matrices: bool = False,
) -> QobjEvo:
    """H(origin + t) for the controls' slot values, and the ``given`` tied and fixed terms'."""
    driven = terms.controls + terms.tied + terms.fixed
    return _with_drift(terms, _in_steps(driven, [*controls, *given], edges, origin), on_matrices)


def signal_hamiltonian(
    terms: Terms, signal: Signal, start: float, origin: float = 0.0, on_matrices: bool = False
) -> QobjEvo:
    """H(origin + t) for a result's terms, and a signal that begins at a time ``start``."""
    held = through_tail(terms, signal).fixed
    parts = _in_steps(held, [term.coefficient for term in held], start + signal.edges, origin)
    continuous: list[tuple[Term, int | None, Modulated | None]]
    continuous = [(term, j, None) for j, term in enumerate(terms.controls)]
    continuous += [(Term.checked("H", own.op), own.control, own) for own in terms.modulated]
    for term, control, modulated in continuous:
        op, scale = _well_scaled(term)
        if abs(term.matrix).max():
            part = SignalPart(signal, control, modulated, scale, start - origin)
            parts.append([op, _coefficient(part)])
    return _with_drift(terms, parts or [0 * terms.controls[0].op], on_matrices)


def through_tail(terms: Terms, signal: Signal) -> Terms:
    """With the values that are given in the last slot going on in the slots of the tail."""
    count = len(signal.edges) - 1 - signal.samples

    def longer(own: Any) -> Any:
        return replace(own, coefficient=np.pad(own.coefficient, (0, count), "edge"))

    return replace(
        terms, fixed=tuple(map(longer, terms.fixed)), rated=tuple(map(longer, terms.rated))
    )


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
    if any(own.control is None for own in terms.modulated):
        warn_caller(
            "tlist goes beyond the pulse, where the parts of the drift that depend on time are not "
            "known, and are left out. Go on from result.final_state in a mesolve of your own."
        )
    for loss in terms.rated:
        if np.ptp(loss.coefficient) and loss.from_function(time) is None:
            warn_caller(
                f"tlist goes beyond the pulse, where the coefficient of {loss.name} is not known. "
                f"It keeps its last value, {loss.coefficient[-1]:.3g}. For another, go on from "
                "result.final_state in a mesolve of your own."
            )


def _in_steps(
    terms: Sequence[Term], rows: Sequence[Array], edges: Array, origin: float
) -> list[Any]:
    parts = []
    for term, values in zip(terms, rows, strict=True):
        op, scale = _well_scaled(term)
        parts.append([op, _coefficient(Steps(edges, scale * values, origin))])
    return parts


def _with_drift(terms: Terms, driven: list[Any], on_matrices: bool) -> QobjEvo:
    """QuTiP's commutator with H leaves a decay out, so that needs a Liouvillian ``on_matrices``."""
    parts: list[Any] = []
    for term in terms.constant:
        op, scale = _well_scaled(term)
        parts.append(op if scale == 1 else [op, const(scale)])
    parts += driven
    decays = terms.decay is not None and (on_matrices or terms.is_open)
    if terms.liouvillians or decays:
        listed = (part if isinstance(part, list) else [part, const(1)] for part in parts)
        parts = [*terms.liouvillians, *([_generator(op), factor] for op, factor in listed)]
    return QobjEvo(parts, compress=False)


def _generator(op: Qobj) -> Qobj:
    """ρ → −i (op ρ − ρ op†)."""
    return -1j * (qutip.spre(op) - qutip.spost(op.dag()))


def _coefficient(function: Steps | SignalPart) -> Any:
    return qutip.coefficient(function.at, function_style="pythonic")


def _well_scaled(term: Term) -> tuple[Qobj, float]:
    matrix = term.matrix if term.decay is None else term.matrix - 0.5j * term.decay
    size = float(abs(matrix).max())
    if 0 < size < _SMALL:
        return Qobj(matrix / size, dims=term.op._dims, isherm=term.decay is None), size
    return term.op, 1.0
