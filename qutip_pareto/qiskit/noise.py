"""What a backend's own noise model predicts for some circuits."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..core.arrays import Array
from ..core.warnings import warn_caller
from .backends import measured_qubits

# Routing may draw in further qubits, and the density matrix of more than these is too large.
_MOST_QUBITS = 10


class Forecast(NamedTuple):
    """As in a ``Schedule``."""

    chances: Array
    contrast: tuple[float, float]


def is_noisy(device: BackendV2 | None, given: Any) -> bool:
    """``given`` is a noise model among the options of the sampler."""
    if given is not None or device is None:
        return given is not None and not given.is_ideal()
    if getattr(device.options, "noise_model", None) is not None:
        return not device.options.noise_model.is_ideal()
    target = device.target
    return any(getattr(own, "error", 0) for name in target for own in target[name].values())


def noise_model(device: BackendV2 | None, given: Any) -> Any:
    """Aer's model of a noisy backend. None, with a warning, if Aer is missing."""
    try:
        from qiskit_aer.noise import NoiseModel
    except ImportError:
        warn_caller(
            "Without qiskit-aer, the device's noise is not predicted. Install the extra aer."
        )
        return None
    if given is not None or device is None:
        return given
    if getattr(device, "sim", ...) is None and hasattr(device, "_setup_sim"):
        # A fake backend builds its model when it first runs.
        device._setup_sim()
    return getattr(device.options, "noise_model", None) or NoiseModel.from_backend(device)


def forecast(circuits: list[QuantumCircuit], model: Any) -> Forecast | None:
    """By exact density matrices. Without a ``model``, they are those of the ideal circuits."""
    from qiskit_aer import AerSimulator
    from qiskit_aer.library import SaveDensityMatrix

    bodies, readers, used = [], [*map(measured_qubits, circuits)], set()
    for circuit, own in zip(circuits, readers, strict=True):
        body = QuantumCircuit(circuit.num_qubits)
        active = set(own)
        for step in circuit.data:
            if step.name not in ("measure", "barrier"):
                qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
                body.append(step.operation, qubits, copy=False)
                active.update(qubits)
        if len(active) > _MOST_QUBITS:
            return None
        body.append(SaveDensityMatrix(len(own)), own)
        bodies.append(body)
        used |= active
    simulator = AerSimulator(method="density_matrix", noise_model=_on_qubits(model, used))
    done = simulator.run(bodies, shots=1).result()
    states = np.array([np.asarray(done.data(k)["density_matrix"]) for k in range(len(bodies))])
    before, size = np.einsum("cii->ci", states).real.clip(0), states.shape[1]
    matrices = [[_confusion(model, qubit) for qubit in own[::-1]] for own in readers]
    after = [reduce(np.kron, own) @ row for own, row in zip(matrices, before, strict=True)]
    gates = (size * np.linalg.eigvalsh(states)[:, -1] - 1) / (size - 1)
    readout = min(np.prod(np.linalg.det(own).clip(0)) for own in matrices)
    return Forecast(np.array([before, after]), (float(np.median(gates)), float(readout)))


def _on_qubits(model: Any, qubits: set[int]) -> Any:
    """The errors of the gates on some qubits. Aer takes seconds to read those of a whole chip."""
    from qiskit_aer.noise import NoiseModel

    if model is None:
        return None
    part = NoiseModel(model.basis_gates)
    for gate, error in model._default_quantum_errors.items():
        part.add_all_qubit_quantum_error(error, gate, warnings=False)
    for gate, errors in model._local_quantum_errors.items():
        for own in (own for own in errors if qubits.issuperset(own)):
            part.add_quantum_error(errors[own], gate, own, warnings=False)
    return part


def _confusion(model: Any, qubit: int) -> Array:
    """The chance of reading i when the qubit is j."""
    error = model and (model._local_readout_errors.get((qubit,)) or model._default_readout_error)
    return np.eye(2) if error is None else np.transpose(error.probabilities)
