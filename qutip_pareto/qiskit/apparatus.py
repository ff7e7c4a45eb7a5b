"""Circuits as the laboratory of a closed loop."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array, generic_unitary
from ..core.checks import Seed, random_generator
from ..core.coefficients import Args
from ..dynamics import ControlSystem
from ..dynamics.terms import Hamiltonian, read_terms
from ..measurement import MeasurementPlan
from .backends import Backend, Samplers, best_layout, device_of, transpiled
from .jobs import Run, split
from .propagator import propagator_circuit
from .states import state_circuits


class CircuitApparatus:
    """An experiment for :meth:`ClosedLoop.run` that runs each pulse's propagator as circuits.

    Parameters
    ----------
    H, rho0, tlist, args
        The true system, which must be closed.
    backend : BackendV2 or SamplerV2, optional
        As for :func:`verify`.
    seed : int or numpy.random.Generator, optional
    """

    def __init__(
        self,
        H: Hamiltonian,
        rho0: Qobj,
        tlist: ArrayLike,
        backend: Backend = None,
        *,
        args: Args = None,
        seed: Seed = None,
    ) -> None:
        terms = read_terms(H)
        if terms.is_open or terms.decay is not None:
            raise ValueError("H has losses, and circuits are unitary. Use a noisy backend.")
        self._system, self._device = (
            ControlSystem(terms.unguessed(), tlist, args=args),
            device_of(backend),
        )
        self._system._read_state(rho0)
        self._mixture, self._rng = state_circuits(rho0), random_generator(seed)
        self._backend = backend

    def __call__(self, controls: ArrayLike, plan: MeasurementPlan) -> Array:
        """Counts for ``plan.bases``, without the shots that leaked.

        For a mixed state they are weighted, and add up to the number of shots that they are worth.

        Parameters
        ----------
        controls : array_like, shape (controls, K)
            The pulse.
        plan : MeasurementPlan
            What to measure after it.

        Returns
        -------
        ndarray, shape (bases, N)
        """
        evolution = self._system._unitary(self._system._pulse(controls))
        endings = [propagator_circuit(basis.dag() @ evolution) for basis in plan.bases]
        circuits = [start.compose(ending) for _, start in self._mixture for ending in endings]
        for circuit in circuits:
            circuit.measure_all()
        ready = transpiled(circuits, self._device, self._layout, int(self._rng.integers(2**31 - 1)))
        run = Run(ready, split(len(ready), plan.shots, self._device))
        counts = run.finish(self._backend, self._samplers)
        weights = np.array([weight for weight, _ in self._mixture])
        mixed = np.tensordot(weights, counts.reshape(len(weights), len(endings), -1), 1)
        return mixed[:, : evolution.shape[0]] / (weights @ weights)

    @cached_property
    def _samplers(self) -> Samplers:
        return Samplers(self._backend, self._rng)

    @cached_property
    def _layout(self) -> list[int] | None:
        """One for all pulses, since a change of qubits would look like a drift."""
        generic = generic_unitary(self._system._model.size, np.random.default_rng(0))
        circuit = propagator_circuit(generic).measure_all(inplace=False)
        return best_layout(circuit, self._device, self._rng)
