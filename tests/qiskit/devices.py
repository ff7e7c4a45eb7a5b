"""Devices whose true errors differ from the model, but have the size that they publish."""

import pickle
from functools import cache
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import qutip
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error
from qiskit_ibm_runtime import IBMBackend, fake_provider
from scipy.linalg import expm


@cache
def fake(name):
    return getattr(fake_provider, f"Fake{name}")()


def coherent_twin(device, qubits, share, seed=None):
    """A share of each two-qubit gate's error is a rotation: about ZZ, or about a random axis."""
    model = NoiseModel()
    for name in {"sx", "x", "cx", "cz", "ecr"} & set(device.target):
        for own, published in device.target[name].items():
            if not set(own) <= set(qubits):
                continue
            size = 2 ** len(own)
            coherent = share * published.error * (size == 4)
            error = depolarizing_error((published.error - coherent) * size / (size - 1), len(own))
            if coherent:
                axis = np.diag([1, -1, -1, 1])
                if seed is not None:
                    axis = qutip.rand_herm(4, 1, seed=seed).full()
                    axis -= np.eye(4) * np.trace(axis) / 4
                    axis *= 2 / np.linalg.norm(axis)
                rotation = expm(-1j * np.arcsin(np.sqrt(1.25 * coherent)) * axis)
                error = error.compose(coherent_unitary_error(Operator(rotation)))
            model.add_quantum_error(error, name, own)
    for qubit in qubits:
        listed = device.properties().qubit_property(qubit)
        up, down = (listed[name][0] for name in ("prob_meas1_prep0", "prob_meas0_prep1"))
        model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return AerSimulator(noise_model=model, method="density_matrix")


class Remote(BackendV2):
    """A device that publishes no errors, and whose jobs are files that outlive a process.

    ``on_wait`` is called with a job's id before its result is given.
    """

    max_circuits = 2
    target = GenericBackendV2(2, noise_info=False).target

    def __init__(self, folder, on_wait=print):
        super().__init__(name="remote")
        self.folder = folder
        self.on_wait = on_wait

    @classmethod
    def _default_options(cls):
        return Options(shots=1)

    @property
    def sent(self):
        return sorted(file.stem for file in self.folder.glob("*.job"))

    def run(self, circuits, shots):
        number = len(self.sent)
        result = BasicSimulator().run(circuits, shots=shots, seed_simulator=number).result()
        (self.folder / f"id{number}.job").write_bytes(pickle.dumps(result))
        return self.retrieve_job(f"id{number}")

    def retrieve_job(self, job_id):
        def result():
            self.on_wait(job_id)
            return pickle.loads((self.folder / f"{job_id}.job").read_bytes())

        return SimpleNamespace(job_id=lambda: job_id, result=result, status=lambda: "QUEUED")


def ibm_device(name="ManilaV2"):
    """The real class on a mock of its service, with the mock that gets each job."""
    model = fake(name)
    service = MagicMock(is_local=False)
    device = IBMBackend(model.configuration(), service, MagicMock())
    device._target = model.target
    device._properties = model.properties()
    device.properties = lambda **_: model.properties()
    device.status = model.status
    job = service._run.return_value
    job.job_id.return_value = "a1"
    job.errored.return_value = job.cancelled.return_value = False
    return device, service, job


def results_of(circuits, shots=4000):
    return BackendSamplerV2(backend=AerSimulator()).run(circuits, shots=shots).result()
