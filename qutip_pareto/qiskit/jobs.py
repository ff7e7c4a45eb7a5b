"""Sending circuits in jobs that keep to a device's limits, and what that will cost."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from ..core.arrays import Array
from ..measurement.counts import read_counts
from .backends import Backend, Samplers, is_ibm_hardware

# IBM's limit on circuits times shots in one job, its pause between shots, and its time to load.
MOST_EXECUTIONS, _USUAL_PAUSE, _SECONDS_FOR_A_JOB = 10_000_000, 250e-6, 2.0


class Job(NamedTuple):
    """The circuits from ``first`` to before ``last``."""

    first: int
    last: int
    shots: int


def split(circuits: int, shots: int, device: BackendV2 | None) -> list[Job]:
    most_shots = min(_configured(device, "max_shots") or shots, MOST_EXECUTIONS)
    most = (
        getattr(device, "max_circuits", None) or _configured(device, "max_experiments") or circuits
    )
    rounds, jobs = math.ceil(shots / most_shots), []
    for own in np.diff([shots * k // rounds for k in range(rounds + 1)]).tolist():
        size = min(most, MOST_EXECUTIONS // own)
        jobs += [Job(first, min(first + size, circuits), own) for first in range(0, circuits, size)]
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


class Run:
    """The jobs of some circuits. After a failure, ``counts`` has all that has come back."""

    def __init__(self, circuits: list[QuantumCircuit], jobs: list[Job]) -> None:
        self._circuits, self._waiting = circuits, dict[int, Any]()
        self._jobs, self.job_ids = dict(enumerate(jobs)), list[str]()
        self.counts = np.zeros((len(circuits), 2 ** circuits[0].num_clbits), int)

    def finish(self, backend: Backend, samplers: Samplers) -> Array:
        """Jobs that are done are not sent again. Those for hardware wait in its queue together."""
        for index in list(self._jobs):
            if index not in self._waiting:
                first, last, shots = self._jobs[index]
                self._waiting[index] = samplers.fresh().run(self._circuits[first:last], shots=shots)
                self.job_ids.append(self._waiting[index].job_id())
            if not is_ibm_hardware(backend):
                self._collect(index)
        for index in list(self._waiting):
            self._collect(index)
        return self.counts

    def _collect(self, index: int) -> None:
        job, (first, last, _) = self._waiting[index], self._jobs[index]
        try:
            done = job.result()
        except Exception:
            if not hasattr(job, "errored") or job.errored() or job.cancelled():
                # Unless only the connection to IBM was lost, the next try sends it again.
                del self._waiting[index]
            raise
        self.counts[first:last] += read_counts(done, last - first, self.counts.shape[1]).astype(int)
        del self._waiting[index], self._jobs[index]


def _configured(device: BackendV2 | None, name: str) -> Any:
    configuration = getattr(device, "configuration", None)
    return getattr(configuration(), name, None) if callable(configuration) else None
