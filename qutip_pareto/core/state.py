"""A checked quantum state, in the spectral form that unitary dynamics works with."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qutip import Qobj, vector_to_operator
from qutip.core.dimensions import Dimensions

from .arrays import Array, dagger, expectations, traces
from .operators import LARGE, finite_matrix, hermitian_matrix, require_dense

# States often come out of an ODE solver, whose default accuracy this is.
_STATE_ROUNDING = 1e-6
_EIGENVALUE_ROUNDING = 1e-14


@dataclass(frozen=True)
class State:
    """ρ = floor · 1 + polarization · basis · diag(excess) · basis†.

    No unitary moves the multiple of the identity. Splitting it off keeps full precision
    for nearly mixed states, and makes a pseudo-pure state as cheap as a ket. The basis of a *thin*
    ket is that ket alone. A *deviation matrix* is traceless, as NMR writes its states.
    """

    floor: float
    polarization: float
    excess: Array  # ascending, starts at zero, sums to one
    basis: Array
    ket: Qobj | None
    dims: Any  # those of operators on this space
    is_deviation: bool = False

    @property
    def trace(self) -> float:
        return 0.0 if self.is_deviation else 1.0

    @property
    def populations(self) -> Array:
        """The eigenvalues of ρ, ascending."""
        return self.floor + self.polarization * self.excess

    @property
    def rank(self) -> int:
        """How many of the last columns of ``basis`` carry an excess."""
        return int(np.count_nonzero(self.excess))

    @property
    def is_thin(self) -> bool:
        return self.basis.shape[1] < len(self.basis)

    def without_floor(self) -> "State":
        """With all of ρ in its excess, for an evolution that changes the identity too."""
        return replace(self, floor=0.0, polarization=1.0, excess=self.populations)

    def expect(self, operators: Array, frame: Array) -> Array:
        """Expectation values after a propagator has taken ``basis`` to ``frame``."""
        moving = expectations(operators, frame, self.excess)
        return self.floor * traces(operators) + self.polarization * moving

    def propagator(self, frame: Array) -> Qobj:
        """The unitary that takes ``basis`` to ``frame``."""
        return Qobj(frame @ dagger(self.basis), dims=self.dims)

    def evolved(self, frame: Array) -> Qobj:
        """The state in ``frame``, or in its last columns: a ket if a ket was given."""
        if self.ket is not None:
            return Qobj(frame[:, -1:], dims=self.ket._dims)
        moving = (frame * self.excess[-frame.shape[1] :]) @ dagger(frame)
        density = self.floor * np.eye(len(frame)) + self.polarization * moving
        return Qobj(density, dims=self.dims, isherm=True)


def unstacked(state: Any) -> Any:
    """The density matrix of an operator-ket. Anything else stays as it is."""
    return vector_to_operator(state) if isinstance(state, Qobj) and state.isoperket else state


def read_state(state: Any, name: str, thin: bool = False, deviation: bool = False) -> State:
    """Check a ket, a density matrix or an operator-ket, and on request a ``deviation`` matrix.

    A large ket may be left ``thin``.
    """
    if isinstance(state, list | tuple) and state and isinstance(state[0], Qobj):
        raise TypeError(f"{name} is a list of states, but must be one. Pass them one at a time.")
    state = unstacked(state)
    matrix = finite_matrix(state, name)
    if not (state.isket or state.isoper) or len(matrix) < 2:
        raise ValueError(
            f"{name} must be a ket or a density matrix of two or more levels, but is of type "
            f"{state.type!r} with dims {state.dims}."
        )
    dims = state._dims if state.isoper else Dimensions([state._dims[0], state._dims[0]])
    if state.isket:
        return _from_ket(state, matrix[:, 0], name, dims, thin)

    remedy = "Pass a ket, or a density matrix such as qutip.ket2dm(ket)."
    populations, basis = np.linalg.eigh(hermitian_matrix(state, name, remedy, _STATE_ROUNDING))
    is_deviation = abs(populations.sum()) < _STATE_ROUNDING * np.abs(populations).sum()
    if is_deviation and not deviation:
        raise ValueError(
            f"{name} is traceless, but only a whole state has probabilities. Add the identity, as "
            "in (1 + epsilon * op) / N, with epsilon so small that no eigenvalue is negative."
        )
    if is_deviation:
        populations = populations - populations.mean()
    else:
        _require_one(populations.sum(), "trace", name)
        if populations[0] < -_STATE_ROUNDING:
            raise ValueError(f"{name} has the negative eigenvalue {populations[0]:.3g}. {remedy}")
        populations = populations.clip(0) / populations.clip(0).sum()
    excess = populations - populations[0]
    excess[excess < _EIGENVALUE_ROUNDING * np.abs(populations).sum()] = 0
    polarization = excess.sum()
    excess = excess / polarization if polarization else np.eye(len(excess))[-1]
    return State(populations[0], polarization, excess, basis, None, dims, bool(is_deviation))


def initial_state(rho0: Any, dims: Any) -> State:
    """That of a solve in some space. Where there is none, any ket stands in."""
    return pure_state(dims) if rho0 is None else read_state(rho0, "rho0", thin=True, deviation=True)


def even_mixture(kets: Array, dims: Any) -> State:
    """Of some orthonormal columns, which are all of its basis."""
    size, count = kets.shape
    excess = (np.arange(size) >= size - count) / count
    return State(0.0, 1.0, excess, kets + 0j, None, dims)


def pure_state(dims: Any) -> State:
    """Any one ket of a space. All have the same orbit."""
    size = dims.shape[0]
    basis = np.eye(size, 1 if size > LARGE else size, dtype=complex)[:, ::-1]
    return State(0.0, 1.0, np.eye(1, size, size - 1)[0], basis, None, dims)


def pure_state_with_sink(dims: Any) -> State:
    """One with a further level, which holds what has decayed out of the space."""
    return pure_state(Dimensions([[dims.shape[0] + 1]] * 2))


def _from_ket(ket: Qobj, vector: Array, name: str, dims: Any, thin: bool) -> State:
    norm = np.linalg.norm(vector)
    _require_one(norm, "norm", name)
    basis = np.empty((len(vector), 1), complex)
    if not (thin and len(vector) > LARGE):
        require_dense(len(vector), name)
        basis = np.linalg.qr(vector[:, None], mode="complete").Q[:, ::-1].copy()
    basis[:, -1] = vector / norm
    return State(0.0, 1.0, np.eye(1, len(vector), len(vector) - 1)[0], basis, ket.copy(), dims)


def _require_one(size: Any, what: str, name: str) -> None:
    if abs(size - 1) > _STATE_ROUNDING:
        raise ValueError(f"{name} has {what} {size:.9g}, not 1. Normalise it with .unit().")
