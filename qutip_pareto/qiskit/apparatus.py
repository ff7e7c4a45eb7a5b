"""Circuits as the laboratory of a closed loop."""

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array
from ..core.checks import Seed, random_generator
from ..core.coefficients import Args
from ..dynamics import ControlSystem
from ..dynamics.terms import Hamiltonian, read_terms
from ..measurement import MeasurementPlan
from ..measurement.counts import read_counts
from .backends import Backend, device_of, sampler_for, transpiled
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
        if terms.is_open:
            raise ValueError("H is a Liouvillian, and circuits are unitary. Use a noisy backend.")
        self._system, self._device = (
            ControlSystem(terms.unguessed(), tlist, args=args),
            device_of(backend),
        )
        self._system._read_state(rho0)
        self._mixture, self._rng = state_circuits(rho0), random_generator(seed)
        # A backend gets a new seed for each job. A sampler goes on with its own stream.
        self._backend = backend if backend is self._device else sampler_for(backend, self._rng)

    def __call__(self, controls: ArrayLike, plan: MeasurementPlan) -> Array:
        """Counts for ``plan.bases``, without the shots that leaked.

        For a mixed state they are weighted, and add up to the number of shots that they are worth.
        """
        evolution = self._system._unitary(self._system._pulse(controls))
        endings = [propagator_circuit(basis.dag() @ evolution) for basis in plan.bases]
        circuits = [start.compose(ending) for _, start in self._mixture for ending in endings]
        for circuit in circuits:
            circuit.measure_all()
        ready = transpiled(circuits, self._device, self._rng)
        sampler = sampler_for(self._backend, self._rng)
        counts = read_counts(
            sampler.run(ready, shots=plan.shots).result(), len(ready), 2 ** circuits[0].num_qubits
        )
        weights = np.array([weight for weight, _ in self._mixture])
        mixed = np.tensordot(weights, counts.reshape(len(weights), len(endings), -1), 1)
        return mixed[:, : evolution.shape[0]] / (weights @ weights)
