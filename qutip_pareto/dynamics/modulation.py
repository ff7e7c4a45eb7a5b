"""Operators that depend on time, as constant operators on real *carriers*."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from qutip import Qobj, QobjEvo, qzero

from ..core.arrays import Array, dagger, hermitian_part, real_rows
from ..core.checks import ROUNDING
from ..core.coefficients import Args
from ..core.operators import finite_matrix
from ..core.piecewise import Piecewise
from ..storage.qobjs import qobj_content, read_qobj

# Beyond one for each slot.
_MOST_PIECES = 2**16
_WORST_ERROR = 1e-7
# An operator is checked at so many times, which fill the pulse evenly and fit no period.
_PROBES = (np.arange(1, 65) * (5**0.5 - 1) / 2) % 1
# A carrier or an operator of which less than this share is new is a sum of the others.
_DEPENDENT = 1e-10


class Evolving(NamedTuple):
    """``factor`` times a user's operator, of a ``control`` or, for None, of the drift.

    Its ``constant_part`` is a term of its own.
    """

    name: str
    op: QobjEvo
    control: int | None
    factor: float = 1.0


@dataclass(frozen=True, eq=False)
class Modulated:
    """carrier(t) · op is a part of the operator of a ``control`` or, for None, of the drift.

    The carrier counts from the start of the pulse. It keeps its own times unless it has a
    ``grid_duration``: that much of it is then stretched over the samples.
    """

    op: Qobj
    carrier: Piecewise
    control: int | None
    grid_duration: float | None = None

    def at(self, times: Any, duration: float) -> Array:
        """The carrier, in a pulse of a duration."""
        return self.carrier(_stretched(times, duration, self.grid_duration or duration))[0]

    def breaks(self, duration: float) -> Array:
        return _stretched(self.carrier.breaks, self.grid_duration or duration, duration)

    def times(self, factor: float) -> "Modulated":
        """With all controls too strong by a factor."""
        return self if self.control is None else replace(self, op=factor * self.op)

    def content(self) -> dict[str, Any]:
        own = {"control": self.control, "grid_duration": self.grid_duration}
        return own | {"op": qobj_content(self.op), "carrier": self.carrier.content()}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> "Modulated":
        carrier = Piecewise(**content["carrier"])
        return cls(read_qobj(content["op"]), carrier, content["control"], content["grid_duration"])


def constant_part(op: QobjEvo, name: str) -> Qobj:
    """The Hermitian part of what a QobjEvo holds as plain operators."""
    if not op.isoper:
        raise ValueError(
            f"{name} is a QobjEvo of the type {op.type!r}. Only a Hamiltonian can depend on time "
            "in this way: pass losses as c_ops."
        )
    total = sum((part for part in op.to_list() if isinstance(part, Qobj)), qzero(op._dims[0]))
    return (total + total.dag()) / 2


def split(
    evolving: Evolving, origin: float, breaks: Array, args: Args
) -> list[tuple[Qobj, Piecewise]]:
    """Hermitian operators and their carriers, for times since an ``origin`` with these breaks."""
    name = evolving.name
    op = QobjEvo(evolving.op, args=dict(args or {}), compress=False)
    try:
        probes = [op(origin + share * breaks[-1]) for share in _PROBES]
    except Exception as error:
        raise _cannot_be_evaluated(name, error) from error
    _require_hermitian(probes, name)
    pairs = [part for part in op.to_list() if not isinstance(part, Qobj)]
    if all(isinstance(pair[0], Qobj) for pair in pairs):
        operators, function = _of_pairs(pairs)
    else:
        operators, function = _of_function(op, probes, constant_part(op, name))
    if not operators:
        return []
    table = tabulated(lambda t: function(origin + t), breaks, name)
    return _independent(operators, table)


def tabulated(function: Callable[[float], Any], breaks: Array, name: str) -> Piecewise:
    """Of a function that gives a list of real numbers at one time."""

    def on_array(times: Array) -> Array:
        try:
            values = np.array([function(t) for t in times.tolist()], float).T
        except Exception as error:
            raise _cannot_be_evaluated(name, error) from error
        if not np.isfinite(values).all():
            raise ValueError(f"{name} is NaN or infinite at some times. Check its function.")
        return values

    table = Piecewise.fit(on_array, breaks, len(breaks) + _MOST_PIECES)
    if table.error > _WORST_ERROR:
        raise ValueError(
            f"{name} changes too fast to be followed over the pulse. Check its units, or use a "
            "rotating frame."
        )
    return table


def _of_pairs(pairs: list[Any]) -> tuple[list[Qobj], Callable[[float], Any]]:
    """The Hermitian part of c A is Re c (A + A†)/2 + Im c · i (A − A†)/2."""
    operators = [own / 2 for op, _ in pairs for own in (op + op.dag(), 1j * (op - op.dag()))]

    def function(t: float) -> list[float]:
        values = [coefficient(t) for _, coefficient in pairs]
        return [part for value in values for part in (value.real, value.imag)]

    return operators, function


def _of_function(
    op: QobjEvo, probes: list[Qobj], constant: Qobj
) -> tuple[list[Qobj], Callable[[float], Any]]:
    """A function that returns operators is written in a basis of those at the probes."""
    steady = constant.full()
    matrices = np.array([probe.full() - steady for probe in probes])
    _, sizes, rows = np.linalg.svd(real_rows(matrices + dagger(matrices)), full_matrices=False)
    rows = rows[sizes > _DEPENDENT * sizes[0]]

    def function(t: float) -> Array:
        row = real_rows((op(t).full() - steady)[None])[0]
        parts = rows @ row
        if np.linalg.norm(row - parts @ rows) > ROUNDING * sizes[0]:
            raise ValueError("it has too many or too brief parts, so write it as [op, f] pairs")
        return parts

    matrices = np.ascontiguousarray(rows).view(complex).reshape(-1, *steady.shape)
    return [Qobj(hermitian_part(own), op._dims) for own in matrices], function


def _independent(operators: list[Qobj], table: Piecewise) -> list[tuple[Qobj, Piecewise]]:
    """As few as there can be: a carrier that is a sum of earlier ones adds to their operators."""
    rows = table.coefficients.reshape(len(operators), -1)
    strengths = table.peaks * [op.norm("max") for op in operators]
    kept: dict[int, Qobj] = {}
    for index in np.flatnonzero(strengths > _DEPENDENT * strengths.max()).tolist():
        earlier = rows[list(kept)]
        factors = np.linalg.lstsq(earlier.T, rows[index])[0]
        rest = np.abs(rows[index] - factors @ earlier).max()
        if rest > _DEPENDENT * np.abs(rows[index]).max():
            kept[index] = operators[index]
            continue
        for other, factor in zip(list(kept), factors, strict=True):
            kept[other] = kept[other] + factor * operators[index]
    return [(op, table[[index]]) for index, op in kept.items()]


def _require_hermitian(probes: list[Qobj], name: str) -> None:
    matrices = [finite_matrix(probe, name, keep_sparse=True) for probe in probes]
    size = max(abs(matrix).max() for matrix in matrices)
    if max(abs(matrix - matrix.conj().T).max() for matrix in matrices) > ROUNDING * size:
        raise ValueError(
            f"{name} is not Hermitian at all times. Add its adjoint, as in op + op.dag(), and give "
            "each quadrature a control of its own. A decay needs a constant entry of its own in H."
        )


def _cannot_be_evaluated(name: str, error: Exception) -> ValueError:
    return ValueError(
        f"{name} cannot be evaluated ({type(error).__name__}: {error}). It must be a function of "
        "t, and any further parameter must be in args={...}."
    )


def _stretched(times: Any, old: float, new: float) -> Any:
    """The times up to ``old`` fill ``new``, and later ones follow on."""
    if old == new:
        return times
    return np.where(times < old, times * (new / old), times + (new - old))
