"""The public face of the dynamics."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj, QobjEvo, to_super
from qutip.core.dimensions import Dimensions

from ..core.arrays import Array, frozen
from ..core.checks import MOST_REPEATS, Seed, random_generator, real_array, slot_edges, whole_number
from ..core.coefficients import Args, read_args
from ..core.memory import require_memory
from ..core.operators import require_space
from ..core.state import State, read_state, unstacked
from ..core.threads import small_matrix_threads
from ..objectives import ParetoObjective
from ..objectives.collection import Objectives, read_operators
from ..objectives.expectation import Expectations
from ..objectives.readouts import Inputs, Pulse, Readouts, Setting
from .gramian import Gramian
from .kernels.choice import choose_kernel
from .kernels.kernel import Workload
from .kernels.model import SlotModel
from .member import Member
from .replay import replay_hamiltonian
from .terms import Collapse, Hamiltonian, Term, Terms, read_terms


class ControlSystem:
    """H(t) = H0 + Σ_j u_j(t) H_j, with each u_j constant within a slot, and ħ = 1.

    Parameters
    ----------
    H : list
        ``[H0, [H1, guess1], ...]``. Every pair is a control. A guess is an array of K or
        K + 1 values, a number, a string or function of ``t``, a QuTiP coefficient, or ``None``
        for a random pulse resonant with the drift. :func:`fixed` marks a term that is given.
        H0 may be a Liouvillian.
    tlist : array_like
        The K + 1 slot edges, evenly spaced or not.
    c_ops : list of Qobj, optional
        Constant collapse operators, as for ``mesolve``.
    args : dict, optional
        The further parameters of coefficients, as for ``mesolve``.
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

    def __init__(
        self,
        H: Hamiltonian | Terms,
        tlist: ArrayLike,
        c_ops: Collapse = None,
        *,
        args: Args = None,
        seed: Seed = None,
    ) -> None:
        terms, edges = read_terms(H).with_collapse(c_ops), frozen(slot_edges(tlist))
        rng, slots = random_generator(seed), len(edges) - 1
        args = read_args(args)
        self._fixed_values = np.reshape([t.sample(edges, args) for t in terms.fixed], (-1, slots))
        for term in terms.fixed:
            term.warn_if_lagging(edges)
        operators = [
            *(t.matrix for t in terms.controls),
            terms.drift,
            *(t.matrix for t in terms.fixed),
        ]
        self._model = model = SlotModel(edges, operators, self._fixed_values)
        guess = np.zeros(model.angle_per_value.shape)
        if any(term.coefficient is None for term in terms.controls):
            guess = model.random_angles(rng) / model.angle_per_value
        for row, term in zip(guess, terms.controls, strict=True):
            if term.coefficient is not None:
                row[:] = term.sample(edges, args)
        self._guess = frozen(guess)
        # With the user's functions replaced by their samples, the system can be pickled.
        self._terms = replace(
            terms,
            controls=_sampled(terms.controls, self._guess),
            fixed=_sampled(terms.fixed, self._fixed_values),
        )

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

        Controls and fixed terms are zero outside the grid. It is a Liouvillian if H0 is one,
        and does not include ``c_ops``. Give the solver a ``max_step`` below the slots' width, or
        it may step over a pulse that follows a pause.
        """
        return replay_hamiltonian(self._terms, self.times, self._pulse(u), self._fixed_values)

    def propagator(self, u: ArrayLike) -> Qobj:
        """U(T) for the pulse ``u`` of shape ``(controls, K)``, global phase included.

        For an open system, it is the superoperator.
        """
        controls, model, terms = self._pulse(u), self._model, self._terms
        if not terms.losses:
            unitary = self._unitary(controls)
            # A scan over rates gets the same type at a rate of zero.
            return to_super(unitary) if terms.c_ops or terms.liouvillians else unitary
        size, dims = model.size, terms.dims
        require_memory(16.0 * 100 * size**4, "The superoperator", "Replay states with mesolve.")
        # QuTiP stacks columns.
        order = np.arange(size**2).reshape(size, size).T.ravel()
        matrix = self._evolved_identity(controls, size**2)[np.ix_(order, order)]
        return Qobj(matrix, dims=Dimensions([dims, dims]))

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
        state, model, terms = self._read_state(rho0), self._model, self._terms
        operators = read_operators(observables, "observables", terms.dims, "H", keep_sparse=True)
        setting, pulse = Setting(state, bool(terms.losses)), Pulse(self._pulse(u), self.times)
        with small_matrix_threads(model.size):
            readout = np.arange(len(operators)), Expectations(operators, setting)
            member = Member(model, terms, Readouts(setting, [readout], {}))
            evolution = member.evolve(pulse)
            slopes = member.jacobians(evolution).of_values.reshape(-1, *pulse.controls.shape)
            return member.offsets + member.values(evolution), slopes

    def gramian(self, rho0: Qobj, observables: Objectives, u: ArrayLike | None = None) -> Gramian:
        """The MOTC Gramian at the pulse ``u``, or at the guess. See :meth:`jacobian`."""
        slopes = self.jacobian(rho0, observables, self._guess if u is None else u)[1]
        roots, operators = (
            np.sqrt(self._model.widths),
            ParetoObjective._of(observables, "observables"),
        )
        reach = np.linalg.norm(self._model.angle_per_value / roots)
        sizes = reach * np.abs(operators._operators).max(axis=(1, 2))
        return Gramian((slopes / roots).reshape(len(slopes), -1), sizes)

    def gramians(
        self,
        rho0: Qobj,
        observables: Objectives,
        samples: int = 100,
        *,
        field: Callable[[np.random.Generator], ArrayLike] | None = None,
        seed: Seed = None,
    ) -> list[Gramian]:
        """The Gramians of random pulses, for the distribution of their condition numbers.

        ``field(rng)`` draws one pulse. The default draws them as for a guess of ``None``.
        """
        rng, model = random_generator(seed), self._model
        draw = field or (lambda rng: model.random_angles(rng) / model.angle_per_value)
        count = whole_number(samples, "samples", 1, MOST_REPEATS)
        return [self.gramian(rho0, observables, draw(rng)) for _ in range(count)]

    def __repr__(self) -> str:
        controls, slots = self._guess.shape
        return (
            f"<ControlSystem: dims={self._terms.dims.as_list()[0]}, controls={controls}, "
            f"slots={slots}, t from {self.times[0]:g} to {self.times[-1]:g}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"_terms": self._terms, "times": self.times}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In format 1, the times are those of a model that was pickled whole.
        times = state["times"] if "times" in state else state["_model"].edges
        ControlSystem.__init__(self, state["_terms"], times)

    def _on_grid(self, edges: Array) -> "ControlSystem":
        """The same system on slots that subdivide its own, or lie beyond them."""
        slots = np.searchsorted(self.times, edges[:-1], side="right")
        given = np.pad(self._fixed_values, [(0, 0), (1, 1)])[:, slots]
        terms = replace(self._terms.unguessed(), fixed=_sampled(self._terms.fixed, given))
        return ControlSystem(terms, edges)

    def _unitary(self, controls: Array) -> Qobj:
        matrix = self._evolved_identity(controls, self._model.size)
        return Qobj(self._model.global_phase(controls) * matrix, dims=self._terms.dims)

    def _evolved_identity(self, controls: Array, size: int) -> Array:
        identity = np.eye(size, dtype=complex)
        inputs, model = Inputs(identity, identity), self._model
        with small_matrix_threads(model.size):
            kernel = choose_kernel(Workload(model, self._terms.losses or None, (inputs,)))
            return kernel(controls * model.angle_per_value).final(inputs).T

    def _read_state(self, rho0: Qobj) -> State:
        state = read_state(rho0, "rho0")
        require_space(unstacked(rho0), "rho0", self._terms.dims, "H")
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


def _sampled(terms: tuple[Term, ...], values: Array) -> tuple[Term, ...]:
    return tuple(replace(term, coefficient=row) for term, row in zip(terms, values, strict=True))
