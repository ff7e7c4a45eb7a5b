"""Verification on fake devices and on a mocked service."""

import warnings
from functools import cache
from unittest.mock import MagicMock

import numpy as np
import pytest
import qutip
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider import FakeCusco, FakeManilaV2

import qutip_pareto as qp
from qutip_pareto.qiskit import CircuitApparatus, VerificationExperiment, verify
from qutip_pareto.qiskit.jobs import split

X, Z, UP = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
FLIP = {"result": UP, "propagator": X, "observables": Z}
manila = cache(FakeManilaV2)


def right_and_wrong(levels, seed):
    """A result, and a propagator with which its value is lower by a fifth of the range."""
    rng, start = np.random.default_rng(seed), qutip.basis(levels, 0)
    basis, turn = (qutip.rand_unitary(levels, seed=rng) for _ in range(2))
    observable = (basis @ start).proj()
    H, tlist = [qutip.rand_herm(levels, 1, seed=rng), [turn + turn.dag(), None]], range(41)
    result = qp.motcsolve(H, start, tlist, qp.Target(observable, 0.8), seed=seed)
    final = result.propagator @ start
    along = (observable @ final).unit()
    across = (final - observable @ final).unit()
    plane = along @ across.dag() - across @ along.dag()
    return result, ((np.arccos(0.8**0.5) - np.arccos(0.6**0.5)) * plane).expm() @ result.propagator


@pytest.mark.parametrize("levels", [2, 4])
def test_a_wrong_pulse_is_told_from_a_noisy_device(levels):
    result, wrong = right_and_wrong(levels, 0)
    right, other = (
        verify(result, manila(), 20_000, propagator=U, tomography=False) for U in (None, wrong)
    )
    assert (right.success, right.verdict) == (False, "consistent with this device's noise")
    assert right.values == pytest.approx(right.predicted_noisy, abs=4 * right.errors[0])
    assert other.verdict == "refuted"
    assert verify(result, propagator=wrong).values == pytest.approx(0.6, abs=0.03)
    assert verify(result).verdict == "confirmed"


def test_a_dead_qubit_is_avoided_and_confirms_nothing():
    device = FakeCusco()
    assert VerificationExperiment(**FLIP, backend=device).layout != [0]
    with pytest.warns(UserWarning, match="too noisy"):
        dead = VerificationExperiment(**FLIP, backend=device, initial_layout=[0], tomography=False)
    report = dead.analyze([[0, 4000]])
    assert (report.success, report.verdict) == (False, "too noisy to tell")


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


def test_the_basic_simulator_serves():
    assert verify(**FLIP, backend=BasicSimulator(), shots=2000).success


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


def test_a_seeded_sampler_gives_an_apparatus_independent_shots():
    H, tlist, plan = [[X, 0]], [0, 1], qp.MeasurementPlan(Z, shots=100)
    apparatus = CircuitApparatus(H, UP, tlist, backend=SamplerV2(seed=1))
    values = [plan.estimate(apparatus([[np.pi / 4]], plan)).values[0] for _ in range(12)]
    assert np.std(values) == pytest.approx(0.1, rel=0.5)


def test_extrapolation_removes_most_of_the_gates_noise():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    result, _ = right_and_wrong(4, 1)
    with warnings.catch_warnings(action="ignore"):
        report = verify(result, AerSimulator(noise_model=noise), 50_000, tomography=False, zne=True)
    raw = report.analyze(zne=False)
    assert abs(raw.values - 0.8) > 8 * raw.errors
    assert abs(report.values - 0.8) < min(3 * report.errors, abs(raw.values - 0.8) / 2)


def test_an_experiment_and_its_report_are_saved_whole(tmp_path):
    experiment = VerificationExperiment(**FLIP, backend=manila(), mitigate=True)
    assert 2 < experiment.stats["device time"] < 20
    experiment.save(tmp_path / "experiment")
    loaded = qp.load(tmp_path / "experiment")
    assert (loaded.circuits, loaded.layout) == (experiment.circuits, experiment.layout)
    with pytest.raises(TypeError, match="backend"):
        loaded.run()
    report = loaded.run(manila())
    report.save(tmp_path / "report")
    again = qp.load(tmp_path / "report")
    assert (repr(again), again.job_ids) == (repr(report), report.job_ids)
    assert np.array_equal(again.analyze().values, report.values)
    assert again.analyze(mitigate=False).values > report.values
