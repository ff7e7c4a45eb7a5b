"""Circuits of u3 and cx alone, which every export format and every backend takes."""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import U3Gate
from qiskit.quantum_info import Operator
from scipy.stats import unitary_group

from ..core.arrays import Array

ONE = np.eye(2, dtype=complex)
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
HADAMARD = (X + Z) / np.sqrt(2)
PHASE = np.diag([1, 1j])

# A tenth of the promised error, so that it also holds in the checks that users make.
EXACT = 1e-11
_ATTEMPTS = 6


def turn(pauli: Array, angle: float) -> Array:
    """exp(i · angle · pauli)."""
    return np.cos(angle) * ONE + 1j * np.sin(angle) * pauli


class Gates:
    """Collects gates, and merges those on one qubit. The global phase is not kept."""

    def __init__(self, qubits: int) -> None:
        self._circuit = QuantumCircuit(qubits)
        self._waiting = [ONE] * qubits

    def single(self, qubit: int, *matrices: Array) -> None:
        for matrix in matrices:
            self._waiting[qubit] = matrix @ self._waiting[qubit]

    def each(self, matrices: Array) -> None:
        for qubit, matrix in enumerate(matrices):
            self.single(qubit, matrix)

    def cx(self, control: int, target: int) -> None:
        self._flush(control)
        self._flush(target)
        self._circuit.cx(control, target)

    def extend(self, circuit: QuantumCircuit) -> None:
        # Higher levels drop small angles and move swaps into the layout.
        lowered = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
        for instruction in lowered.data:
            qubits = [lowered.find_bit(qubit).index for qubit in instruction.qubits]
            if len(qubits) == 2:
                self.cx(*qubits)
            else:
                self.single(qubits[0], instruction.matrix)

    def circuit(self) -> QuantumCircuit:
        for qubit in range(len(self._waiting)):
            self._flush(qubit)
        return self._circuit

    def _flush(self, qubit: int) -> None:
        matrix = self._waiting[qubit]
        self._waiting[qubit] = ONE
        top, bottom = matrix[:, 0] / np.sqrt(np.linalg.det(matrix))
        if max(abs(bottom), abs(top.imag)) > 1e-15:
            above, below = np.angle([top, bottom])
            tilt = 2 * np.arctan2(abs(bottom), abs(top))
            self._circuit.append(U3Gate(tilt, below - above, -below - above), [qubit])


def cx_count(circuit: QuantumCircuit) -> int:
    return int(circuit.count_ops().get("cx", 0))


def certified(circuit: QuantumCircuit, columns: Array) -> QuantumCircuit:
    """Set the global phase, and record how near the circuit's first columns are to these."""
    made = Operator(circuit).data[:, : columns.shape[1]]
    phase = np.angle(np.vdot(made, columns))
    difference = np.exp(1j * phase) * made - columns
    loss = np.linalg.norm(difference) ** 2 / (2 * columns.shape[1])
    circuit.global_phase += phase
    circuit.metadata = {
        "cx": cx_count(circuit),
        "u3": circuit.size() - cx_count(circuit),
        "depth": circuit.depth(),
        "error": float(np.linalg.norm(difference, 2)),
        "infidelity": float(loss * (2 - loss)),
    }
    return circuit


def first_exact(attempt: Callable[[Array], Iterator[Gates]], columns: Array) -> QuantumCircuit:
    """The first circuit that has these columns, among those that ``attempt`` makes.

    Later rounds end with a random unitary on each qubit. That costs no CX, and moves the
    problem away from a degenerate case. ``attempt`` gets the inverse of that ending.
    """
    qubits = (len(columns) - 1).bit_length()
    endings = np.array([ONE] * qubits)
    least = np.inf
    for seed in range(_ATTEMPTS):
        for gates in attempt(reduce(np.kron, endings[::-1]).conj().T):
            gates.each(endings)
            circuit = certified(gates.circuit(), columns)
            if circuit.metadata["error"] <= EXACT:
                return circuit
            least = min(least, circuit.metadata["error"])
        endings = unitary_group.rvs(2, qubits, random_state=seed).reshape(-1, 2, 2)
    raise RuntimeError(f"No exact circuit was found: the least error was {least:.1e}.")
