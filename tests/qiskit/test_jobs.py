from functools import cache
from unittest.mock import MagicMock

import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qutip_pareto.qiskit import VerificationExperiment, jobs
from qutip_pareto.qiskit.jobs import split
from tests.problems import UP, X, Z

FLIP = {"result": UP, "propagator": X, "observables": Z}
manila = cache(FakeManilaV2)


def test_an_ibm_backend_goes_through_its_sampler_and_a_lost_job_is_fetched_again():
    fake, service = manila(), MagicMock()
    device = IBMBackend(fake.configuration(), service, MagicMock())
    device._target, device._properties = fake.target, fake.properties()
    device.properties = lambda **_: fake.properties()
    device.status = fake.status
    experiment = VerificationExperiment(**FLIP, backend=device)
    done = BackendSamplerV2(backend=AerSimulator()).run(experiment.circuits, shots=4000).result()
    # Which of the two IBM's sampler calls depends on its release.
    service._run_executor = service._run
    job = service._run.return_value
    job.job_id.return_value, job.errored.return_value, job.cancelled.return_value = "a1", 0, 0
    job.result.side_effect = [ConnectionError(), done]
    with pytest.raises(ConnectionError):
        experiment.run()
    report = experiment.run()
    assert (report.job_ids, report.values[0]) == (("a1",), -1)
    assert service._run.call_count == 1


@pytest.mark.parametrize(("circuits", "shots"), [(3740, 4000), (5, 250_001), (1, 2)])
def test_jobs_keep_to_the_limits_and_send_every_shot(circuits, shots):
    limits, sent = manila().configuration(), np.zeros(circuits)
    for device in (manila(), None):
        for first, last, own in split(circuits, shots, device):
            sent[first:last] += own
            assert (last - first) * own <= 10_000_000
            assert not device or (
                own <= limits.max_shots and last - first <= limits.max_experiments
            )
    assert (sent == 2 * shots).all()


def test_the_counts_of_split_shots_add_up(monkeypatch):
    monkeypatch.setattr(jobs, "MOST_EXECUTIONS", 400)
    report = VerificationExperiment(**FLIP, shots=1000).run()
    assert len(report.job_ids) == 9
    assert np.sum(report.counts, axis=1).tolist() == [1000] * 3
