"""A gate on some subsystems, while the others begin in a given state and are traced out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qutip import Qobj, tensor
from qutip.core.dimensions import Dimensions

from ..core.arrays import Array, flat_real, from_flat_real
from ..core.checks import whole_number
from ..core.state import read_state
from ..core.truncation import levels_of
from .fidelities import Transfer
from .readouts import Inputs, Residual, SumOfSquares

# A state of the rest with less population than this adds only rounding.
_EMPTY = 1e-14


@dataclass(frozen=True)
class Subsystems:
    """A gate acts ``on`` these, in this order. The others begin in the state ``rest``."""

    on: tuple[int, ...]
    rest: Qobj | None

    @classmethod
    def read(cls, on: Any, rest: Any) -> "Subsystems":
        if on is None:
            raise ValueError("rest needs on=, the subsystems that the gate acts on.")
        numbers = tuple(whole_number(k, "each of on", 0) for k in np.ravel(np.array(on, object)))
        if not 0 < len(numbers) == len(set(numbers)):
            raise ValueError(f"on must list different subsystems, but is {on!r:.60}.")
        if isinstance(rest, list | tuple) and rest and all(isinstance(own, Qobj) for own in rest):
            rest = tensor([own.proj() if own.isket else own for own in rest])
        if rest is not None:
            read_state(rest, "rest")
        return cls(numbers, rest and rest.copy())

    def spaces(self, dims: Any) -> tuple[Dimensions, Dimensions]:
        """That of the gate, and that of the rest."""
        sizes = levels_of(dims)
        if sizes is None or max(self.on) >= len(sizes):
            raise ValueError(
                f"TargetGate has on={list(self.on)}, but H has the subsystems {dims.as_list()[0]}, "
                "numbered from 0. Build H with qutip.tensor."
            )
        own = [sizes[k] for k in self.on]
        others = [size for k, size in enumerate(sizes) if k not in self.on] or [1]
        return Dimensions([own, own]), Dimensions([others, others])

    def require_rest(self, dims: Any) -> None:
        others = self.spaces(dims)[1]
        if others.shape[0] != (1 if self.rest is None else self.rest.shape[0]):
            given = "is missing" if self.rest is None else f"has {self.rest.shape[0]} levels"
            raise ValueError(
                f"rest of TargetGate {given}. Pass the initial state of the subsystems that are "
                f"not in on, which have the levels {others.as_list()[0]}."
            )

    def embedded(self, transfer: Transfer, dims: Any) -> Transfer:
        """Each ket with each state of the rest, and each image with each level of the rest."""
        populations, states = np.ones(1), np.ones((1, 1))
        if self.rest is not None:
            density = self.rest.proj() if self.rest.isket else self.rest
            populations, states = np.linalg.eigh(density.full())
        is_used = populations > _EMPTY
        return replace(
            transfer,
            kets=self._products(transfer.kets, states.T[is_used], dims),
            images=self._products(transfer.images, np.eye(len(states)), dims),
            populations=populations[is_used] / populations[is_used].sum(),
        )

    def _products(self, own: Array, others: Array, dims: Any) -> Array:
        """Of each row with each row, with the subsystems in the order of ``dims``."""
        sizes = dims.as_list()[0]
        order = [*self.on, *(k for k in range(len(sizes)) if k not in self.on)]
        products = np.kron(own, others).reshape(-1, *(sizes[k] for k in order))
        return products.transpose(0, *1 + np.argsort(order)).reshape(len(products), -1) + 0j


class ReducedFidelity(SumOfSquares):
    """The entanglement fidelity Σ_nm p_n |Tr(G† ⟨m|U|n⟩)|²/d² of a closed system.

    The |n⟩ are the eigenstates of the rest with their populations p_n, and the |m⟩ any basis of it.
    """

    def __init__(self, transfer: Transfer) -> None:
        super().__init__(_ReducedRejection(transfer), 1.0, -1.0)
        self._transfer = transfer

    def remarks(self, final: Array) -> dict[str, Array]:
        transfer = self._transfer
        outside = np.abs(final - final @ transfer.images.conj().T @ transfer.images) ** 2
        return {"leakage": outside.sum(axis=-1) @ transfer.shares}


class _ReducedRejection(Residual):
    """For each n, the d final vectors without their parts along the joined images with any m."""

    def __init__(self, transfer: Transfer) -> None:
        self.inputs = Inputs(transfer.kets)
        self._roots = np.sqrt(transfer.shares)[:, None]
        self._images = transfer.by_state(transfer.images) / transfer.size**0.5

    def linear(self, final: Array, changes: Array) -> Array:
        return flat_real(self._rejected(changes))

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return self._rejected(from_flat_real(multipliers, self.inputs.vectors.shape))

    def _rejected(self, vectors: Array) -> Array:
        size, _, length = self._images.shape
        grouped = vectors.reshape(*vectors.shape[:-2], size, -1, length)
        overlaps = (grouped @ self._images.conj().swapaxes(1, 2)).sum(axis=-3, keepdims=True)
        return self.root * self._roots * (grouped - overlaps @ self._images).reshape(vectors.shape)
