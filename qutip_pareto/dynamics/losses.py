"""Reading collapse operators, constant or with a rate that changes in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
from qutip import Qobj, QobjEvo
from qutip.core.dimensions import Dimensions
from scipy import sparse

from ..core.arrays import Array, dense
from ..core.coefficients import (
    Args,
    function_of_time,
    is_function,
    refuse_feedback,
    slot_values,
    warn_if_lagging,
)
from ..core.operators import as_list_of_qobjs, finite_matrix
from ..core.truncation import resized


@dataclass(frozen=True)
class RatedLoss:
    """As in QuTiP, the collapse operator is coefficient(t) · op.

    Once the coefficient is sampled, ``function`` is where it came from. That serves a replay
    beyond the pulse, and is left out of files and pickles. ``position`` is its place among all the
    collapse operators that were given.
    """

    name: str
    op: Qobj
    coefficient: Any
    function: Callable[[float], Any] | None = None
    position: int = 0

    def sampled(self, edges: Array, args: Args) -> "RatedLoss":
        name = f"the coefficient of {self.name}"
        values = slot_values(self.coefficient, edges, name, args=args, modulus=not self.op.issuper)
        warn_if_lagging(self.coefficient, edges, self.name)
        if not is_function(self.coefficient):
            return replace(self, coefficient=values)
        return replace(self, coefficient=values, function=function_of_time(self.coefficient, args))

    def stretched(self, origin: float, stretch: float) -> "RatedLoss":
        """For slots that are longer by a factor, from ``origin`` on."""
        function = self.function
        if function is None:
            return self
        return replace(self, function=lambda t: function(origin + (t - origin) / stretch))

    def from_function(self, t: float) -> float | None:
        """The coefficient at any time, or None if there is no function that gives it."""
        if self.function is None:
            return None
        try:
            value = complex(np.asarray(self.function(t)).item())
        except Exception:
            # It need only be defined during the pulse.
            return None
        if not np.isfinite(value):
            return None
        return value.real if self.op.issuper else abs(value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "function"}

    @property
    def rates(self) -> Array:
        """The factors of the dissipator, once it is sampled."""
        return self.coefficient if self.op.issuper else self.coefficient**2


def read_losses(
    c_ops: Any, dims: Any, argument: str = "c_ops"
) -> tuple[list[Qobj], list[RatedLoss]]:
    """The constant ones, and the others."""
    c_ops = as_list_of_qobjs(c_ops)
    listed = list(c_ops) if isinstance(c_ops, list | tuple) else [c_ops]
    constant = []
    rated = []
    for index, entry in enumerate([listed] if _is_pair(listed) else listed):
        name = f"{argument}[{index}]"
        if isinstance(entry, QobjEvo):
            refuse_feedback(entry, name)
            parts = [entry(0)] if entry.isconstant else entry.to_list()
            entry = parts[0] if len(parts) == 1 else entry
        pair: Any = entry if _is_pair(entry) else (entry, 1)
        op, factor = pair
        is_scaled = isinstance(op, Qobj) and op.issuper and isinstance(factor, Number)
        check_loss(factor * op if is_scaled else op, name, dims)
        if isinstance(factor, Number):
            constant.append(op.copy() if factor == 1 else factor * op)
        else:
            given = np.array(factor) if isinstance(factor, list | np.ndarray) else factor
            rated.append(RatedLoss(name, op.copy(), given, position=index))
    return constant, rated


def truncated_losses(c_ops: Any, dims: Any) -> Any:
    """As they were given, in the truncation of one member of an ensemble."""
    c_ops = as_list_of_qobjs(c_ops)
    if isinstance(c_ops, QobjEvo):
        return QobjEvo(truncated_losses(c_ops.to_list(), dims))
    if isinstance(c_ops, list | tuple):
        return [truncated_losses(entry, dims) for entry in c_ops]
    return resized(c_ops, dims)


def dissipates(op: Qobj) -> bool:
    """A multiple of the identity does nothing as a collapse operator."""
    matrix = finite_matrix(op, "c_ops", keep_sparse=True)
    one = sparse.eye_array(op.shape[0]) if sparse.issparse(matrix) else np.eye(op.shape[0])
    moving = matrix if op.issuper else matrix - dense(matrix[:1, :1])[0, 0] * one
    return bool(abs(moving).max() > 1e-14 * abs(matrix).max())


def check_loss(op: Any, name: str, dims: Any) -> None:
    if not isinstance(op, Qobj):
        raise TypeError(
            f"{name} must be a Qobj, or one with its coefficient as in [op, f], but is a "
            f"{type(op).__name__}. Only the rate of a loss can depend on time. To give members "
            "their own losses, pass Ensemble(..., c_ops=...)."
        )
    matrix = finite_matrix(op, name, keep_sparse=True)
    if op._dims != (Dimensions([dims, dims]) if op.issuper else dims):
        raise ValueError(f"{name} has dims {op.dims}, but H acts on {dims.as_list()[0]}.")
    if op.issuper and abs(np.eye(dims.shape[0]).ravel() @ matrix).max() > 1e-6 * abs(matrix).max():
        raise ValueError(f"{name} does not keep the trace. Build it with qutip.liouvillian.")
    if op.issuper:
        require_hermitian_states(op, name)


def require_hermitian_states(generator: Qobj, name: str) -> None:
    """Refuse a superoperator L unless L(ρ†) = L(ρ)†."""
    matrix = sparse.csr_array(generator.to("csr").data_as("csr_matrix"))
    levels = generator._dims[0].oper.shape[0]
    transposed = np.arange(levels**2).reshape(levels, levels).T.ravel()
    if abs(matrix[transposed][:, transposed] - matrix.conj()).max() > 1e-6 * abs(matrix).max():
        raise ValueError(
            f"{name} is a superoperator that does not keep states Hermitian. A commutator needs "
            "the factor -1j, as in -1j * (spre(H) - spost(H)). Build it with qutip.liouvillian."
        )


def _is_pair(entry: Any) -> bool:
    """Whether it is QuTiP's pair of an operator and a coefficient."""
    if not (isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[0], Qobj)):
        return False
    nested = entry[1] if isinstance(entry[1], list | tuple) else [entry[1]]
    return entry[1] is not None and not any(isinstance(item, Qobj | QobjEvo) for item in nested)
