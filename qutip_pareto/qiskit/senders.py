"""How a job reaches each kind of backend, and how it is found again by its id."""

import copy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, PrimitiveResult, StatevectorSampler
from qiskit.providers import BackendV2

from .backends import SEEDS, Backend, device_of, is_fake, is_ibm_hardware, is_simulator
from .device_errors import has_aer, own_model, require_simulated_noise
from .noise import has_open_properties, published_model

_PROBING_SHOTS = 256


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
        """Several jobs for IBM go into one batch, unless the user has a sampler or a session."""
        if jobs < 2 or not self.has_queue or self._backend is not self._device or self._session():
            yield
            return
        # As a context manager, it would end any session of the user's for another device.
        batch = self._batch = sys.modules["qiskit_ibm_runtime"].Batch(backend=self._device)
        try:
            yield
        finally:
            self._batch = None
            # Closing a batch lets its jobs run. It only takes no more.
            batch.close()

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
            return _runnable(backend).run(circuits, shots=shots, **options)
        if type(backend) is BackendSamplerV2 and not self.is_local:
            return backend.backend.run(circuits, shots=shots, **backend.options.run_options or {})
        if not self._is_seeded:
            return backend.run(circuits, shots=shots)
        if self.is_local and self._repeats_its_seed(circuits[0]):
            return _OneByOne(
                [_finished(self._reseeded().run([own], shots=shots)) for own in circuits]
            )
        return self._reseeded().run(circuits, shots=shots)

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

    def _reseeded(self) -> BaseSamplerV2:
        sampler = _with_own_options(self._backend)
        holder, name = _seed_holder(sampler) or (sampler, "_seed")
        setattr(holder, name, self._seed())
        return sampler

    def _repeats_its_seed(self, circuit: QuantumCircuit) -> bool:
        """True if two copies of a circuit in one job get the same shots, as with IBM's executor."""
        results = self._reseeded().run([circuit] * 2, shots=_PROBING_SHOTS).result()
        return bool(results[0].join_data() == results[1].join_data())

    def _session(self) -> Any:
        """The session or batch for this device whose ``with`` block the user is in, if any."""
        session = sys.modules["qiskit_ibm_runtime.utils.default_session"].get_cm_session()
        return (
            session if session and self._device and session.backend() == self._device.name else None
        )

    def _ibm_sampler(self, tag: str) -> BaseSamplerV2:
        if self._backend is self._device:
            mode = self._batch or self._session() or self._device
            sampler = sys.modules["qiskit_ibm_runtime"].SamplerV2(mode=mode)
        else:
            sampler = _with_own_options(self._backend)
        if (environment := getattr(sampler.options, "environment", None)) is not None:
            environment.job_tags = [*(environment.job_tags or ()), tag]
        return sampler

    def _seed(self) -> int:
        return int(self._rng.integers(SEEDS))


class _OneByOne:
    """Local jobs of one circuit each, as one job."""

    def __init__(self, jobs: list[Any]) -> None:
        self._jobs = jobs

    def job_id(self) -> str:
        return self._jobs[0].job_id()

    def result(self) -> PrimitiveResult:
        return PrimitiveResult([job.result()[0] for job in self._jobs])


def _finished(job: Any) -> Any:
    """Each local job has a thread and a simulator, so they should not all run at once."""
    job.result()
    return job


def _runnable(backend: BackendV2) -> BackendV2:
    """Itself or, for a fake device whose target Aer cannot read, a simulator of its errors."""
    if not (is_fake(backend) and has_aer() and has_open_properties(backend)):
        return backend
    from qiskit_aer import AerSimulator

    return AerSimulator(noise_model=own_model(backend) or published_model(backend))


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
