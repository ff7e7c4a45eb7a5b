"""The population that leaves a subspace."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

from qutip import Qobj
from scipy import sparse

from ..core.arrays import Array, dense, flat_real, from_flat_real
from ..core.operators import SMALL
from ..core.state import even_mixture
from .expectation import Expectations
from .objective import Call, Interval, Objective, ValueContext
from .readouts import FinalReadout, Inputs, Readout, Residual, Setting, SumOfSquares
from .running import Integral, at_edges
from .subspace import columns_of, read_subspace, require_subspace, subspace_in_call


class Leakage(Objective):
    r"""The population outside a subspace, from an even mixture within it. It is lowered.

    With the projector P onto its d states, that is :math:`1 - \mathrm{Tr}\,(P \rho(t))` for
    :math:`\rho(0) = P/d`. It needs no ``rho0``. What a drift with decay loses counts as outside.

    Parameters
    ----------
    subspace : list of int or of Qobj
        Levels by their flat index, or orthonormal kets such as dressed states.
    weight : float, default: 1
        Its factor in a weighted sum.
    when : {"end", "average", "peak"}, default: "end"
        At the final time, as the mean over time that :class:`Average` takes, or as the greatest
        value at the slot edges that :class:`Peak` takes.
    member : int, optional
        As for :class:`Maximize`.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import AtMost, TargetGate, models, motcsolve
    >>> wanted = [TargetGate(qutip.sigmax(), [0, 1]), AtMost(Leakage([0, 1], when="peak"), 0.02)]
    >>> motcsolve(models.transmon().hamiltonian(), None, np.linspace(0, 12, 25), wanted).success
    True
    """

    _sense = -1
    _NEEDS_STATE = False
    _SAVED = ("subspace", "weight", "when")

    def __init__(
        self,
        subspace: Sequence[int] | Sequence[Qobj],
        weight: float = 1,
        when: Literal["end", "average", "peak"] = "end",
        *,
        member: int | None = None,
    ) -> None:
        if not isinstance(when, str) or when not in ("end", "average", "peak"):
            raise ValueError(f"when must be 'end', 'average' or 'peak', not {when!r:.40}.")
        self.subspace = read_subspace(subspace, fewest=1)
        self.when = when
        self._IS_MEAN = when == "average"
        self._IS_EXTREMUM = self._NEEDS_GRID = when == "peak"
        self._LIMITS_THE_WAY = when != "end"
        self._weigh(weight)
        self._assign(member)

    def _goal(self) -> str:
        return "minimize"

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        require_subspace(self.subspace, dims, name, owner)

    def _in_call(self, call: Call) -> Self:
        return self._with(subspace=subspace_in_call(self.subspace, call))

    def _interval(self, context: ValueContext) -> Interval:
        return Interval(0.0, 1.0, 1.0)

    def _readout(self, setting: Setting) -> Readout:
        size = len(setting.state.basis)
        kets = columns_of(self.subspace, size)
        setting = replace(setting, state=even_mixture(kets, setting.state.dims))
        if self.when == "end" and setting.is_unitary:
            return SumOfSquares(_Outside(setting.state_inputs), 0.0, 1.0)
        projector = sparse.csr_array(kets + 0j) @ sparse.csr_array(kets.conj().T)
        inside = dense(projector) if size <= SMALL else projector
        readout: FinalReadout
        if self.when == "end":
            readout = Expectations([-inside], setting)
        else:
            readout = (Integral if self.when == "average" else at_edges)(-inside, setting)
        readout.offsets = readout.offsets + 1
        return readout


class _Outside(Residual):
    """(1 − P) ψ / √d, for the d kets."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.root = len(inputs.vectors) ** -0.5

    def linear(self, final: Array, changes: Array) -> Array:
        return flat_real(self._rejected(changes))

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return self._rejected(from_flat_real(multipliers, self.inputs.vectors.shape))

    def _rejected(self, vectors: Array) -> Array:
        kets = self.inputs.vectors
        return self.root * (vectors - vectors @ kets.conj().T @ kets)
