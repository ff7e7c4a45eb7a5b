"""Qiskit's, Aer's and IBM's own classes, on local simulators and a mock of IBM's service."""

from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
import qiskit_ibm_runtime as runtime
import qutip
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CXGate, RZGate, SXGate, XGate
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

import qutip_pareto as qp
from qutip_pareto.qiskit import CircuitApparatus, VerificationExperiment, limits, verify
from qutip_pareto.qiskit.senders import Sender
from tests.problems import UP, X, Z
from tests.qiskit.devices import coherent_twin, fake, ibm_device, results_of

pytestmark = pytest.mark.filterwarnings("ignore:.*(Sampler|local testing).*")
# In recent releases, the sampler at the top level is a new one, which runs on an executor.
PrimitiveSampler = (
    import_module(f"{runtime.__name__}.server_side")
    if find_spec(f"{runtime.__name__}.server_side")
    else runtime
).SamplerV2
FLIP = {"result": UP, "propagator": X, "observables": Z}


def pair(seed):
    propagator = qutip.rand_unitary([2, 2], seed=seed)
    return {"result": UP & UP, "propagator": propagator, "observables": Z & Z, "tomography": False}


def noisy_simulator():
    model = NoiseModel(["rz", "sx", "x", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(2e-3, 2), "cx")
    return AerSimulator(noise_model=model)


def with_seed(sampler, seed):
    if seed is not None:
        sampler.options.simulator.seed_simulator = seed
    return sampler


class OwnSampler(StatevectorSampler):
    pass


SAMPLERS = {
    "IBM": lambda seed: with_seed(runtime.SamplerV2(noisy_simulator()), seed),
    "IBM's primitive": lambda seed: with_seed(PrimitiveSampler(noisy_simulator()), seed),
    "Qiskit": lambda seed: BackendSamplerV2(
        backend=noisy_simulator(), options={"seed_simulator": seed}
    ),
    "Aer": lambda seed: AerSampler.from_backend(noisy_simulator(), seed=seed),
    "ideal": lambda seed: OwnSampler(seed=seed),
}


@pytest.mark.parametrize("kind", SAMPLERS)
def test_a_seeded_sampler_gives_each_circuit_its_own_shots_and_repeats_a_run(kind):
    own = {"result": UP, "propagator": qutip.gates.snot(), "observables": Z, "precision": 0.02}
    experiment = VerificationExperiment(**own, backend=SAMPLERS[kind](5))

    def shots_of_copies():
        sender = Sender(SAMPLERS[kind](5), np.random.default_rng(0))
        done = sender.send(experiment.circuits[:1] * 4, 64, "").result()
        return [own.join_data().array.tobytes() for own in done]

    assert len(set(shots_of_copies())) == 4
    assert shots_of_copies() == shots_of_copies()


@pytest.mark.slow
@pytest.mark.parametrize("kind", SAMPLERS)
def test_the_scatter_agrees_with_the_stated_errors(kind):
    reports = [verify(**pair(k), backend=SAMPLERS[kind](k + 1), seed=k) for k in range(20)]
    scores = [(own.values - own.predicted_noisy) / own.errors for own in reports]
    assert 0.55 < np.sqrt(np.mean(np.square(scores))) < 1.5
    assert sum(own.verdict == "refuted" for own in reports) <= 1


def test_a_noise_model_in_the_options_of_ibm_s_sampler_is_known():
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.03, 0.97]]))
    sampler = with_seed(PrimitiveSampler(AerSimulator()), 1)
    sampler.options.simulator.noise_model = model
    report = verify(**FLIP, backend=sampler)
    assert "consistent" in report.verdict
    assert report.predicted_noisy == pytest.approx([-0.94])


def test_the_user_s_session_is_used_and_survives(monkeypatch):
    monkeypatch.setattr(limits, "MOST_EXECUTIONS", 8000)
    device, service, job = ibm_device()
    service.__class__ = runtime.QiskitRuntimeService
    client = service._get_api_client.return_value
    client.create_session.return_value = {"id": "mine"}
    experiment = VerificationExperiment(**FLIP, backend=device)
    circuits = experiment.circuits
    job.result.side_effect = [results_of(circuits[:2]), results_of(circuits[2:])]
    with runtime.Session(backend=device):
        assert experiment.run().success
        client.close_session.assert_not_called()
        runtime.SamplerV2().run(circuits[:1])
    assert [call.kwargs["session_id"] for call in service._run.call_args_list] == ["mine"] * 3
    client.create_session.assert_called_once()


def test_a_device_with_fractional_gates_gets_frames():
    device = fake("ManilaV2")
    fractional = GenericBackendV2(
        5, ["rz", "rx", "sx", "x", "cx", "rzz"], coupling_map=device.coupling_map, seed=1
    )
    experiment = VerificationExperiment(**pair(1), backend=fractional)
    assert len({own.metadata["frame"] for own in experiment.circuits}) == 16
    report = experiment.run()
    assert report.success
    assert report.resolution < 0.1


@pytest.mark.parametrize("is_global", [False, True])
def test_a_target_with_properties_that_aer_cannot_read(is_global):
    target = Target(num_qubits=2)
    errors = {"rz": 0, "sx": 1e-4, "x": 1e-4, "cx": 4e-3, "measure": 0.02 if is_global else None}
    for gate in (RZGate(Parameter("angle")), SXGate(), XGate(), CXGate(), Measure()):
        places = [(0, 1), (1, 0)] if gate.num_qubits == 2 else [(0,), (1,)]
        properties = InstructionProperties(error=errors[gate.name])
        target.add_instruction(gate, dict.fromkeys([None] if is_global else places, properties))
    device = GenericBackendV2(2, seed=1)
    device._target = target
    report = verify(**pair(1), backend=device)
    assert report.values == pytest.approx(report.predicted_noisy, abs=4 * report.errors[0])
    contrast = (1 - 4e-3 * 4 / 3) ** 3 * (0.96**2 if is_global else 1)
    assert report.predicted_noisy == pytest.approx(contrast * report.predicted, abs=3e-3)


def test_many_circuits_show_a_progress_bar(capsys):
    front = qp.kinematic_front(UP, [X, Z], points=70)
    verify(front, shots=10)
    shown = capsys.readouterr().err
    assert "Running 210 circuits" in shown
    assert "100%" in shown


def test_the_frames_of_an_apparatus_average_a_coherent_error_out():
    H = [0.7 * (Z & Z) + (X & X), [X & qutip.qeye(2), None], [qutip.qeye(2) & X, None]]
    tlist, pulse = [0, 0.6, 1.1], np.array([[0.4, 1.0], [-0.8, 0.3]])
    plan = qp.MeasurementPlan([Z & X], shots=64_000)
    exact = qp.evaluate(H, UP & UP, qp.Pulse(tlist, pulse), Z & X).values
    twin = coherent_twin(fake("ManilaV2"), range(5), share=1)
    for qubit in range(5):
        twin.options.noise_model._local_readout_errors.pop((qubit,))
    sent = []
    run = twin.run
    twin.run = lambda circuits, **options: sent.extend(circuits) or run(circuits, **options)
    counts = CircuitApparatus(H, UP & UP, tlist, twin, seed=0)(pulse, plan)
    assert len({own.metadata["frame"] for own in sent}) == 16
    assert counts.sum(axis=1) == pytest.approx(64_000)
    assert plan.estimate(counts).values == pytest.approx(exact, abs=0.03)
