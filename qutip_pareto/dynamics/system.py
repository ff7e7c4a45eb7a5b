"""``ControlSystem``: one system's propagator, Jacobian and Gramian, for use without a solver."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj, QobjEvo, to_super

from ..core.arrays import Array, frozen
from ..core.checks import MOST_REPEATS, Seed, random_generator, real_array, slot_edges, whole_number
from ..core.coefficients import Args, read_args
from ..core.operators import require_space
from ..core.state import State, read_state, unstacked
from ..core.threads import small_matrix_threads
from ..objectives import ParetoObjective
from ..objectives.collection import Objectives, read_operators, small_content
from ..objectives.expectation import Expectations
from ..objectives.readouts import Readouts, Samples
from .batch import Batch
from .gramian import Gramian
from .kernels.equation import Equation
from .model import Model
from .replay import replay_hamiltonian
from .resolution import warn_if_unresolved
from .settings import settings_for
from .terms import Collapse, Hamiltonian, Terms, read_terms


class ControlSystem:
    """H(t) = H0 + Σ_j u_j(t) H_j, with each u_j constant within a slot, and ħ = 1.

    Parameters
    ----------
    H : list
        ``[H0, [H1, guess1], ...]``. Every pair is a control. A guess is an array of K or
        K + 1 values, a number, a string or function of ``t``, a QuTiP coefficient, or ``None``
        for a random pulse resonant with the drift. :func:`fixed` marks a term that is given,
        and :func:`tied` one that follows the controls. H0 may be a Liouvillian, or have a decay,
        as in H − iΓ/2.
    tlist : array_like
        The K + 1 slot edges, evenly spaced or not.
    c_ops : list, optional
        Collapse operators, as for ``mesolve``. A pair ``[op, f]`` is the operator f(t)·op, with f
        taken as for :func:`fixed`.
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

    _latest: tuple[Any, Batch | None] = None, None

    def __init__(
        self,
        H: Hamiltonian | Terms,
        tlist: ArrayLike,
        c_ops: Collapse = None,
        *,
        args: Args = None,
        seed: Seed = None,
    ) -> None:
        terms = read_terms(H).with_statics({}).with_collapse(c_ops)
        edges = frozen(slot_edges(tlist))
        args = read_args(args)
        rng = random_generator(seed)
        # With the user's functions of time replaced by their samples, the system can be pickled.
        sampled = terms.sampled(edges, args)
        warn_if_unresolved(terms, edges, args)
        self._model = Model([sampled.unguessed()], edges)
        self._guess = frozen(self._model.guess(sampled, args, rng))
        self._terms = sampled.with_guesses(self._guess)

    @property
    def times(self) -> Array:
        """The slot edges, shape ``(K + 1,)``."""
        return self._model.edges

    @property
    def guess(self) -> Array:
        """A copy of the guesses on the grid, shape ``(controls, K)``."""
        return self._guess.copy()

    def hamiltonian(self, u: ArrayLike) -> QobjEvo:
        """H(t) for QuTiP's solvers, with a pulse in it.

        Controls and fixed terms are zero outside the grid. It is a Liouvillian if H0 is one, or
        if H0 decays beside other losses, and does not include ``c_ops``. Give the solver a
        ``max_step`` below the slots' width, or it may step over a pulse that follows a pause.

        Parameters
        ----------
        u : array_like, shape (controls, K)
            The pulse.

        Returns
        -------
        QobjEvo
        """
        controls = self._pulse(u)
        given = self._model.first.given_values(controls)
        return replay_hamiltonian(self._terms, self.times, controls, given)

    def propagator(self, u: ArrayLike) -> Qobj:
        """U(T) for a pulse, global phase included.

        For an open system, it is the superoperator. For a drift with decay, it is not unitary.

        Parameters
        ----------
        u : array_like, shape (controls, K)
            The pulse.

        Returns
        -------
        Qobj
        """
        terms = self._terms
        evolution = self._model.propagator(Samples(self._pulse(u), self.times))
        # A scan over rates gets the same type at a rate of zero.
        has_rates = terms.c_ops or terms.liouvillians or terms.rated
        return to_super(evolution) if has_rates and not evolution.issuper else evolution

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
        with small_matrix_threads(self._model.size):
            batch = self._batch(rho0, observables)
            pulse = Samples(self._pulse(u), self.times)
            (evolution,) = self._model.evaluate(pulse, [batch]).evolutions
            slopes = evolution.jacobians().of_values.reshape(-1, *pulse.shape)
            return batch.offsets + evolution.values()[0], slopes

    def gramian(self, rho0: Qobj, observables: Objectives, u: ArrayLike | None = None) -> Gramian:
        """The MOTC Gramian, which says what small changes of a pulse can steer.

        Parameters
        ----------
        rho0, observables, u
            As for :meth:`jacobian`. The default pulse is the guess.

        Returns
        -------
        Gramian
        """
        slopes = self.jacobian(rho0, observables, self._guess if u is None else u)[1]
        roots = np.sqrt(self._model.first.widths)
        operators = ParetoObjective._of(observables, "observables")
        reach = np.linalg.norm(self._model.first.angle_per_value / roots)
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

        Parameters
        ----------
        rho0, observables
            As for :meth:`jacobian`.
        samples : int
            The number of pulses.
        field : callable, optional
            ``field(rng)`` draws one pulse. The default draws them as for a guess of ``None``.
        seed : int or numpy.random.Generator, optional
            The default is 0.

        Returns
        -------
        list of Gramian

        See Also
        --------
        plot_conditions
        """
        rng = random_generator(seed)
        draw = field or self._model.first.random_controls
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

    @cached_property
    def _equation(self) -> Equation:
        return Equation(self._model.members, self._terms.is_open)

    def _batch(self, rho0: Qobj, observables: Objectives) -> Batch:
        """An optimiser asks for the same values again and again, so the latest is kept."""
        content = small_content(rho0, observables)
        known, batch = self._latest
        if batch is None or content is None or content != known:
            (setting,) = settings_for([self._read_state(rho0)], [self._terms])
            operators = read_operators(observables, "observables", self._terms.dims, "H", True)
            readout = np.arange(len(operators)), Expectations(operators, setting)
            readouts = Readouts(setting, [readout], {})
            slots = len(self.times) - 1
            batch = Batch(lambda *_: self._equation, readouts, slots, np.zeros(1, int))
            batch.require_room_for_jacobians()
            self._latest = content, batch
        return batch

    def _read_state(self, rho0: Qobj) -> State:
        state = read_state(rho0, "rho0", thin=True, deviation=True)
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
