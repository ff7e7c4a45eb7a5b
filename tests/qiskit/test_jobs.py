import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_ibm_runtime import QiskitRuntimeService

import qutip_pareto as qp
from qutip_pareto.qiskit import CircuitApparatus, VerificationExperiment, limits, verify
from qutip_pareto.qiskit.limits import split
from tests.problems import UP, X, Z
from tests.qiskit.devices import Remote, fake, ibm_device, results_of

FLIP = {"result": UP, "propagator": X, "observables": Z}
# Five circuits, which are three jobs for the remote device.
PAIR = {"result": UP & UP, "propagator": X & Z, "observables": Z & Z, "shots": 200}


def test_an_ibm_job_is_fetched_again_after_a_lost_connection_and_from_a_file(tmp_path, capsys):
    device, service, job = ibm_device()
    experiment = VerificationExperiment(**FLIP, backend=device)
    job.result.side_effect = [
        ConnectionError(),
        KeyboardInterrupt(),
        results_of(experiment.circuits),
    ]
    for error in (ConnectionError, KeyboardInterrupt):
        with pytest.raises(error):
            experiment.run()
    assert "a1" in capsys.readouterr().err
    experiment.save(tmp_path / "experiment")
    service.job.return_value = job
    report = qp.load(tmp_path / "experiment").run(device)
    assert (report.job_ids, report.values[0]) == (("a1",), -1)
    assert service._run.call_count == 1
    service.job.assert_called_once_with("a1")


def test_an_ibm_job_whose_id_never_came_is_found_by_its_tag(tmp_path):
    device, service, job = ibm_device()
    service._run.side_effect = ConnectionError()
    with pytest.raises(ConnectionError) as caught:
        verify(**FLIP, backend=device, checkpoint=tmp_path / "jobs")
    service.jobs.return_value = [job]
    job.result.return_value = results_of(caught.value.experiment.circuits)
    assert verify(**FLIP, backend=device, checkpoint=tmp_path / "jobs").job_ids == ("a1",)
    assert service._run.call_count == 1
    assert service.jobs.call_args.kwargs["job_tags"][0] in str(service._run.call_args)


def test_several_ibm_jobs_share_a_batch_and_a_failed_one_is_sent_again(monkeypatch):
    monkeypatch.setattr(limits, "MOST_EXECUTIONS", 8000)
    device, service, job = ibm_device()
    # A batch is only opened on the real service.
    service.__class__ = QiskitRuntimeService
    client = service._get_api_client.return_value
    client.create_session.return_value = {"id": "batch"}
    experiment = VerificationExperiment(**FLIP, backend=device)
    circuits = experiment.circuits
    job.result.side_effect = [results_of(circuits[:2]), RuntimeError(), results_of(circuits[2:])]
    job.errored.return_value = True
    with pytest.raises(RuntimeError):
        experiment.run()
    assert [call.kwargs["session_id"] for call in service._run.call_args_list] == ["batch"] * 2
    client.close_session.assert_called_once()
    assert experiment.run().values == [-1]
    assert service._run.call_count == 3


def test_both_published_readout_errors_are_used():
    listed = fake("GuadalupeV2").properties().qubit_property(0)
    own = {"backend": ibm_device("GuadalupeV2")[0], "initial_layout": [0], "tomography": False}
    for start, name in ((UP, "prob_meas1_prep0"), (X @ UP, "prob_meas0_prep1")):
        report = VerificationExperiment(start, propagator=Z, observables=Z, **own).analyze([[1, 1]])
        assert abs(report.predicted_noisy) == pytest.approx(1 - 2 * listed[name][0], abs=2e-3)


def lose(at):
    def on_wait(job_id):
        if job_id == at:
            raise ConnectionError

    return on_wait


@pytest.mark.parametrize("at", ["id0", "id1", "id2"])
def test_a_checkpoint_sends_each_job_once(tmp_path, at):
    path = tmp_path / "checkpoint"
    with pytest.raises(ConnectionError):
        verify(**PAIR, backend=Remote(tmp_path, lose(at)), checkpoint=path)
    device = Remote(tmp_path)
    report, again = (verify(**PAIR, backend=device, checkpoint=path) for _ in range(2))
    assert list(report.job_ids) == device.sent == ["id0", "id1", "id2"]
    assert report.success
    assert np.array_equal(report.counts, again.counts)
    with pytest.raises(ValueError, match="checkpoint"):
        verify(**PAIR | {"propagator": Z & X}, backend=device, checkpoint=path)


@pytest.mark.slow
def test_a_killed_process_has_shown_and_saved_the_id(tmp_path):
    script = f"""
import os, pathlib
from tests.qiskit.test_jobs import PAIR, Remote, verify
folder = pathlib.Path({str(tmp_path)!r})
device = Remote(folder, lambda job_id: job_id == "id1" and os._exit(9))
verify(**PAIR, backend=device, checkpoint=folder / "checkpoint")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert (done.returncode, "id1" in done.stderr) == (9, True)
    waits = []
    report = verify(
        **PAIR, backend=Remote(tmp_path, waits.append), checkpoint=tmp_path / "checkpoint"
    )
    assert waits == ["id1", "id2"]
    assert report.counts.sum(axis=1).tolist() == [200] * 5


def test_an_apparatus_fetches_what_it_has_sent(tmp_path):
    plan = qp.MeasurementPlan([X, Z], shots=100)

    def apparatus(device):
        return CircuitApparatus([[X, 0]], UP, [0, 1], device, checkpoint=tmp_path / "jobs")

    first = apparatus(Remote(tmp_path, lose("id1")))
    counts = first([[0.3]], plan)
    for _ in range(2):
        with pytest.raises(ConnectionError):
            first([[0.3]], plan)
    device = Remote(tmp_path)
    second = apparatus(device)
    assert np.array_equal(second([[0.3]], plan), counts)
    assert not np.array_equal(second([[0.3]], plan), counts)
    assert device.sent == ["id0", "id1"]


def test_a_resumed_loop_gets_no_measurement_twice(tmp_path):
    H = [[X, 0.3]]

    def run(device):
        options = {"checkpoint": tmp_path / "loop", "tol": 0.05}
        loop = qp.ClosedLoop(H, UP, [0, 1], qp.Target(Z, 0.2), options=options)
        return loop.run(CircuitApparatus(H, UP, [0, 1], device, checkpoint=tmp_path / "jobs"))

    with pytest.raises(ConnectionError):
        run(Remote(tmp_path, lose("id2")))
    device = Remote(tmp_path)
    values = run(device).history["values"]
    counts = [device.retrieve_job(job_id).result().get_counts() for job_id in device.sent]
    assert values.ravel() == pytest.approx([(own["0"] - own["1"]) / 10_000 for own in counts])


def test_another_providers_configuration_limits_the_circuits_of_a_job():
    device = SimpleNamespace(configuration=lambda: SimpleNamespace(max_experiments=2))
    assert [job.last for job in split([chain(1)] * 5, 100, device)] == [2, 4, 5]


def test_a_job_keeps_to_the_instructions_of_one_qubit():
    circuit = QuantumCircuit(1)
    for _ in range(970):
        circuit.sx(0)
    # With its start and its measurement, each takes 2,000.
    jobs = split([circuit.measure_all(inplace=False)] * 20_000, 2, None)
    assert [job.last for job in jobs] == [13_400, 20_000]


def chain(gates):
    circuit = QuantumCircuit(2)
    for _ in range(gates):
        circuit.cz(0, 1)
    return circuit.measure_all(inplace=False)


@pytest.mark.parametrize(
    ("circuits", "gates", "shots", "jobs"),
    [(3740, 60, 100, 1), (3740, 1, 4000, 2), (1, 1, 10_000_001, 2), (3740, 1400, 100, 2)],
)
def test_jobs_keep_to_ibms_limits_and_send_every_shot(circuits, gates, shots, jobs):
    sent = np.zeros(circuits)
    parts = split([chain(gates)] * circuits, shots, fake("ManilaV2"))
    for first, last, own in parts:
        sent[first:last] += own
        assert (last - first) * own <= 10_000_000
        assert (last - first) * gates <= 5_000_000
    assert (sent == shots).all()
    assert len(parts) == jobs


def test_the_counts_of_split_shots_add_up(monkeypatch):
    monkeypatch.setattr(limits, "MOST_EXECUTIONS", 400)
    experiment = VerificationExperiment(**FLIP, shots=1000)
    report = experiment.run()
    assert len(report.job_ids) == 9
    assert np.sum(report.counts, axis=1).tolist() == [1000] * 3

    circuits = experiment.circuits
    results = [
        StatevectorSampler().run(circuits[first:last], shots=shots).result()
        for first, last, shots in split(circuits, 1000, None)
    ]
    assert experiment.analyze(results).counts.sum(axis=1).tolist() == [1000] * 3
