"""What an objective reads from an evolution, in arrays.

Vectors are rows. They are kets in a closed system, and under loss Hermitian matrices, flattened.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.arrays import Array, dagger
from ..core.state import State
from ..optimize.slots import SlotMatrix


class Pulse(NamedTuple):
    """The value of each control in each slot, and the slots' edges."""

    controls: Array
    edges: Array


@dataclass(frozen=True, eq=False)
class Inputs:
    """Vectors to propagate. Readouts that share this object share their propagation.

    Kets are orthonormal, and are the last columns of the unitary ``basis`` if that is given.
    """

    vectors: Array
    basis: Array | None = None


@dataclass(frozen=True, eq=False)
class Setting:
    """One system's initial state, and whether its vectors are density matrices."""

    state: State
    lossy: bool

    @cached_property
    def state_inputs(self) -> Inputs:
        """The density matrix, or the eigenvectors that carry the state's excess."""
        basis = self.state.basis
        if self.lossy:
            return Inputs(((basis * self.state.populations) @ dagger(basis)).reshape(1, -1))
        return Inputs(basis.T[-self.state.rank :], basis)

    @cached_property
    def eigenvectors(self) -> Inputs:
        return Inputs(self.state.basis.T, self.state.basis)


class Residual(ABC):
    """Real numbers, affine in the final vectors, whose squares sum to a distance from a bound.

    The gradient of a value vanishes at its bound, but the Jacobian of its residual does not.
    """

    inputs: Inputs
    # If given, the vectors come as their components along the columns of this unitary.
    axes: Array | None = None
    offset: Array | float = 0.0

    @abstractmethod
    def linear(self, stack: Array) -> Array:
        """The linear part, for a stack of final vectors. Shape (stack, rows)."""

    @abstractmethod
    def adjoint(self, multipliers: Array) -> Array:
        """The adjoint of ``linear``, for a stack of multipliers."""

    def __call__(self, final: Array) -> Array:
        components = final if self.axes is None else final @ self.axes.conj()
        return self.linear(components[None])[0] - self.offset

    def costates(self, multipliers: Array) -> Array:
        """The gradients of multipliers · residual by the final vectors."""
        components = self.adjoint(multipliers)
        return components if self.axes is None else components @ self.axes.T


class FinalReadout(ABC):
    """Some values, as functions of the vectors to which ``inputs`` have evolved."""

    inputs: Inputs
    # The values are given less these constants, which would cost them digits.
    offsets: Array | float = 0.0
    # Whether the costates are constant and, if not, whether ``curvature`` is implemented.
    is_linear = False
    has_curvature = False

    @abstractmethod
    def values(self, final: Array) -> Array:
        """Shape (values,)."""

    @abstractmethod
    def costates(self, final: Array) -> Array:
        """For each value the g with d value = Re ⟨g, d final⟩. Shape (values, *final.shape)."""

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        """How weights · costates changes with each of a stack of changes of the final vectors."""
        raise NotImplementedError

    def residual(self, weight: float) -> Residual | None:
        """One whose squares sum to weight · (the best value − the value), if there is one."""
        return None

    def remarks(self, final: Array) -> dict[str, float | Array]:
        """What a result reports beside the value."""
        return {}


class PulseReadout(ABC):
    """A value that needs no propagation."""

    has_curvature = False

    @abstractmethod
    def value_and_gradient(self, pulse: Pulse) -> tuple[float, Array]:
        """The gradient is by the controls, and has their shape."""

    def hessian(self, pulse: Pulse) -> list[SlotMatrix]:
        """The terms of its Hessian by the controls."""
        raise NotImplementedError


Readout: TypeAlias = FinalReadout | PulseReadout


@dataclass(frozen=True, eq=False)
class Readouts:
    """All readouts of one system. Each of ``of_final`` comes with the objectives of its values."""

    setting: Setting
    of_final: list[tuple[Array, FinalReadout]]
    of_pulse: dict[int, PulseReadout]

    @property
    def propagated(self) -> Array:
        return np.concatenate([np.empty(0, int), *(rows for rows, _ in self.of_final)])

    def single(self) -> dict[int, FinalReadout]:
        """Those that serve one objective."""
        return {int(rows[0]): readout for rows, readout in self.of_final if len(rows) == 1}


def complex_rows(rows: Array) -> Array:
    """The inverse of ``real_rows``, for a stack."""
    return np.ascontiguousarray(rows).view(complex)
