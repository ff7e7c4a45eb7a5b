"""How a job reaches each kind of backend, and how it is found again by its id."""

import copy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2

from .backends import SEEDS, Backend, device_of, is_ibm_hardware, is_simulator
from .device_errors import require_simulated_noise


class Sender:
    """Each job on a simulator gets a seed of its own, since a fixed one would repeat its noise."""

    def __init__(self, backend: Backend, rng: np.random.Generator) -> None:
        require_simulated_noise(backend)
        self._backend = backend
        self._device = device_of(backend)
        self.is_local = is_simulator(backend)
        # IBM's jobs wait in its queue together. Others are sent one after another.
        self.has_queue = is_ibm_hardware(backend)
        holder = None if isinstance(backend, BackendV2) else _seed_holder(backend)
        seed = holder and getattr(*holder)
        self._is_seeded = seed is not None
        self._rng = rng if seed is None else np.random.default_rng(seed)
        self._batch = None

    @contextmanager
    def batch(self, jobs: int) -> Iterator[None]:
        """Several jobs for IBM go into one batch. A sampler of the user's keeps its own mode."""
        if jobs < 2 or not self.has_queue or self._backend is not self._device:
            yield
            return
        # Closing a batch lets its jobs run. It only takes no more.
        with sys.modules["qiskit_ibm_runtime"].Batch(backend=self._device) as self._batch:
            try:
                yield
            finally:
                self._batch = None

    def send(self, circuits: list[QuantumCircuit], shots: int, tag: str) -> Any:
        """The job, which has not been waited for. IBM's gets the ``tag``."""
        backend = self._backend
        if backend is None or type(backend) is StatevectorSampler:
            return StatevectorSampler(seed=self._rng).run(circuits, shots=shots)
        if self.has_queue:
            return self._ibm_sampler(tag).run(circuits, shots=shots)
        # Qiskit's sampler would hide the id of the backend's own job.
        if isinstance(backend, BackendV2):
            is_seeded = "seed_simulator" in backend.options
            options = {"seed_simulator": self._seed()} if is_seeded else {}
            return backend.run(circuits, shots=shots, **options)
        if type(backend) is BackendSamplerV2 and not self.is_local:
            return backend.backend.run(circuits, shots=shots, **backend.options.run_options or {})
        if self._is_seeded:
            backend = _with_own_options(backend)
            holder, name = _seed_holder(backend) or (backend, "_seed")
            setattr(holder, name, self._seed())
        return backend.run(circuits, shots=shots)

    def fetch(self, job_id: str) -> Any:
        """A job of an earlier process. None for a simulator's, which ended with that process."""
        if (retrieve := self._retriever()) is not None:
            return retrieve(job_id)
        if self.is_local:
            return None
        raise RuntimeError(
            f"The job {job_id} was sent, but backend has no retrieve_job or service.job to fetch "
            "it with. Pass one that has, or fetch the results yourself and analyze them."
        )

    def find(self, tag: str) -> Any:
        """The job with this tag, if IBM got it although its id never came back."""
        if not self.has_queue or self._device is None:
            return None
        return next(iter(self._device.service.jobs(job_tags=[tag])), None)

    def has_failed(self, job: Any) -> bool:
        """After an error in ``job.result()``. If only the connection was lost, the job goes on."""
        if self.is_local and self._retriever() is None:
            return True
        try:
            if hasattr(job, "errored"):
                return bool(job.errored() or job.cancelled())
            status = job.status() if hasattr(job, "status") else "ERROR"
        except Exception:
            return False
        return getattr(status, "name", status) in ("ERROR", "CANCELLED")

    def _retriever(self) -> Callable[[str], Any] | None:
        owners = [self._backend, self._device]
        owners += [getattr(own, name, None) for own in owners for name in ("service", "provider")]
        methods = (getattr(own, name, None) for own in owners for name in ("job", "retrieve_job"))
        return next(filter(callable, methods), None)

    def _ibm_sampler(self, tag: str) -> BaseSamplerV2:
        if self._backend is self._device:
            sampler = sys.modules["qiskit_ibm_runtime"].SamplerV2(mode=self._batch or self._device)
        else:
            sampler = _with_own_options(self._backend)
        if (environment := getattr(sampler.options, "environment", None)) is not None:
            environment.job_tags = [*(environment.job_tags or ()), tag]
        return sampler

    def _seed(self) -> int:
        return int(self._rng.integers(SEEDS))


def _with_own_options(sampler: BaseSamplerV2) -> BaseSamplerV2:
    twin = copy.copy(sampler)
    for name in {"options", "_options"} & vars(twin).keys():
        setattr(twin, name, copy.deepcopy(vars(twin)[name]))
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
