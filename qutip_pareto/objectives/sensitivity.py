"""The curvature of the infidelity in an error of the Hamiltonian."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dagger, flat_real, from_flat_real, traceless_operator
from ..core.checks import whole_number
from ..core.operators import hermitian_matrix, require_space, spectral_range
from ..core.truncation import resized
from .fidelities import row_space
from .gate import TargetGate
from .objective import Call, Interval, Objective, ValueContext
from .readouts import Coupling, Inputs, Readout, Residual, Setting, SumOfSquares


class Sensitivity(Objective):
    """The cost c in infidelity ≈ c δ², when H gains δ·op. It is lowered.

    The infidelity is that between the evolutions with and without the error. It is that of the
    first :class:`TargetGate` among the objectives, whose free phases stay free, or else that of
    the final state. Where c is zero, the infidelity grows as δ⁴. The system must be closed.

    Parameters
    ----------
    op : Qobj, optional
        The Hermitian operator of the error, such as ``sigmaz() / 2`` for a detuning δ.
    weight : float, default: 1
        Its factor in a weighted sum.
    control : int or list of int, optional
        Instead of ``op``: these controls are too strong by the common factor 1 + δ.
    member : int, optional
        As for :class:`Maximize`.

    See Also
    --------
    Ensemble.around : for errors that are not small, and under loss.
    """

    _sense = -1
    _NEEDS_FINE_GAP = True
    _SAVED = ("weight", "control")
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
        if (op is None) == (control is None or not np.size(control)):
            raise TypeError("Sensitivity needs either an operator, or control=j, but not both.")
        if op is not None:
            hermitian_matrix(op, "op of Sensitivity", keep_sparse=True)
        self.op, self.control = None if op is None else Qobj(op, copy=True), control
        listed = () if control is None else np.ravel(np.array(control, object))
        self._controls = tuple(sorted({whole_number(j, "control", 0) for j in listed}))
        self._weigh(weight)
        self._assign(member)

    @property
    def _follows_ties(self) -> bool:  # type: ignore[override]
        return self.op is None

    def _goal(self) -> str:
        return "minimize"

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        if self.op is not None:
            require_space(self.op, name, dims, owner)

    def _in_call(self, call: Call) -> Self:
        gates = (o._quantity for o in call.objectives if isinstance(o._quantity, TargetGate))
        gate = next((gate._in_call(call) for gate in gates), None)
        op = self.op if call.dims is None else resized(self.op, call.dims)
        length = float(np.ptp(call.grid)) + call.tail
        return self._with(op=op, _gate=gate, _length=length, _NEEDS_STATE=gate is None)

    def _interval(self, context: ValueContext) -> Interval:
        """The unit is the most that an operator can give, or what a whole turn gives."""
        return Interval(0.0, np.inf, (np.pi if self.op is None else self._coupling()[1] or 1) ** 2)

    def _coupling(self) -> tuple[Coupling, float]:
        """One of order one, and the factor that the error has over it."""
        if self.op is None:
            return Coupling(controls=self._controls), 1.0
        matrix = hermitian_matrix(self.op, "op", keep_sparse=True)
        unit, norm, _ = centred(matrix, bool(self._gate and self._gate.keep_phase))
        return Coupling(unit), norm * self._length

    def _readout(self, setting: Setting) -> Readout:
        if setting.lossy:
            raise ValueError(
                "Sensitivity has no meaning under loss, where the infidelity has a term linear in "
                "the error. Use Ensemble.around(H, shifts=...) with c_ops, or leave them out."
            )
        (coupling, factor), state = self._coupling(), setting.state
        if self._gate is None:
            count = np.count_nonzero(state.populations > 1e-14)
            kets, shares = state.basis.T[-count:], state.populations[-count:]
            mask = 1 - np.abs(shares[:, None] - shares) / (shares[:, None] + shares)
            free, keep_phase = np.empty((0, len(kets))), False
        else:
            transfer = self._gate._transfer(len(state.basis))
            kets, free, keep_phase = transfer.kets, transfer.free_phases, transfer.keep_phase
            shares, mask = np.full(len(kets), 1 / len(kets) / (1 + keep_phase)), np.zeros(1)
        inputs = Inputs(kets, coupling=coupling)
        readout = SumOfSquares(_Response(inputs, factor * np.sqrt(shares), mask, free), 0.0, 1.0)
        readout.needs_phase = keep_phase
        return readout

    def _content(self, times: Array | None) -> dict[str, Any]:
        return super()._content(times) | {"op": self.op}


def centred(matrix: Any, keep_trace: bool = False) -> tuple[Any, float, float]:
    """The traceless part with a norm of one, its norm, and the mean eigenvalue."""
    part = matrix if keep_trace else traceless_operator(matrix)
    norm = max(map(abs, spectral_range(part)))
    return part / (norm or 1), norm, matrix.trace().real / matrix.shape[0]


class _Response(Residual):
    """The kets' derivatives χ by δ, less the part that leaves the fidelity alone: χ − C(χψ†)ψ.

    C keeps the share ``mask`` of each overlap, and those phases of the kets that are ``free``.
    For a mixed state, the sum of squares is a quarter of the quantum Fisher information.
    """

    is_affine = False

    def __init__(self, inputs: Inputs, roots: Array, mask: Array, free: Array) -> None:
        self.inputs, self._roots, self._mask = inputs, roots[:, None], mask
        self._free = row_space(free).T @ row_space(free)

    def __call__(self, final: Array) -> Array:
        kets, slopes = halves(final)
        return self._rows(slopes - self._harmless(slopes, kets) @ kets)

    def linear(self, final: Array, changes: Array) -> Array:
        (kets, slopes), (d_kets, d_slopes) = halves(final[..., None, :, :]), halves(changes)
        moved = self._harmless(d_slopes, kets) + self._harmless(slopes, d_kets)
        return self._rows(d_slopes - moved @ kets - self._harmless(slopes, kets) @ d_kets)

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        (kets, slopes), pull = halves(final[..., None, :, :]), self._vectors(multipliers)
        along = self._harmless(pull, kets)
        by_kets = -dagger(along) @ slopes - dagger(self._harmless(slopes, kets)) @ pull
        return np.concatenate([by_kets, pull - along @ kets], axis=-1)

    def curvature(self, final: Array, multipliers: Array, changes: Array) -> Array:
        (kets, slopes), (d_kets, d_slopes) = halves(final[..., None, :, :]), halves(changes)
        pull = self._vectors(multipliers[..., None, :])
        along, d_along = self._harmless(pull, kets), self._harmless(pull, d_kets)
        moved = self._harmless(d_slopes, kets) + self._harmless(slopes, d_kets)
        by_kets = dagger(d_along) @ slopes + dagger(along) @ d_slopes + dagger(moved) @ pull
        return -np.concatenate([by_kets, d_along @ kets + along @ d_kets], axis=-1)

    def _harmless(self, vectors: Array, kets: Array) -> Array:
        overlaps = vectors @ dagger(kets)
        phases = np.einsum("...ii->...i", overlaps).imag @ self._free
        return self._mask * overlaps + 1j * phases[..., None] * np.eye(len(self._free))

    def _rows(self, vectors: Array) -> Array:
        return flat_real(self.root * self._roots * vectors)

    def _vectors(self, rows: Array) -> Array:
        return self.root * self._roots * from_flat_real(rows, self.inputs.vectors.shape)


def halves(vectors: Array) -> tuple[Array, Array]:
    size = vectors.shape[-1] // 2
    return vectors[..., :size], vectors[..., size:]
