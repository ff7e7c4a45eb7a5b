"""What Aer's noise model of a backend predicts for some circuits."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..core.arrays import Array
from ..core.warnings import warn_caller
from .backends import Backend, device_of, measured_qubits
from .device_errors import has_aer, own_model

# Routing may draw in further qubits, and the density matrix of more than these is too large.
_MOST_QUBITS = 10


def noise_model(backend: Backend) -> Any:
    """That of a noisy backend. None, with a warning, if Aer is missing."""
    if not has_aer():
        warn_caller(
            "Without qiskit-aer, predicted_noisy has the readout's errors but not the gates'. "
            "Install the extra aer."
        )
        return None
    from qiskit_aer.noise import NoiseModel

    return own_model(backend) or NoiseModel.from_backend(device_of(backend))


def noisy_chances(circuits: list[QuantumCircuit], model: Any) -> Array | None:
    """Before the readout's errors, by exact density matrices. None if those are too large."""
    from qiskit_aer import AerSimulator
    from qiskit_aer.library import SaveProbabilities

    bodies = []
    used: set[int] = set()
    for circuit in circuits:
        readers = measured_qubits(circuit)
        body = QuantumCircuit(circuit.num_qubits)
        active = set(readers)
        for step in circuit.data:
            if step.name not in ("measure", "barrier"):
                qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
                body.append(step.operation, qubits, copy=False)
                active.update(qubits)
        if len(active) > _MOST_QUBITS:
            return None
        body.append(SaveProbabilities(len(readers)), readers)
        bodies.append(body)
        used |= active
    simulator = AerSimulator(method="density_matrix", noise_model=_on_qubits(model, used))
    done = simulator.run(bodies, shots=1).result()
    return np.array([done.data(k)["probabilities"] for k in range(len(bodies))]).clip(0)


def _on_qubits(model: Any, qubits: set[int]) -> Any:
    """The errors of the gates on some qubits. Aer takes seconds to read those of a whole chip."""
    from qiskit_aer.noise import NoiseModel

    part = NoiseModel(model.basis_gates)
    for gate, error in model._default_quantum_errors.items():
        part.add_all_qubit_quantum_error(error, gate, warnings=False)
    for gate, errors in model._local_quantum_errors.items():
        for own in (own for own in errors if qubits.issuperset(own)):
            part.add_quantum_error(errors[own], gate, own, warnings=False)
    return part
