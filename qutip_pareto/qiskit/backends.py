"""Samplers and backends: finding the one behind the other, and transpiling for it."""

import sys
from typing import Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.synthesis import OneQubitEulerDecomposer

from ..core.checks import whole_number

Backend: TypeAlias = BackendV2 | BaseSamplerV2 | None

SEEDS = 2**31 - 1
_MOST_LAYERS = 16


def device_of(
    backend: Backend, name: str = "backend", kinds: str = "a BackendV2, a SamplerV2 or None"
) -> BackendV2 | None:
    """The backend to transpile for, if there is one."""
    if backend is None or isinstance(backend, BackendV2):
        return backend
    if not isinstance(backend, BaseSamplerV2):
        raise TypeError(f"{name} must be {kinds}, but is a {type(backend).__name__}.")
    # Qiskit's sampler has a property, IBM's a method, and Aer's only a private attribute.
    found = getattr(backend, "backend", None) or getattr(backend, "_backend", None)
    found = found() if callable(found) else found
    return found if isinstance(found, BackendV2) else None


def is_ibm_hardware(backend: Backend) -> bool:
    runtime = sys.modules.get("qiskit_ibm_runtime")
    return runtime is not None and isinstance(device_of(backend), runtime.IBMBackend)


def is_simulator(backend: Backend) -> bool:
    """Whether it is one of the local simulators of Qiskit, Aer or IBM, whose noise is known."""
    if backend is None or isinstance(backend, StatevectorSampler):
        return True
    device = device_of(backend)
    return is_fake(device) or is_from(device, "qiskit_aer.", "qiskit.providers.basic_provider")


def is_fake(device: BackendV2 | None) -> bool:
    """Whether it stands in for hardware. It then needs Aer to simulate its noise."""
    return is_from(device, "qiskit.providers.fake_provider", "qiskit_ibm_runtime.fake_provider")


def is_from(device: BackendV2 | None, *modules: str) -> bool:
    """Whether its class, or one that it derives from, is of a module that begins so."""
    return any(kind.__module__.startswith(modules) for kind in type(device).__mro__)


def best_layout(width: int, device: BackendV2 | None, rng: np.random.Generator) -> list[int] | None:
    """The line of qubits with the least errors. Level 1 would take the first that fit."""
    if device is None or device.num_qubits is None:
        return None
    if device.num_qubits < width:
        raise ValueError(
            f"backend has {device.num_qubits} qubits, but the circuits need {width}. "
            "Choose a larger one."
        )
    if device.coupling_map is None:
        errors = device.target.get("measure", {})
        rates = [getattr(errors.get((q,)), "error", 0) or 0 for q in range(device.num_qubits)]
        return np.argsort(rates, kind="stable")[:width].tolist() if any(rates) else None
    # It has about as many gates as a propagator, which weighs their errors against the readout's.
    circuit = QuantumCircuit(width)
    for _ in range(min(2**width, _MOST_LAYERS)):
        circuit.sx(range(width))
        for qubit in range(width - 1):
            circuit.cx(qubit, qubit + 1)
        circuit.barrier()
    circuit.measure_all()
    placed = transpile(
        circuit, device, optimization_level=2, seed_transpiler=int(rng.integers(SEEDS))
    )
    return placed.layout.initial_index_layout(filter_ancillas=True)


def read_layout(layout: Any, width: int, device: BackendV2 | None) -> list[int]:
    if device is None:
        raise ValueError("initial_layout names qubits of a device. Pass a backend that has them.")
    most = (device.num_qubits or width) - 1
    qubits = [whole_number(q, "each qubit of initial_layout", 0, most) for q in np.ravel(layout)]
    if not len(qubits) == len(set(qubits)) == width:
        raise ValueError(f"initial_layout must list {width} different qubits, but is {qubits}.")
    return qubits


def transpiled(
    circuits: list[QuantumCircuit], device: BackendV2 | None, layout: list[int] | None, seed: int
) -> list[QuantumCircuit]:
    if device is None:
        return circuits
    # Higher levels drop small angles.
    settings = {"optimization_level": 1, "seed_transpiler": seed, "num_processes": 1}
    native = transpile(circuits, device, initial_layout=layout, **settings)
    has_both = {"rx", "rz", "sx", "x"} <= set(device.target)
    return [*map(_without_fractional_gates, native)] if has_both else native


def _without_fractional_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """With √X and rotations about z in place of each rx, which no Pauli frame can pass."""
    plain = circuit.copy_empty_like()
    decomposer = OneQubitEulerDecomposer("ZSXX")
    for step in circuit.data:
        if step.name == "rx":
            plain.compose(decomposer(step.matrix), step.qubits, inplace=True)
        else:
            plain.append(step)
    return plain


def measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit that each bit is read from. Routing makes it differ from circuit to circuit."""
    pairs = {
        circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
        for step in circuit.data
        if step.name == "measure"
    }
    return [pairs[bit] for bit in sorted(pairs)]


class Samplers:
    """Pickles of a ``CircuitApparatus`` before format 5 name this class. Its state is not used."""
