"""Objectives on the way: the time average and the peak of an expectation value."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, flat_real
from ..core.operators import hermitian_matrix, require_space
from ..core.truncation import resized
from .errors import centred
from .expectation import Expectations, value_range
from .objective import Call, Interval, Objective, ValueContext
from .readouts import Coupling, FinalReadout, Inputs, Readout, Setting
from .sensitivity import halves


class Running(Objective):
    """One that depends on ⟨op⟩ at all times."""

    _sense = -1
    _LIMITS_THE_WAY = True

    def __init__(self, op: Qobj, weight: float = 1, *, member: int | None = None) -> None:
        hermitian_matrix(op, f"op of {type(self).__name__}", keep_sparse=True)
        self.op = Qobj(op, copy=True)
        self._weigh(weight)
        self._assign(member)

    def _goal(self) -> str:
        return "minimize"

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        require_space(self.op, name, dims, owner)

    def _in_call(self, call: Call) -> Self:
        return self if call.dims is None else self._with(op=resized(self.op, call.dims))

    def _interval(self, context: ValueContext) -> Interval:
        return value_range(self._matrix(), context.setting)

    def _matrix(self) -> Any:
        return hermitian_matrix(self.op, "op", keep_sparse=True)

    def _content(self, times: Array | None) -> dict[str, Any]:
        return super()._content(times) | {"op": self.op}


class Average(Running):
    r"""The time average of an observable during the pulse. It is lowered by default.

    The value is :math:`\frac{1}{T} \int_0^T \langle O \rangle \, dt`. The integral is exact, also
    within the slots. Behind a filter, it goes on through the tail.

    Parameters
    ----------
    op : Qobj
        The Hermitian operator O.
    weight : float, default: 1
        Its factor in a weighted sum.
    member : int, optional
        As for :class:`Maximize`.

    See Also
    --------
    Peak, Leakage
    """

    _IS_MEAN = True

    def _readout(self, setting: Setting) -> Readout:
        return Integral(self._matrix(), setting)


class Peak(Running):
    """The greatest value of an observable during the pulse. It is lowered by default.

    The observable is taken at the slot edges, the first and the last included.

    For an :class:`Ensemble`, it is the peak of the members' mean, or in the worst case their
    highest.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    weight : float, default: 1
        Its factor in a weighted sum.
    member : int, optional
        As for :class:`Maximize`.

    See Also
    --------
    Average, Leakage
    """

    _IS_EXTREMUM = True
    _NEEDS_GRID = True

    def _readout(self, setting: Setting) -> Readout:
        return at_edges(self._matrix(), setting)


def at_edges(matrix: Any, setting: Setting) -> FinalReadout:
    """Tr(ρ · matrix) at every slot edge."""
    readout = Expectations([matrix], setting)
    readout.inputs = replace(readout.inputs, at_edges=True)
    return readout


class Integral(FinalReadout):
    """The mean of ⟨V⟩ over time. For a ket ψ with the derivative χ by δ, ∫⟨V⟩dt is Re ⟨ψ|iχ⟩.

    That holds only for a unitary evolution, so under a decay it takes the density matrix.
    """

    has_curvature = True

    def __init__(self, matrix: Any, setting: Setting) -> None:
        state = setting.state
        unit, self._norm, mean = centred(matrix, keep_trace=setting.decays)
        self.offsets = 0.0 if setting.decays else mean * state.trace
        self.is_linear = not setting.is_unitary
        vectors = replace(setting, lossy=self.is_linear).state_inputs.vectors
        coupling = Coupling(unit, averaged=True, of_matrices=self.is_linear)
        self.inputs = Inputs(vectors, coupling=coupling)
        self._factors = self._norm * state.polarization * state.excess[-state.rank :, None]

    def values(self, final: Array) -> Array:
        twice = np.vecdot(flat_real(self.costates(final)), flat_real(final)[..., None, :])
        return twice if self.is_linear else twice / 2

    def costates(self, final: Array) -> Array:
        if not self.is_linear:
            return self._swapped(final)[..., None, :, :]
        costates = np.zeros_like(final)
        costates[..., -1] = self._norm
        return costates[..., None, :, :]

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        return weights[..., None, None] * self._swapped(changes)

    def _swapped(self, vectors: Array) -> Array:
        kets, slopes = halves(vectors)
        return 1j * self._factors * np.concatenate([slopes, -kets], axis=-1)
