"""Circuits as the laboratory of a closed loop."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qutip import Qobj

from ..closed_loop.apparatus import require_countable
from ..core.arrays import Array
from ..core.checks import Seed, random_generator
from ..core.coefficients import Args
from ..dynamics import ControlSystem
from ..dynamics.terms import Hamiltonian, read_terms
from ..measurement import MeasurementPlan
from ..objectives.readouts import Samples
from ..storage import archive
from ..storage.files import PathLike, as_path
from .backends import SEEDS, Backend, best_layout, device_of, transpiled
from .device_errors import DeviceErrors, is_noisy, own_model
from .embedding import qubit_count
from .jobs import Run, is_same_request, signature
from .limits import split
from .senders import Sender
from .synthesis import Synthesis, matrix_of
from .twirling import in_frames, version_count


@dataclass
class _Measurement:
    """The signature of what was asked, and its jobs."""

    request: Array
    run: Run
    is_returned: bool = False


class CircuitApparatus:
    """An experiment for :meth:`ClosedLoop.run` that runs each pulse's propagator as circuits.

    On a noisy device, each circuit is run in the Pauli frames that :func:`verify` uses. They share
    its shots, and keep the loop from compensating the coherent errors of two-qubit gates.

    Parameters
    ----------
    H, rho0, tlist, args
        The true system, which must be closed.
    backend : BackendV2 or SamplerV2, optional
        As for :func:`verify`.
    seed : int or numpy.random.Generator, optional
    checkpoint : str or path, optional
        A file for the jobs' ids and counts, as for :func:`verify`. In a new process, a pulse that
        was already sent is fetched instead. It is not the file of the loop's own checkpoint.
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
        checkpoint: PathLike | None = None,
    ) -> None:
        terms = read_terms(H)
        if terms.is_open or terms.decay is not None:
            raise ValueError("H has losses, and circuits are unitary. Use a noisy backend.")
        self._system = ControlSystem(terms.unguessed(), tlist, args=args)
        self._system._read_state(rho0)
        require_countable(terms, rho0)
        self._rho0 = rho0
        self._backend = backend
        self._rng = random_generator(seed)
        self._path = None if checkpoint is None else as_path(checkpoint, "checkpoint")
        self._measurements: list[_Measurement] = []
        self._layout = self._best_layout()
        if self._path is not None and self._path.exists():
            saved = archive.read(self._path, "checkpoint of an apparatus")
            self._layout = saved["layout"]
            self._measurements = [
                _Measurement(own["request"], Run.restored(own["run"]))
                for own in saved["measurements"]
            ]
        self._sender = Sender(backend, self._rng)

    def __call__(self, controls: ArrayLike, plan: MeasurementPlan) -> Array:
        """Counts for ``plan.bases``, without the shots that leaked.

        For a mixed state they are weighted, and add up to the number of shots that they are worth.
        After a lost connection, the same call fetches the jobs that were sent.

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
        system = self._system
        evolution = system._model.propagator(Samples(system._pulse(controls), system.times))
        levels = evolution.shape[0]
        endings = [(basis.dag() @ evolution).full() for basis in plan.bases]
        request = signature([endings, self._rho0.full(), plan.shots])
        weights, circuits = self._circuits(endings, plan.shots)
        measurement = next(self._unreturned(request), None)
        if measurement is None:
            versions = self._versions(circuits, plan.shots)
        else:
            versions = len(measurement.run.counts) // len(circuits)
        if versions > 1:
            circuits = in_frames(circuits, versions, self._rng)
        if measurement is None:
            jobs = split(circuits, math.ceil(plan.shots / versions), device_of(self._backend))
            measurement = _Measurement(request, Run.of(circuits, jobs))
            self._measurements.append(measurement)
        counts = measurement.run.finish(circuits, self._sender, self._save if self._path else None)
        measurement.is_returned = True
        pooled = counts.reshape(versions, len(weights), len(endings), -1).sum(axis=0)
        mixed = np.tensordot(weights, pooled, 1)
        return mixed[:, :levels] / (weights @ weights)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_rho0" not in state:
            # Before format 5, it held the circuits of the state, and had no checkpoint.
            size = state["_system"]._model.size
            kets = [(weight, matrix_of(circuit)[:size, 0]) for weight, circuit in state["_mixture"]]
            rho0 = Qobj(sum(weight * np.outer(ket, ket.conj()) for weight, ket in kets))
            sender = Sender(state["_backend"], state["_rng"])
            added: dict[str, Any] = {
                "_rho0": rho0,
                "_path": None,
                "_measurements": [],
                "_sender": sender,
            }
            state = state | added
        vars(self).update(state)
        if "_layout" not in state:
            self._layout = self._best_layout()

    def _best_layout(self) -> list[int] | None:
        """One serves all pulses, since a change of qubits would look like a drift."""
        qubits = qubit_count(self._system._model.size)
        return best_layout(qubits, device_of(self._backend), self._rng)

    def _resume_after(self, measurements: int) -> None:
        """A loop has so many in its own checkpoint, and will not ask for them again."""
        for measurement in self._measurements[:measurements]:
            measurement.is_returned = all(own.is_done for own in measurement.run.tickets)

    def _circuits(self, endings: list[Array], shots: int) -> tuple[Array, list[QuantumCircuit]]:
        """With the weight of each component of the state."""
        synthesis = Synthesis(len(endings[0]), self._backend, self._layout, shots, self._rng)
        mixture = synthesis.states(self._rho0)
        parts = [synthesis.propagator(ending) for ending in endings]
        circuits = [start.compose(part) for _, start in mixture for part in parts]
        for circuit in circuits:
            circuit.measure_all()
        seed = int(self._rng.integers(SEEDS))
        ready = transpiled(circuits, device_of(self._backend), synthesis.layout, seed)
        return np.array([weight for weight, _ in mixture]), ready

    def _versions(self, circuits: list[QuantumCircuit], shots: int) -> int:
        """The number of Pauli frames, as for a verification."""
        if not is_noisy(self._backend):
            return 1
        errors = DeviceErrors()
        errors.add(circuits, self._backend, own_model(self._backend))
        return version_count(circuits, len(circuits), shots, device_of(self._backend), errors)

    def _unreturned(self, request: Array) -> Iterator[_Measurement]:
        waiting = (own for own in self._measurements if not own.is_returned)
        return (own for own in waiting if is_same_request(own.request, request))

    def _save(self) -> None:
        assert self._path is not None
        each = [{"request": own.request, "run": own.run.content()} for own in self._measurements]
        content = {"layout": self._layout, "measurements": each}
        archive.write(self._path, "checkpoint of an apparatus", content)
