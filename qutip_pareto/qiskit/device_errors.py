"""The errors that a device publishes, or that a simulator's noise model holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SuperOp

from ..core.arrays import Array
from .backends import Backend, device_of, is_fake, is_simulator

# A gate's name, and the qubits that it acts on.
Gate = tuple[str, tuple[int, ...]]


class Infidelity(NamedTuple):
    """The process infidelity of a gate: the ``whole``, and how much of it may be ``coherent``."""

    whole: float = 0.0
    coherent: float = 0.0


@dataclass
class DeviceErrors:
    """The infidelity of each gate, and the chances that a qubit's 0 and 1 read wrongly."""

    gates: dict[Gate, Infidelity] = field(default_factory=dict)
    flips: dict[int, Array] = field(default_factory=dict)

    def add(self, circuits: Iterable[QuantumCircuit], backend: Backend, model: Any) -> None:
        """Look up what the circuits use. Of the device's and the model's, the larger counts."""
        device = device_of(backend)
        used = {gate for circuit in circuits for gate in gates_of(circuit)}
        for name, qubits in sorted(used - self.gates.keys()):
            if name != "measure":
                size = 2 ** len(qubits)
                published = _published(device, (name, qubits)) * (size + 1) / size
                channel = _channel(model, (name, qubits))
                modelled = 1 - np.trace(channel).real / size**2
                whole = float(min(max(published, modelled), 1))
                # What a device's model has beyond the published error is relaxation.
                self.gates[name, qubits] = Infidelity(whole, min(published or whole, whole))
            elif qubits[0] not in self.flips:
                self.flips[qubits[0]] = _flips(backend, qubits[0])

    def flip_table(self, readers: Array) -> Array:
        """Row q is for qubit q."""
        return np.array([self.flips.get(qubit, (0.0, 0.0)) for qubit in range(readers.max() + 1)])

    def content(self) -> dict[str, Any]:
        gates = [[*gate, infidelity] for gate, infidelity in self.gates.items()]
        return {"gates": gates, "flips": list(self.flips.items())}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> Self:
        gates = {
            (name, tuple(qubits)): Infidelity(*error) for name, qubits, error in content["gates"]
        }
        return cls(gates, dict(content["flips"]))


def gates_of(circuit: QuantumCircuit) -> list[Gate]:
    indices = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    steps = (step for step in circuit.data if step.name != "barrier")
    return [(step.name, tuple(indices[qubit] for qubit in step.qubits)) for step in steps]


def is_noisy(backend: Backend) -> bool:
    """Whether it says that it has errors."""
    if (model := own_model(backend)) is not None:
        return not model.is_ideal()
    return publishes_errors(device_of(backend))


def publishes_errors(device: BackendV2 | None) -> bool:
    target = {} if device is None else device.target
    return any(getattr(own, "error", 0) for name in target for own in target[name].values())


def is_noiseless(backend: Backend) -> bool:
    """Hardware that publishes no errors is neither this nor noisy. Its noise is unknown."""
    has_noisy_layers = getattr(_simulator_options(backend), "layer_noise_model", None)
    return is_simulator(backend) and not (is_noisy(backend) or has_noisy_layers)


def require_simulated_noise(backend: Backend) -> None:
    device = device_of(backend)
    if is_fake(device) and not has_aer() and publishes_errors(device):
        raise ImportError(
            "backend is a fake device, which would run without its noise unless qiskit-aer is "
            "there. Install the extra aer: pip install 'qutip-pareto[aer]'."
        )


def has_aer() -> bool:
    try:
        return find_spec("qiskit_aer") is not None
    except (ImportError, ValueError):
        return False


def own_model(backend: Backend) -> Any:
    """The noise model that a sampler or a simulator has been given, if any."""
    options = getattr(backend, "options", None)
    for name in ("run_options", "backend_options"):
        if "noise_model" in (settings := getattr(options, name, None) or {}):
            return settings["noise_model"]
    model = getattr(_simulator_options(backend), "noise_model", None)
    if hasattr(model, "is_ideal"):
        return model
    device: Any = device_of(backend)
    if getattr(device, "sim", ...) is None and hasattr(device, "_setup_sim") and has_aer():
        # A fake backend builds its model when it first runs.
        device._setup_sim()
    return None if device is None else getattr(device.options, "noise_model", None)


def _simulator_options(backend: Backend) -> Any:
    """Those that IBM's samplers have for a local run."""
    return getattr(getattr(backend, "options", None), "simulator", None)


def _published(device: BackendV2 | None, gate: Gate) -> float:
    """For a gate, it is an average infidelity."""
    name, qubits = gate
    properties = {} if device is None else device.target.get(name, {})
    # The key None stands for all qubits.
    return getattr(properties.get(qubits) or properties.get(None), "error", 0) or 0.0


def _channel(model: Any, gate: Gate) -> Array:
    """The superoperator of the model's error after a gate."""
    name, qubits = gate
    local = model and model._local_quantum_errors.get(name, {}).get(qubits)
    error = model and (local or model._default_quantum_errors.get(name))
    return SuperOp(error).data if error else np.eye(4 ** len(qubits))


def _flips(backend: Backend, qubit: int) -> Array:
    if (model := own_model(backend)) is not None:
        error = model._local_readout_errors.get((qubit,)) or model._default_readout_error
        confusion = np.eye(2) if error is None else np.transpose(error.probabilities)
        confusion = confusion @ _channel(model, ("measure", (qubit,)))[::3, ::3].real
        return np.array([confusion[1, 0], confusion[0, 1]])
    device = device_of(backend)
    mean = _published(device, ("measure", (qubit,)))
    # A target has only the mean of the two.
    properties = getattr(device, "properties", lambda: None)()
    listed = {} if properties is None else properties.qubit_property(qubit)
    names = ("prob_meas1_prep0", "prob_meas0_prep1")
    return np.array([listed.get(name, [mean])[0] for name in names])
