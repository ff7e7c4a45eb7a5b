"""What an objective reads from an evolution, in arrays.

Vectors are rows. They are kets in a closed system, and under loss Hermitian matrices, flattened.
``final`` has the shape (..., vectors, entries), whose first axes are those of the members of an
ensemble. A *stack* of changes or multipliers has one more axis after those.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dagger
from ..core.state import State, pure_state, pure_state_with_sink
from ..core.ties import Scaled
from ..optimize.slots import SlotMatrix
from .turns import Calibration, Frame

Found = TypeVar("Found")
# Up to so many lifetimes of the fastest decay, a loss counts as weak: it adds to other errors.
WEAK_LOSS = 1.0


class Samples(NamedTuple):
    """A pulse as kernels and costs take it: each control's value in each slot of a ``grid``.

    Where the duration is free, the grid has a ``stretch``. Derivatives then have a last row for
    it, as if each slot had its own.
    """

    controls: Array
    grid: Array
    stretch: float | None = None

    @property
    def edges(self) -> Array:
        if self.stretch is None or self.stretch == 1:
            return self.grid
        return self.grid[0] + self.stretch * (self.grid - self.grid[0])

    @property
    def shape(self) -> tuple[int, int]:
        """That of a gradient."""
        return len(self.controls) + (self.stretch is not None), len(self.grid) - 1


class Tones(NamedTuple):
    """The functions a cos ωt and then a sin ωt, for each frequency ω and its amplitude a."""

    frequencies: Array
    amplitudes: Array


class Coupling(NamedTuple):
    """A perturbation V(t), which is ``operator`` / T plus the terms of some ``controls``.

    T is the length of the grid or, if ``averaged``, that of the pulse. The operator is multiplied
    by any function of the controls to which it is ``tied``.

    Each ket gets a second half: its derivative by δ, where H gains δ·V. Vectors ``of_matrices`` get
    one more entry: ∫⟨V⟩dt. With ``tones``, the final vectors are instead the Hermitian matrices
    ∫ f(t) U†(t) V(t) U(t) dt for each tone f, as the real rows of ``pack_hermitian``.
    """

    operator: Any = None
    controls: tuple[int, ...] = ()
    averaged: bool = False
    of_matrices: bool = False
    tied: Scaled | None = None
    tones: Tones | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    """Vectors to propagate. Readouts that share this object share their propagation.

    Kets are orthonormal, and are the last columns of the unitary ``basis`` if that is given.
    With ``at_edges``, they are read at every slot edge, and ``final`` has an axis for those.
    """

    vectors: Array
    basis: Array | None = None
    coupling: Coupling | None = None
    at_edges: bool = False

    @property
    def is_plain(self) -> bool:
        return self.coupling is None and not self.at_edges


class System(Protocol):
    """What an objective can see of a member: its operators, and its losses."""

    @property
    def drift(self) -> Any:
        """The Hermitian matrix of the constant terms."""

    @property
    def losses(self) -> tuple[Qobj, ...]:
        """The constant collapse operators, and any dissipators as superoperators."""


@dataclass(frozen=True, eq=False)
class Setting:
    """An initial state, and how it evolves.

    Attributes
    ----------
    lossy
        Whether its vectors are density matrices.
    pair
        Which pair of an initial and a target state it begins.
    decays
        Whether population leaves the model, so that neither norms nor traces are kept.
    system
        The member, for an objective that ``_READS_SYSTEM``.
    lifetimes
        About how many lifetimes of the fastest decay the pulse lasts.
    members, worst_case
        How many members the model has, and whether the worst of them counts.
    """

    state: State
    lossy: bool
    pair: int = 0
    decays: bool = False
    system: System | None = None
    lifetimes: float = 0.0
    members: int = 1
    worst_case: bool = False

    @property
    def is_unitary(self) -> bool:
        return not (self.lossy or self.decays)

    @property
    def extreme_state(self) -> State:
        """One whose orbit, with its mixtures, holds all that this evolution can lead to."""
        if self.decays:
            return pure_state_with_sink(self.state.dims)
        if self.is_unitary or self.state.is_deviation:
            # A loss that keeps the identity only mixes what unitaries give.
            return self.state
        return pure_state(self.state.dims)

    @cached_property
    def state_inputs(self) -> Inputs:
        """The density matrix, or the eigenvectors that carry the state's excess."""
        basis = self.state.basis
        if self.lossy:
            return Inputs(
                ((basis * self.state.populations[-basis.shape[1] :]) @ dagger(basis)).reshape(1, -1)
            )
        return Inputs(basis.T[-self.state.rank :], None if self.state.is_thin else basis)

    @cached_property
    def eigenvectors(self) -> Inputs:
        return Inputs(self.state.basis.T, self.state.basis)


class Latest(Generic[Found]):
    """What was computed from the latest final vectors, which values and derivatives all need."""

    def __init__(self) -> None:
        self._pair: tuple[Array, Found] | None = None

    def of(self, final: Array, compute: Callable[[Array], Found]) -> Found:
        # One read and one write, so that threads can share it.
        pair = self._pair
        if pair is None or pair[0].shape != final.shape or (pair[0] != final).any():
            pair = final, compute(final)
            self._pair = pair
        return pair[1]


class Residual(ABC):
    """Real numbers whose squares sum to the distance of a value from its bound.

    The gradient of a value vanishes at its bound, but the Jacobian of its residual does not.
    All that it returns has the factor ``root``.
    """

    inputs: Inputs
    root = 1.0
    # If given, changes of the vectors come as their components along the columns of this unitary.
    axes: Array | None = None
    # Whether it is affine in the final vectors. If not, it implements ``curvature``.
    is_affine = True

    def __call__(self, final: Array) -> Array:
        """Shape (..., rows). This is for a residual that is linear."""
        return self.linear(final, self.components(final)[..., None, :, :])[..., 0, :]

    @abstractmethod
    def linear(self, final: Array, changes: Array) -> Array:
        """The derivative along each of a stack of changes. Shape (..., stack, rows)."""

    @abstractmethod
    def adjoint(self, final: Array, multipliers: Array) -> Array:
        """The adjoint of ``linear``, for a stack of multipliers."""

    def curvature(self, final: Array, multipliers: Array, changes: Array) -> Array:
        """How the ``costate`` changes with each of a stack of changes."""
        raise NotImplementedError

    def components(self, vectors: Array) -> Array:
        return vectors if self.axes is None else vectors @ self.axes.conj()

    def costate(self, final: Array, multipliers: Array) -> Array:
        """The gradient of multipliers · residual by the final vectors."""
        components = self.adjoint(final, multipliers[..., None, :])[..., 0, :, :]
        return components if self.axes is None else components @ self.axes.T

    def weighted(self, weight: float) -> Self:
        """With its sum of squares times a weight."""
        twin = copy.copy(self)
        twin.root = self.root * np.sqrt(weight)
        return twin


class FinalReadout(ABC):
    """Some values, as functions of the vectors to which ``inputs`` have evolved."""

    inputs: Inputs
    # The values are given less these constants, which would cost them digits.
    offsets: Array | float = 0.0
    # Whether the costates are constant and, if not, whether ``curvature`` is implemented.
    is_linear = False
    has_curvature = False
    # Whether the kets need the phase that the traces of the terms of H give them.
    needs_phase = False
    # For a single value: the residual that vanishes where the value is at its best.
    residual: Residual | None = None
    # What turns the final vectors before they are read.
    frame: Frame | None = None
    calibration: Calibration | None = None

    @abstractmethod
    def values(self, final: Array) -> Array:
        """Shape (..., values)."""

    @abstractmethod
    def costates(self, final: Array) -> Array:
        """For each value the g with d value = Re ⟨g, d final⟩, as a stack."""

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        """How weights · costates changes with each of a stack of changes of the final vectors."""
        raise NotImplementedError

    def remarks(self, final: Array) -> dict[str, Array]:
        """What a result reports beside the value."""
        return {}


class FinalVectors(FinalReadout):
    """It has vectors propagated for their own sake, and reads the value zero from them."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs

    def values(self, final: Array) -> Array:
        return np.zeros((*final.shape[:-2], 1))

    def costates(self, final: Array) -> Array:
        return np.zeros_like(final)[..., None, :, :]


class SumOfSquares(FinalReadout):
    """The value best + sign · |residual|²."""

    has_curvature = True
    residual: Residual

    def __init__(self, residual: Residual, best: float, sign: float) -> None:
        self.residual, self.inputs, self.offsets, self._sign = residual, residual.inputs, best, sign

    def values(self, final: Array) -> Array:
        return self._sign * (self.residual(final) ** 2).sum(axis=-1, keepdims=True)

    def costates(self, final: Array) -> Array:
        return self.residual.adjoint(final, 2 * self._sign * self.residual(final)[..., None, :])

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        residual = self.residual
        bent = residual.adjoint(final, residual.linear(final, changes))
        if not residual.is_affine:
            bent = bent + residual.curvature(final, residual(final), changes)
        return 2 * self._sign * weights[..., None, None] * bent


class PulseReadout(ABC):
    """A value that needs no propagation."""

    has_curvature = False

    @abstractmethod
    def value_and_gradient(self, pulse: Samples) -> tuple[float, Array]:
        """The gradient has the pulse's ``shape``."""

    def hessian(self, pulse: Samples) -> list[SlotMatrix]:
        """The terms of its Hessian."""
        raise NotImplementedError


Readout: TypeAlias = FinalReadout | PulseReadout


@dataclass(frozen=True, eq=False)
class Readouts:
    """All readouts of one setting. Each of ``of_final`` comes with the objectives of its values."""

    setting: Setting
    of_final: list[tuple[Array, FinalReadout]]
    of_pulse: dict[int, PulseReadout]

    def plus(self, objective: int, readout: Readout) -> "Readouts":
        """Those of plain inputs stay in front, since they share one propagation."""
        if isinstance(readout, PulseReadout):
            return Readouts(self.setting, self.of_final, self.of_pulse | {objective: readout})
        pairs = [*self.of_final, (np.array([objective]), readout)]
        pairs.sort(key=lambda pair: not pair[1].inputs.is_plain)
        return Readouts(self.setting, pairs, self.of_pulse)

    def single(self) -> dict[int, FinalReadout]:
        """Those that serve one objective."""
        return {int(rows[0]): readout for rows, readout in self.of_final if len(rows) == 1}
