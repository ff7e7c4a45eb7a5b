"""Samplers and backends: finding the one behind the other, and transpiling for it."""

from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2

Backend: TypeAlias = BackendV2 | BaseSamplerV2 | None

_SEEDS = 2**31 - 1


def device_of(backend: Backend) -> BackendV2 | None:
    """The backend to transpile for, if there is one."""
    if backend is None or isinstance(backend, BackendV2):
        return backend
    if not isinstance(backend, BaseSamplerV2):
        raise TypeError(
            f"backend must be a BackendV2, a SamplerV2 or None, but is a {type(backend).__name__}."
        )
    # Qiskit's sampler has a property, IBM's a method, and Aer's only a private attribute.
    found = getattr(backend, "backend", None) or getattr(backend, "_backend", None)
    found = found() if callable(found) else found
    return found if isinstance(found, BackendV2) else None


def sampler_for(backend: Backend, rng: np.random.Generator) -> BaseSamplerV2:
    """A sampler whose samples are independent from circuit to circuit."""
    if backend is None:
        return StatevectorSampler(seed=rng)
    if isinstance(backend, BackendV2):
        options = {}
        if "seed_simulator" in backend.options:
            options["seed_simulator"] = int(rng.integers(_SEEDS))
        return BackendSamplerV2(backend=backend, options=options)
    if type(backend) is StatevectorSampler:
        # With an integer seed, it would repeat one stream for every circuit.
        own = rng if backend.seed is None else np.random.default_rng(backend.seed)
        return StatevectorSampler(seed=own)
    return backend


def transpiled(
    circuits: list[QuantumCircuit], device: BackendV2 | None, rng: np.random.Generator
) -> list[QuantumCircuit]:
    if device is None:
        return circuits
    if device.num_qubits < circuits[0].num_qubits:
        raise ValueError(
            f"backend has {device.num_qubits} qubits, but the circuits need "
            f"{circuits[0].num_qubits}. Choose a larger one."
        )
    # Higher levels drop small angles.
    seed = int(rng.integers(_SEEDS))
    return transpile(circuits, device, optimization_level=1, seed_transpiler=seed, num_processes=1)


def measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit that each bit is read from. Routing makes it differ from circuit to circuit."""
    pairs = {
        circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
        for step in circuit.data
        if step.name == "measure"
    }
    return [pairs[bit] for bit in sorted(pairs)]
