"""What Aer's noise model of a backend predicts for some circuits."""

import copy
import warnings
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target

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
    return own_model(backend) or published_model(device_of(backend))


def has_open_properties(device: BackendV2 | None) -> bool:
    """True if its target has properties for all qubits at once, or a readout without an error.

    Aer cannot read either.
    """
    target = {} if device is None else device.target
    readouts = target.get("measure", {}).values()
    is_global = any(target[name].get(None) is not None for name in target)
    return is_global or any(own is not None and own.error is None for own in readouts)


def published_model(device: Any) -> Any:
    """Aer's model of the errors in a device's target. An error that is not given is none."""
    from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

    if not has_open_properties(device):
        return NoiseModel.from_backend(device)
    target = copy.deepcopy(device.target)
    for_all = {name: own for name in target if (own := target[name].get(None)) is not None}
    for name in for_all:
        target.update_instruction_properties(name, None, None)
    for qubits, own in target.get("measure", {}).items():
        if own is not None and own.error is None:
            target.update_instruction_properties("measure", qubits, None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has no QubitProperties")
        model = NoiseModel.from_backend(_Published(target))
    for name, error in {name: own.error for name, own in for_all.items() if own.error}.items():
        width = target.operation_from_name(name).num_qubits
        if name == "measure":
            model.add_all_qubit_readout_error(
                ReadoutError([[1 - error, error], [error, 1 - error]])
            )
        else:
            channel = depolarizing_error(error * 2**width / (2**width - 1), width)
            model.add_all_qubit_quantum_error(channel, name, warnings=False)
    return model


class _Published(BackendV2):
    """A target, in the form that Aer reads. It runs nothing."""

    max_circuits = None

    def __init__(self, target: Target) -> None:
        super().__init__()
        self._target = target

    @property
    def target(self) -> Target:
        return self._target

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        raise NotImplementedError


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
