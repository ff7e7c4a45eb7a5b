"""Jobs that keep to a device's limits, and what they will cost."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from ..core.arrays import Array
from .backends import is_from
from .device_errors import gates_of

# The limits of one job, from "Job limits" in the IBM Quantum documentation. They are on circuits
# times shots, on two-qubit gates, and on one qubit's control instructions, with those of each gate.
MOST_EXECUTIONS = 10_000_000
MOST_TWO_QUBIT_GATES = 5_000_000
MOST_INSTRUCTIONS = 26_800_000
_INSTRUCTIONS = {"rz": 1, "sx": 2, "x": 2, "measure": 10}
_FOR_OTHER_GATES = 5
_FOR_INITIALISATION = 50
# IBM's pause between shots, and its time to load a job.
_USUAL_PAUSE = 250e-6
_SECONDS_FOR_A_JOB = 2.0


class Job(NamedTuple):
    """The circuits from ``first`` to before ``last``."""

    first: int
    last: int
    shots: int


def split(circuits: Sequence[QuantumCircuit], shots: int, device: BackendV2 | None) -> list[Job]:
    """If one job cannot take all shots of a circuit, all circuits are sent in several rounds."""
    most_shots = MOST_EXECUTIONS
    most_circuits = len(circuits)
    # IBM's configurations still list such limits, but it no longer enforces them.
    if not is_from(device, "qiskit_ibm_runtime"):
        most_shots = min(_configured(device, "max_shots") or shots, most_shots)
        listed = getattr(device, "max_circuits", None) or _configured(device, "max_experiments")
        most_circuits = listed or most_circuits
    known = {key: _load(own) for key, own in {id(own): own for own in circuits}.items()}
    loads = np.cumsum([(0, 0), *(known[id(circuit)] for circuit in circuits)], axis=0)

    rounds = math.ceil(shots / most_shots)
    jobs = []
    for own in np.diff([shots * k // rounds for k in range(rounds + 1)]).tolist():
        size = min(most_circuits, MOST_EXECUTIONS // own)
        first = 0
        while first < len(circuits):
            totals = loads[first + 1 : first + size + 1] - loads[first]
            fitting = (totals <= [MOST_TWO_QUBIT_GATES, MOST_INSTRUCTIONS]).all(axis=1).sum()
            jobs.append(Job(first, first + max(int(fitting), 1), own))
            first = jobs[-1].last
    return jobs


def device_seconds(
    circuits: Sequence[QuantumCircuit], shots: Array, jobs: int, device: BackendV2 | None
) -> float | None:
    """None where the backend gives no durations."""
    if device is None:
        return None
    try:
        lengths = np.array([circuit.estimate_duration(device.target) for circuit in circuits])
    except QiskitError:
        return None
    pause = _configured(device, "default_rep_delay") or _USUAL_PAUSE
    return float(shots @ (lengths + pause)) + jobs * _SECONDS_FOR_A_JOB if lengths.any() else None


def _load(circuit: QuantumCircuit) -> tuple[int, int]:
    """Its two-qubit gates, and the instructions of its busiest qubit."""
    instructions: Counter[int] = Counter()
    for (name, qubits), uses in Counter(gates_of(circuit)).items():
        for qubit in qubits:
            instructions[qubit] += uses * _INSTRUCTIONS.get(name, _FOR_OTHER_GATES)
    return circuit.num_nonlocal_gates(), _FOR_INITIALISATION + max(instructions.values())


def _configured(device: BackendV2 | None, name: str) -> Any:
    configuration = getattr(device, "configuration", None)
    return getattr(configuration(), name, None) if callable(configuration) else None
