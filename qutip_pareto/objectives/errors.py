"""What Sensitivity and Noise share: the infidelity that an error of H causes, to second order.

An error δ·V(t) changes each evolved ket ψ by δ·χ. The infidelity is δ² times a weighted sum of
squares of the χ, without their parts that do no harm.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dagger, traceless_operator
from ..core.checks import whole_number
from ..core.operators import hermitian_matrix, require_space, spectral_range
from ..core.truncation import resized
from .fidelities import row_space
from .gate import TargetGate
from .objective import Call, Objective
from .readouts import WEAK_LOSS, Coupling, Setting


class Harm(NamedTuple):
    """The infidelity is Σ_i |roots_i · (χ − C(χψ†) ψ)_i|², for the ``kets`` ψ as rows.

    C keeps the share ``mask`` of each overlap, and the part of the kets' phases onto which
    ``free`` projects. For a mixed state, the sum is a quarter of the quantum Fisher information.
    """

    kets: Array
    roots: Array
    mask: Array
    free: Array

    def harmless(self, changes: Array, kets: Array) -> Array:
        """C(χψ†), for the kets as they have evolved."""
        overlaps = changes @ dagger(kets)
        phases = np.einsum("...ii->...i", overlaps).imag @ self.free
        return self.mask * overlaps + 1j * phases[..., None] * np.eye(len(self.free))


class ErrorCost(Objective):
    """The error is an operator ``op``, or a relative one of some controls."""

    _sense = -1
    _NEEDS_FINE_GAP = True
    # What it learns of the call.
    _gate: TargetGate | None = None
    _length = 1.0

    def __init__(
        self,
        op: Qobj | None = None,
        weight: float = 1,
        *,
        control: int | Sequence[int] | None = None,
        member: int | None = None,
    ) -> None:
        kind = type(self).__name__
        if (op is None) == (control is None or not np.size(control)):
            raise TypeError(f"{kind} needs either an operator, or control=j, but not both.")
        if op is not None:
            hermitian_matrix(op, f"op of {kind}", keep_sparse=True)
        self.op = None if op is None else Qobj(op, copy=True)
        self.control = control
        listed = () if control is None else np.ravel(np.array(control, object))
        self._controls = tuple(sorted({whole_number(j, "control", 0) for j in listed}))
        self._weigh(weight)
        self._assign(member)

    @property
    def _follows_ties(self) -> bool:  # type: ignore[override]
        return self.op is None

    @property
    def _keeps_phase(self) -> bool:
        return self._gate is not None and self._gate.keep_phase

    def _goal(self) -> str:
        return "minimize"

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        if self.op is not None:
            require_space(self.op, name, dims, owner)

    def _require_setting(self, setting: Setting) -> None:
        kind = type(self).__name__
        if setting.lifetimes > WEAK_LOSS:
            raise ValueError(
                f"{kind} has no meaning under loss as strong as this: the pulse lasts "
                f"{setting.lifetimes:.2g} lifetimes, so errors do not add. Leave the losses out, "
                "and check the pulse with result.evaluate. For a constant error, "
                "Ensemble.around(H, shifts=...) takes any loss."
            )
        if self._gate is not None and self._gate.on is not None:
            raise ValueError(
                f"{kind} compares pure evolutions, so it has no meaning for a gate with on=, whose "
                "other subsystems are traced out. Use Ensemble.around(H, shifts=...)."
            )
        if self._gate is None and setting.state.is_deviation:
            raise ValueError(
                f"{kind} is an infidelity, which a traceless rho0 does not have. Use "
                "Ensemble.around(H, shifts=...), or add a TargetGate."
            )

    def _in_call(self, call: Call) -> Self:
        gates = (o._quantity for o in call.objectives if isinstance(o._quantity, TargetGate))
        gate = next((gate._in_call(call) for gate in gates), None)
        op = self.op if call.dims is None else resized(self.op, call.dims)
        length = float(np.ptp(call.grid)) + call.tail
        return self._with(op=op, _gate=gate, _length=length, _NEEDS_STATE=gate is None)

    def _coupling(self) -> tuple[Coupling, float]:
        """The pair (V, f) for the error f·V, where ∫‖V‖dt is one for an operator."""
        if self.op is None:
            return Coupling(controls=self._controls), 1.0
        matrix = hermitian_matrix(self.op, "op", keep_sparse=True)
        unit, norm, _ = centred(matrix, self._keeps_phase)
        return Coupling(unit), norm * self._length

    def _harm(self, setting: Setting) -> Harm:
        """To the gate if there is one, and else to the state."""
        state = setting.state
        if self._gate is None:
            count = int(np.count_nonzero(state.populations > 1e-14))
            shares = state.populations[-count:, None]
            mask = 1 - np.abs(shares - shares.T) / (shares + shares.T)
            return Harm(state.basis.T[-count:], np.sqrt(shares), mask, np.zeros((count, count)))
        gate = self._gate._with(up_to=None) if self._gate.calibrated else self._gate
        transfer = gate._transfer(len(state.basis))
        count = len(transfer.kets)
        roots = np.full((count, 1), (count * (1 + transfer.keep_phase)) ** -0.5)
        free = row_space(transfer.free_phases)
        return Harm(transfer.kets, roots, np.zeros(1), free.T @ free)

    def _content(self, times: Array | None) -> dict[str, Any]:
        return super()._content(times) | {"op": self.op}


def centred(matrix: Any, keep_trace: bool = False) -> tuple[Any, float, float]:
    """The traceless part with a norm of one, its norm, and the mean eigenvalue."""
    part = matrix if keep_trace else traceless_operator(matrix)
    norm = max(map(abs, spectral_range(part)))
    return part / (norm or 1), norm, matrix.trace().real / matrix.shape[0]
