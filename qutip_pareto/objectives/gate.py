"""A gate as an objective."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, real_rows
from ..core.checks import whole_number
from ..core.operators import operator_dims, require_subsystems, unitary_matrix
from .objective import Interval, Objective
from .readouts import FinalReadout, Inputs, Pulse, Readout, Residual, Setting, complex_rows


class TargetGate(Objective):
    """Make a gate, up to a global phase.

    Its value is the process fidelity on the d levels of the subspace, ``|Tr(G† P U P)|²/d²`` for
    a closed system. Leakage lowers it, and is also reported as ``result.leakage``. Beside other
    objectives, it is traded against them as a :class:`Maximize` is.

    Parameters
    ----------
    U : Qobj
        The gate, on the whole space or on the subspace.
    subspace : list of int, optional
        The levels that it acts on, by their flat index. The default is all.
    weight : float, default: 1
    member : int, optional
        As for :class:`Maximize`.
    """

    _sense = 1
    _NEEDS_STATE, _ALL_OR_NOTHING = False, True
    _SAVED = ("weight", "subspace")
    # U as it was given, if it was then cut down to the subspace.
    _whole: Qobj | None = None

    def __init__(
        self,
        U: Qobj,
        subspace: Sequence[int] | None = None,
        weight: float = 1,
        *,
        member: int | None = None,
    ) -> None:
        self._weigh(weight)
        self._assign(member)
        self.subspace = None
        if isinstance(U, Qobj) and U.issuper:
            U = Qobj(unitary_matrix(U, "U of TargetGate"), dims=operator_dims(U))
        if subspace is not None:
            if not np.iterable(subspace):
                raise TypeError(f"subspace must list levels, such as [0, 1], but is {subspace!r}.")
            levels = tuple(whole_number(level, "each level of subspace", 0) for level in subspace)
            size = np.shape(U.full() if isinstance(U, Qobj) else U)[:1]
            if len(set(levels)) != len(levels) or len(levels) < 2:
                raise ValueError(f"subspace must list two or more different levels, not {levels}.")
            if size and size[0] > max(len(levels), *levels):
                self._whole = Qobj(U)
                U = Qobj(U).full()[np.ix_(levels, levels)]
            self.subspace = levels
        self.U = Qobj(unitary_matrix(U, "U of TargetGate"), dims=operator_dims(U))
        if self.subspace is not None and len(self.subspace) != self.U.shape[0]:
            raise ValueError(
                f"subspace lists {len(self.subspace)} levels, but U acts on {self.U.shape[0]}."
            )

    def _columns(self, size: int) -> tuple[Array, Array]:
        """The subspace's vectors, and where the gate takes them."""
        inputs = np.eye(size)[:, self.subspace or slice(None)]
        return inputs, inputs @ self.U.full()

    def _require_space(self, dims: Any, name: str, owner: str) -> None:
        size = dims.shape[0]
        if self.subspace is None and self.U.shape[0] != size:
            raise ValueError(
                f"{name} is a gate on {self.U.shape[0]} levels, but {owner} has {size}. "
                "List its levels with subspace=."
            )
        if self._whole is not None or self.U.shape[0] == size:
            require_subsystems(self.U if self._whole is None else self._whole, name, dims, owner)
        if self.subspace is not None and max(self.subspace) >= size:
            raise ValueError(
                f"{name} has the subspace {self.subspace}, but {owner} has {size} levels."
            )

    def _goal(self) -> str:
        return "make gate"

    def _interval(self, lossy: bool, typical: Callable[[], Sequence[Pulse]]) -> Interval:
        return Interval(1.0, 1.0)

    def _readout(self, setting: Setting) -> Readout:
        kets, images = (part.T + 0j for part in self._columns(len(setting.state.basis)))
        return (_ChannelFidelity if setting.lossy else _GateFidelity)(kets, images)

    def _content(self, times: Array | None) -> dict[str, Any]:
        return super()._content(times) | {"op": self.U}


class _GateFidelity(FinalReadout):
    """|Σ ⟨image|U|ket⟩|² / d²."""

    has_curvature = True

    def __init__(self, kets: Array, images: Array) -> None:
        self.inputs, self._images = Inputs(kets), images / len(kets)

    def values(self, final: Array) -> Array:
        return np.abs([np.vdot(self._images, final)]) ** 2

    def costates(self, final: Array) -> Array:
        return 2 * np.vdot(self._images, final) * self._images[None]

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        overlaps = changes.reshape(len(changes), -1) @ self._images.ravel().conj()
        return 2 * weights[0] * overlaps[:, None, None] * self._images

    def residual(self, weight: float) -> Residual:
        return _Rejection(self.inputs, self._images, weight)

    def remarks(self, final: Array) -> dict[str, float | Array]:
        kets = self.inputs.vectors
        return {
            "leakage": float(np.linalg.norm(final - final @ kets.conj().T @ kets) ** 2) / len(kets)
        }


class _Rejection(Residual):
    """The part of the final vectors that is no multiple of the images."""

    def __init__(self, inputs: Inputs, images: Array, weight: float) -> None:
        self.inputs, self._root = inputs, np.sqrt(weight / len(images))
        self._unit = images.ravel() / np.linalg.norm(images)

    def linear(self, stack: Array) -> Array:
        return real_rows(self._rejected(stack.reshape(len(stack), -1)))

    def adjoint(self, multipliers: Array) -> Array:
        return self._rejected(complex_rows(multipliers)).reshape(-1, *self.inputs.vectors.shape)

    def _rejected(self, rows: Array) -> Array:
        return self._root * (rows - np.outer(rows @ self._unit.conj(), self._unit))


class _ChannelFidelity(FinalReadout):
    """The same under loss, from the images of an orthonormal basis of the subspace's matrices."""

    is_linear = True

    def __init__(self, kets: Array, images: Array) -> None:
        self.inputs, self._levels = Inputs(_hermitian_basis(kets)), len(kets)
        self._costates = _hermitian_basis(images)[None] / len(kets) ** 2
        self._outside = (np.eye(kets.shape[1]) - kets.T @ kets.conj()).ravel()

    def values(self, final: Array) -> Array:
        return real_rows(self._costates) @ real_rows(final[None])[0]

    def costates(self, final: Array) -> Array:
        return self._costates

    def remarks(self, final: Array) -> dict[str, float | Array]:
        mixture = final[:: self._levels + 1].mean(axis=0)
        return {"leakage": float(np.vdot(self._outside, mixture).real)}


def _hermitian_basis(kets: Array) -> Array:
    """Flattened mixtures of |i⟩⟨j| and |j⟩⟨i|, which for i = j are the projectors."""
    units = np.kron(kets, kets.conj()).reshape(len(kets), len(kets), -1)
    return ((0.5 + 0.5j) * units + (0.5 - 0.5j) * units.swapaxes(0, 1)).reshape(len(kets) ** 2, -1)
