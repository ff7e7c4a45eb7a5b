"""Readout errors, taken as independent from qubit to qubit."""

from functools import reduce

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2

from ..core.arrays import Array


def calibration_circuits(
    readers: Array, width: int, device: BackendV2 | None
) -> list[QuantumCircuit]:
    """Prepare and read all zeros, then all ones, on each distinct row of qubits."""
    circuits = []
    for qubits in np.unique(np.sort(readers), axis=0).tolist():
        for prepared in (0, 1):
            circuit = QuantumCircuit(len(qubits), name=f"readout_{prepared}")
            if prepared:
                circuit.x(circuit.qubits)
            circuit.measure_all()
            if device is not None:
                # A backend without a coupling map has as many qubits as a circuit asks for.
                layout = qubits if width == device.num_qubits else None
                circuit = transpile(circuit, device, initial_layout=layout, optimization_level=0)
            circuit.metadata = {"prepared": prepared, "qubits": qubits}
            circuits.append(circuit)
    return circuits


class Readout:
    """``flips[q, b]`` is the chance that qubit q reads wrongly when it is in state b."""

    def __init__(self, circuits: list[QuantumCircuit], counts: Array) -> None:
        width = 1 + max(max(circuit.metadata["qubits"]) for circuit in circuits)
        wrong, shots = np.zeros((2, width, 2))
        for circuit, tallies in zip(circuits, counts, strict=True):
            prepared = circuit.metadata["prepared"]
            for bit, qubit in enumerate(circuit.metadata["qubits"]):
                wrong[qubit, prepared] += tallies @ (np.arange(len(tallies)) >> bit & 1 != prepared)
                shots[qubit, prepared] += tallies.sum()
        self.flips = wrong / shots.clip(1)
        self.errors = np.sqrt(self.flips * (1 - self.flips) / shots.clip(1))
        if (self.flips.sum(axis=1) > 0.9).any():
            raise ValueError(
                "counts of the readout circuits do not tell 0 from 1. Check that counts are in "
                "the order of circuits, or pass mitigate=False."
            )


def corrections(flips: Array, readers: Array) -> Array:
    """For each circuit, the matrix that takes the frequencies read to those before readout."""
    return np.linalg.inv(confusions(flips, readers))


def confusions(flips: Array, readers: Array) -> Array:
    """For each circuit, the chance of reading i when the register is j."""
    zero, one = flips.T
    singles = np.array([[1 - zero, one], [zero, 1 - one]]).transpose(2, 0, 1)
    rows, places = np.unique(readers, axis=0, return_inverse=True)
    return np.array([reduce(np.kron, singles[row[::-1]]) for row in rows])[places.ravel()]


def as_read(chances: Array, flips: Array, readers: Array) -> Array:
    return np.einsum("cij,cj->ci", confusions(flips, readers), chances)


def readout_contrast(flips: Array, readers: Array) -> float:
    """The least share of a difference between two states that survives the readout."""
    return float((1 - flips.sum(axis=1)).clip(0)[readers].prod(axis=1).min())
