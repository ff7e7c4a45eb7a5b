"""A whole state as an objective."""

from collections.abc import Callable, Sequence

import numpy as np
from qutip import Qobj

from ..core.arrays import Array
from ..core.state import read_state
from .expectation import Weighted
from .objective import Interval
from .readouts import FinalReadout, Inputs, Pulse, Readout, Residual, Setting

# Above this purity a target counts as pure. Its fidelity then overshoots by no more than rounding.
_PURE = 1 - 1e-9


class TargetState(Weighted):
    """Reach a whole state σ.

    Its value is Tr(σρ), which is the fidelity if σ is pure. Unitary dynamics keeps Tr ρ², so the
    larger the value, the smaller ‖ρ − σ‖. Loss does not, and for a mixed σ the value is then
    Tr σ² − ‖ρ − σ‖²/2, which is the same at equal purity. Beside other objectives, it is traded
    against them as a :class:`Maximize` is.

    Parameters
    ----------
    rho : Qobj
        A ket or a density matrix.
    weight : float, default: 1
        Its factor in the sum that :func:`motcsolve` optimises.
    member : int, optional
        As for :class:`Maximize`.
    """

    _sense = 1
    _ALL_OR_NOTHING = True

    def __init__(self, rho: Qobj, weight: float = 1, *, member: int | None = None) -> None:
        state = read_state(rho, "rho of TargetState")
        density = rho.proj() if rho.isket else state.evolved(state.basis)
        super().__init__(density, weight, member=member)

    def _goal(self) -> str:
        return "reach state"

    def _interval(self, lossy: bool, typical: Callable[[], Sequence[Pulse]]) -> Interval | None:
        if not lossy or (purity := self._purity) > _PURE:
            return None
        return Interval(purity, (1 + purity) / 2 - np.linalg.eigvalsh(self.full())[0])

    def _readout(self, setting: Setting) -> Readout:
        if setting.lossy and self._purity <= _PURE:
            return _Nearness(setting.state_inputs, self.full().reshape(1, -1))
        return super()._readout(setting)

    @property
    def _purity(self) -> float:
        return float(self.norm("fro")) ** 2


class _Nearness(FinalReadout):
    """Tr σ² − ‖ρ − σ‖²/2."""

    has_curvature = True

    def __init__(self, inputs: Inputs, target: Array) -> None:
        self.inputs, self._target = inputs, target
        self.offsets = float(np.vdot(target, target).real)

    def values(self, final: Array) -> Array:
        return -(np.linalg.norm(final - self._target, axis=1) ** 2) / 2

    def costates(self, final: Array) -> Array:
        return (self._target - final)[None]

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        return -weights[0] * changes

    def residual(self, weight: float) -> Residual:
        return _Difference(self.inputs, self._target, np.sqrt(weight / 2))


class _Difference(Residual):
    """A Hermitian matrix is whole in the sum of its real and imaginary parts."""

    def __init__(self, inputs: Inputs, target: Array, root: float) -> None:
        self.inputs, self._root = inputs, root
        self.offset = self.linear(target[None])[0]

    def linear(self, stack: Array) -> Array:
        return self._root * (stack.real + stack.imag)[:, 0]

    def adjoint(self, multipliers: Array) -> Array:
        return self._root * (1 + 1j) * multipliers[:, None]
