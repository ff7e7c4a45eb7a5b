"""Samplers and backends: finding the one behind the other, and transpiling for it."""

import copy
import sys
from typing import Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2

from ..core.checks import whole_number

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


def is_ibm_hardware(backend: Backend) -> bool:
    runtime = sys.modules.get("qiskit_ibm_runtime")
    return runtime is not None and isinstance(device_of(backend), runtime.IBMBackend)


def noise_option(backend: Backend) -> Any:
    """A noise model that a sampler has been given."""
    options = getattr(backend, "options", None)
    settings = (getattr(options, name, None) or {} for name in ("run_options", "backend_options"))
    return next((own["noise_model"] for own in settings if "noise_model" in own), None)


class Samplers:
    """A sampler for each job. A simulator with a fixed seed would repeat its noise in all."""

    def __init__(self, backend: Backend, rng: np.random.Generator) -> None:
        device_of(backend)
        holder = None if isinstance(backend, BackendV2) else _seed_holder(backend)
        seed = holder and getattr(*holder)
        self._backend, self._is_seeded = backend, seed is not None
        self._rng = rng if seed is None else np.random.default_rng(seed)

    def fresh(self) -> BaseSamplerV2:
        backend = self._backend
        if backend is None or type(backend) is StatevectorSampler:
            return StatevectorSampler(seed=self._rng)
        if isinstance(backend, BackendV2) and is_ibm_hardware(backend):
            return sys.modules["qiskit_ibm_runtime"].SamplerV2(mode=backend)
        if isinstance(backend, BackendV2):
            seeded = "seed_simulator" in backend.options
            options = {"seed_simulator": int(self._rng.integers(_SEEDS))} if seeded else {}
            return BackendSamplerV2(backend=backend, options=options)
        if not self._is_seeded:
            return backend
        twin = copy.copy(backend)
        for name in {"options", "_options"} & vars(twin).keys():
            setattr(twin, name, copy.deepcopy(vars(twin)[name]))
        holder, name = _seed_holder(twin) or (twin, "_seed")
        setattr(holder, name, int(self._rng.integers(_SEEDS)))
        return twin


def _seed_holder(sampler: Any) -> tuple[Any, str] | None:
    """Where the samplers of Qiskit, Aer and IBM keep their seeds."""
    options = getattr(sampler, "options", None)
    places = [
        (sampler, "_seed"),
        (options, "seed_simulator"),
        (getattr(options, "simulator", None), "seed_simulator"),
    ]
    seeds = (int, np.integer, np.random.Generator)
    return next((place for place in places if isinstance(getattr(*place, None), seeds)), None)


def best_layout(
    circuit: QuantumCircuit, device: BackendV2 | None, rng: np.random.Generator
) -> list[int] | None:
    """The qubits with the least errors for a circuit. Level 1 would take the first that fit."""
    if device is None or device.num_qubits is None:
        return None
    if device.num_qubits < circuit.num_qubits:
        raise ValueError(
            f"backend has {device.num_qubits} qubits, but the circuits need {circuit.num_qubits}. "
            "Choose a larger one."
        )
    if device.coupling_map is None:
        errors = device.target.get("measure", {})
        rates = [getattr(errors.get((q,)), "error", 0) or 0 for q in range(device.num_qubits)]
        return (
            np.argsort(rates, kind="stable")[: circuit.num_qubits].tolist() if any(rates) else None
        )
    placed = transpile(
        circuit, device, optimization_level=2, seed_transpiler=int(rng.integers(_SEEDS))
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
    return transpile(circuits, device, initial_layout=layout, **settings)


def measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit that each bit is read from. Routing makes it differ from circuit to circuit."""
    pairs = {
        circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
        for step in circuit.data
        if step.name == "measure"
    }
    return [pairs[bit] for bit in sorted(pairs)]
