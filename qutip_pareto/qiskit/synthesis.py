"""The parts of a circuit for one device: on its coupled pairs, and short if it is noisy."""

from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qutip import Qobj

from ..core.arrays import Array, dagger
from ..measurement.mubs import basis_matrices
from .backends import Backend, best_layout, device_of, read_layout
from .coupling import device_pairs
from .device_errors import is_noisy
from .embedding import qubit_count
from .mubs import mub_circuits
from .propagator import propagator_circuit, shortened
from .states import state_circuits

# A circuit may move a state by this share of the shot noise.
_SHARE_OF_NOISE = 0.1


class Synthesis:
    """For N levels on the qubits of a ``layout``, which are by default the device's best.

    ``shots`` is how many a value is taken from. It says how exact a circuit must be.
    """

    def __init__(
        self, levels: int, backend: Backend, layout: Any, shots: float, rng: np.random.Generator
    ) -> None:
        self.shots = shots
        self._levels = levels
        self._qubits = qubit_count(levels)
        self._device = device_of(backend)
        self._rng = rng
        if layout is None:
            self.layout = best_layout(self._qubits, self._device, rng)
        else:
            self.layout = read_layout(layout, self._qubits, self._device)
        self._pairs = device_pairs(self._device, self.layout, self._qubits)
        # An infidelity ε on N levels moves no state by more than √(N ε).
        self._tolerance = _SHARE_OF_NOISE**2 / (levels * shots) if is_noisy(backend) else 0.0

    def states(self, state: Qobj) -> list[tuple[float, QuantumCircuit]]:
        return [(weight, self._short(exact, 1)) for weight, exact in state_circuits(state)]

    def propagator(self, unitary: Array | Qobj, tolerance: float | None = None) -> QuantumCircuit:
        return self._short(propagator_circuit(unitary), self._levels, tolerance)

    def measurement(self, basis: Array, index: int) -> QuantumCircuit:
        """Outcome k means column k."""
        circuit = self.propagator(dagger(basis))
        circuit.measure_all()
        circuit.name = f"basis_{index}"
        circuit.metadata = {"basis": index}
        return circuit

    @cached_property
    def unbiased(self) -> tuple[Array, list[QuantumCircuit]]:
        """A complete set of bases of the register, and their circuits."""
        if self._device is None:
            return basis_matrices(2**self._qubits), mub_circuits(self._levels)
        circuits = mub_circuits(self._levels, coupling=self._pairs)
        return dagger(np.array([matrix_of(circuit) for circuit in circuits])), circuits

    def _short(
        self, exact: QuantumCircuit, levels: int, tolerance: float | None = None
    ) -> QuantumCircuit:
        tolerance = tolerance or self._tolerance
        if not tolerance:
            return exact
        return shortened(exact, levels, self._pairs, tolerance, self._rng)


def matrix_of(circuit: QuantumCircuit) -> Array:
    """Without its measurements."""
    return Operator(circuit.remove_final_measurements(inplace=False)).data
