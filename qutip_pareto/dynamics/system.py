"""The public face of the dynamics."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj, QobjEvo

from .._arrays import Array, frozen, traceless
from .._checks import Seed, random_generator, real_array, require_space, slot_edges
from .._state import State, read_state
from .._threads import small_matrix_threads
from ..objectives.collection import Objectives, read_operators
from .model import SlotModel
from .replay import replay_hamiltonian
from .terms import Terms, read_terms


class ControlSystem:
    """H(t) = H0 + Σ_j u_j(t) H_j, with each u_j constant within a slot, and ħ = 1.

    Parameters
    ----------
    H : list
        ``[H0, [H1, guess1], ...]``. Every pair is a control. A guess is an array of K or
        K + 1 values, a number, a function of ``t``, a QuTiP coefficient, or ``None`` for a
        random pulse resonant with the drift. :func:`fixed` marks a term that is given.
    tlist : array_like
        The K + 1 slot edges, evenly spaced or not.
    seed : int or numpy.random.Generator, optional
        For the guesses that are ``None``. The default is 0.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> system = ControlSystem([[qutip.sigmax() / 2, np.pi / 2]], [0, 0.5, 1])
    >>> values, slopes = system.jacobian(qutip.basis(2, 0), qutip.sigmaz(), system.guess)
    >>> slopes.round(12)
    array([[[-0.5, -0.5]]])
    """

    def __init__(self, H: Any, tlist: ArrayLike, *, seed: Seed = None) -> None:
        self._terms = terms = H if isinstance(H, Terms) else read_terms(H)
        edges = frozen(slot_edges(tlist))
        rng = random_generator(seed)
        drift, slots = terms.drift, len(edges) - 1
        self._fixed_values = np.array([t.sample(edges) for t in terms.fixed]).reshape(-1, slots)
        self._model = model = SlotModel(
            edges,
            drift,
            np.array([term.matrix for term in terms.controls]),
            np.array([term.matrix for term in terms.fixed]).reshape(-1, *drift.shape),
            self._fixed_values,
        )
        guess = np.zeros(model.angle_per_value.shape)
        if any(term.coefficient is None for term in terms.controls):
            guess = model.random_angles(rng) / model.angle_per_value
        for row, term in zip(guess, terms.controls, strict=True):
            if term.coefficient is not None:
                row[:] = term.sample(edges)
        self._guess = frozen(guess)

    @property
    def times(self) -> Array:
        """The slot edges, shape ``(K + 1,)``."""
        return self._model.edges

    @property
    def guess(self) -> Array:
        """A copy of the guesses on the grid, shape ``(controls, K)``."""
        return self._guess.copy()

    def hamiltonian(self, u: ArrayLike) -> QobjEvo:
        """H(t) for QuTiP's solvers, with the pulse ``u`` of shape ``(controls, K)``.

        Controls and fixed terms are zero outside the grid.
        """
        return replay_hamiltonian(self._terms, self.times, self._pulse(u), self._fixed_values)

    def propagator(self, u: ArrayLike) -> Qobj:
        """U(T) for the pulse ``u`` of shape ``(controls, K)``, global phase included."""
        controls, model = self._pulse(u), self._model
        identity = np.eye(model.generators.shape[-1])
        with small_matrix_threads(len(identity)):
            frame = model.propagate(controls * model.angle_per_value, identity, 1).frame
        return Qobj(model.global_phase(controls) * frame, dims=self._terms.dims)

    def jacobian(self, rho0: Qobj, observables: Objectives, u: ArrayLike) -> tuple[Array, Array]:
        """Expectation values at the final time, and their exact derivatives.

        Parameters
        ----------
        rho0 : Qobj
            The initial ket or density matrix.
        observables : Qobj, list, dict or ParetoObjective
            The m Hermitian operators.
        u : array_like, shape (controls, K)
            The pulse.

        Returns
        -------
        values : ndarray, shape (m,)
        derivatives : ndarray, shape (m, controls, K)
            With respect to each control's value in each slot.
        """
        state, model = self._read_state(rho0), self._model
        operators = read_operators(observables, "observables", self._terms.dims, "H")
        angles = self._pulse(u) * model.angle_per_value
        with small_matrix_threads(len(state.basis)):
            run = model.propagate(angles, state.basis, state.rank)
            slopes = run.expectation_jacobian(traceless(operators), state.excess)
        scale = state.polarization * model.angle_per_value
        return state.expect(operators, run.frame), slopes.reshape(-1, *angles.shape) * scale

    def __repr__(self) -> str:
        controls, slots = self._guess.shape
        return (
            f"<ControlSystem: dims={self._terms.dims.as_list()[0]}, controls={controls}, "
            f"slots={slots}, t from {self.times[0]:g} to {self.times[-1]:g}>"
        )

    def _read_state(self, rho0: Qobj) -> State:
        state = read_state(rho0, "rho0")
        require_space(rho0, "rho0", self._terms.dims, "H")
        return state

    def _pulse(self, u: ArrayLike) -> Array:
        controls, slots = self._guess.shape
        pulse = np.atleast_2d(real_array(u, "u"))
        if pulse.shape not in ((controls, slots), (controls, slots + 1)):
            raise ValueError(
                f"u must have shape (controls, slots) = ({controls}, {slots}), but has shape "
                f"{np.shape(u)}. Start from system.guess."
            )
        return pulse[:, :slots]
