"""Whole states as objectives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from qutip import Qobj

from ..core.arrays import Array
from ..core.operators import as_list_of_qobjs, require_space
from ..core.state import read_state
from ..core.truncation import resized
from .expectation import Expectations, Weighted
from .fidelities import DecayingFidelity, KetFidelity, Transfer
from .gate import NO_PHASE_UNDER_LOSS
from .objective import Call, Interval, Objective, ValueContext
from .readouts import Inputs, Readout, Residual, Setting, SumOfSquares

# Above this purity a target counts as pure. Its fidelity then overshoots by no more than rounding.
_PURE = 1 - 1e-9
_LARGEST_PROJECTOR = 2**13 - 1


class TargetState(Weighted):
    r"""Reach a whole state σ.

    Its value is :math:`\mathrm{Tr}(\sigma\rho)`, which is the fidelity if σ is pure. Unitary
    dynamics keeps the purity, so the larger the value, the nearer ρ is to σ. Loss does not, and
    for a mixed σ the value is then :math:`\mathrm{Tr}\,\sigma^2 - \|\rho - \sigma\|^2 / 2`,
    which is the same at equal purity. Beside other objectives, it is traded against them as a
    :class:`Maximize` is.

    Parameters
    ----------
    rho : Qobj or list of Qobj
        A ket or a density matrix. Or one ket for each of the states that ``rho0`` lists, and the
        value is then the mean over these pairs.
    weight : float, default: 1
        Its factor in the sum that :func:`motcsolve` optimises.
    member : int, optional
        As for :class:`Maximize`.
    keep_phase : bool, default: False
        Count the global phase of a ket. The value is then Re ⟨target|ψ⟩.
    """

    _sense = 1
    _ALL_OR_NOTHING = _IS_TRANSFER = _IS_FIDELITY = True
    keep_phase = False

    @classmethod
    def _is_no_operator(cls, first: Any, keywords: dict[str, Any]) -> bool:
        is_huge = isinstance(first, Qobj) and first.isket and first.shape[0] > _LARGEST_PROJECTOR
        is_listed = isinstance(as_list_of_qobjs(first), list | tuple)
        return is_huge or is_listed or bool(keywords.get("keep_phase"))

    @classmethod
    def _stand_in(cls, arguments: dict[str, Any]) -> Objective:
        return TargetKets(**arguments)

    def __init__(
        self,
        rho: Qobj | Sequence[Qobj],
        weight: float = 1,
        *,
        member: int | None = None,
        keep_phase: bool = False,
    ) -> None:
        given: Any = rho
        state = read_state(given, "rho of TargetState", thin=True, deviation=True)
        if state.is_deviation:
            raise ValueError(
                "rho of TargetState is traceless, so it has no fidelity. Ask for the overlap with "
                "it, as in Maximize(rho)."
            )
        if state.is_thin and np.count_nonzero(state.basis) <= len(state.basis) / 2:
            given = given.to("csr")
        density = given.proj() if given.isket else state.evolved(state.basis)
        super().__init__(density, weight, member=member)

    def _goal(self) -> str:
        return "reach state"

    def _is_linear(self, lossy: bool) -> bool:
        return not lossy or self._purity > _PURE

    def _interval(self, context: ValueContext) -> Interval:
        purity = self._purity
        width = (1 + purity) / 2 - np.linalg.eigvalsh(self.full())[0]
        return Interval(purity - width, purity, width)

    def _readout(self, setting: Setting) -> Readout:
        if self._is_linear(setting.lossy):
            return super()._readout(setting)
        difference = _Difference(setting.state_inputs, self.full().reshape(1, -1))
        return SumOfSquares(difference, self._purity, -1.0)

    def _require_setting(self, setting: Setting) -> None:
        _require_whole_state(setting)
        if setting.decays and not (setting.lossy or self._is_linear(True)):
            raise ValueError(
                "A mixed TargetState cannot go with a drift that decays, which changes the purity "
                "but propagates kets. Use Maximize(rho), or write the decay as c_ops into a sink."
            )

    def _on_kets(self, setting: Setting) -> Transfer | None:
        if self._purity <= _PURE:
            return None
        return _one_ket(setting, np.linalg.eigh(self.full())[1][:, -1:].T, keep_phase=False)

    @property
    def _purity(self) -> float:
        return float(self.norm("fro")) ** 2


class TargetKets(Objective):
    """What ``TargetState`` returns for a ket with its phase, a huge one, or the ends of pairs."""

    _sense = 1
    _ALL_OR_NOTHING = _IS_FIDELITY = True
    _SAVED = ("weight", "keep_phase")

    def __init__(
        self,
        rho: Qobj | Sequence[Qobj],
        weight: float = 1,
        *,
        member: int | None = None,
        keep_phase: bool = False,
    ) -> None:
        rho = as_list_of_qobjs(rho)
        self.pairs = len(rho) if isinstance(rho, list | tuple) else 0
        listed: list[Any] = list(rho) if self.pairs else [rho]
        if not all(isinstance(ket, Qobj) and ket.isket for ket in listed):
            raise TypeError(
                "rho of TargetState must be a ket with keep_phase, and a list must hold kets. For "
                "mixed targets, give one TargetState for each state in rho0."
            )
        for ket in listed:
            read_state(ket, "rho of TargetState", thin=True)
        self.kets, self.keep_phase = tuple(ket.unit() for ket in listed), bool(keep_phase)
        self._IS_TRANSFER = not self.pairs
        self._weigh(weight)
        self._assign(member)

    def _goal(self) -> str:
        return "reach states" if self.pairs else "reach state"

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        for ket in self.kets:
            require_space(ket, name, dims, owner)

    def _in_call(self, call: Call) -> Self:
        if call.dims is None:
            return self
        kets = tuple(resized(ket, call.dims) for ket in self.kets)
        return self._with(kets=kets)

    def _interval(self, context: ValueContext) -> Interval:
        return Interval(-1.0, 1.0, 2.0) if self.keep_phase else Interval(0.0, 1.0, 1.0)

    def _readout(self, setting: Setting) -> Readout:
        pair = setting.pair % len(self.kets)
        if self.keep_phase and setting.lossy:
            raise ValueError(NO_PHASE_UNDER_LOSS)
        if self.keep_phase and setting.state.ket is None:
            raise ValueError("keep_phase=True needs a ket as rho0: a density matrix has no phase.")
        if setting.lossy or setting.state.ket is None:
            return Expectations([self.kets[pair].proj().full()], setting)
        transfer = self._on_kets(setting)
        assert transfer is not None
        readout = KetFidelity(transfer, setting.state_inputs)
        return DecayingFidelity(readout, transfer) if setting.decays else readout

    def _on_kets(self, setting: Setting) -> Transfer | None:
        return _one_ket(setting, self.kets[setting.pair % len(self.kets)].full().T, self.keep_phase)

    def _require_setting(self, setting: Setting) -> None:
        _require_whole_state(setting)

    @property
    def _listed_targets(self) -> int:
        return self.pairs

    def _content(self, times: Array | None) -> dict[str, Any]:
        return super()._content(times) | {"op": self.kets if self.pairs else self.kets[0]}

    def __repr__(self) -> str:
        return f"<TargetState: {self._goal()}>"


def _one_ket(setting: Setting, image: Array, keep_phase: bool) -> Transfer | None:
    """The transfer of the initial state to an image, unless that state is mixed."""
    if setting.state.ket is None:
        return None
    return Transfer(setting.state.basis.T[-1:], image, np.empty((0, 1)), keep_phase)


def _require_whole_state(setting: Setting) -> None:
    if setting.state.is_deviation:
        raise ValueError(
            "TargetState is a fidelity, which a traceless rho0 does not have. Ask for the overlap "
            "with the wanted operator, as in Maximize(Sz)."
        )


class _Difference(Residual):
    """(ρ − σ)/√2. A Hermitian matrix is whole in the sum of its real and imaginary parts."""

    root = 0.5**0.5

    def __init__(self, inputs: Inputs, target: Array) -> None:
        self.inputs, self._target = inputs, target

    def __call__(self, final: Array) -> Array:
        return super().__call__(final - self._target)

    def linear(self, final: Array, changes: Array) -> Array:
        return self.root * (changes.real + changes.imag)[..., 0, :]

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return self.root * (1 + 1j) * multipliers[..., None, :]
