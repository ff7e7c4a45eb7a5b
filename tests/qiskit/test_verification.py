import pickle

import numpy as np
import pytest
import qutip
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qutip_pareto as qp
from qutip_pareto.qiskit import VerificationExperiment, verify
from tests.problems import ladder, random_problem


def solved(kind, size=3):
    H, rho0, tlist, ops = random_problem(size, 1, kind, 4)
    return qp.motcsolve(H, rho0, tlist, ops)


FRUGAL = {"tomography": False, "precision": 0.005}


@pytest.mark.parametrize("kind", ["pure", "full"])
def test_error_bars_are_honest(kind):
    experiment = VerificationExperiment(solved(kind))
    bodies = (circuit.remove_final_measurements(inplace=False) for circuit in experiment.circuits)
    chances = [Statevector(body).probabilities() for body in bodies]
    draws = np.random.default_rng(0).multinomial(1000, chances, (300, len(chances)))
    reports = [experiment.analyze(counts) for counts in draws]
    assert 0.92 <= np.mean([abs(r.values - r.predicted) <= 2 * r.errors for r in reports]) <= 0.98
    assert all(report.success for report in reports)


@pytest.mark.parametrize("direct", [False, True])
def test_the_right_propagator_passes_and_a_wrong_one_fails(direct):
    result = solved("degenerate")
    report = verify(result, direct=direct)
    assert report.success
    assert report.leakage == 0
    assert report.fidelity > 0.995
    assert report.stats["two-qubit gates"] <= (2 if direct else 5)
    assert not verify(result, propagator=result.propagator.dag(), direct=direct).success


def test_tiny_zero_and_certain_observables():
    ops = {"tiny": 1e-6 * qutip.position(3), "zero": qutip.qzero(3), "one": qutip.qeye(3)}
    report = verify(qutip.basis(3, 0), propagator=qutip.rand_unitary(3, seed=2), observables=ops)
    assert report.success
    assert 0 < report.errors[0] < 3e-8
    assert report.values[1:] == pytest.approx([0, 1], abs=1e-12)


def test_a_front_is_verified_point_by_point_and_plotted():
    H, rho0, tlist, ops = random_problem(2, 1, "pure", 0)
    for front in (qp.paretosolve(H, rho0, tlist, ops, points=3), qp.kinematic_front(rho0, ops, 3)):
        report = verify(front, shots=500)
        assert report.success
        assert np.array_equal(report.predicted, front.values)
        assert report.leakage.shape == (3,)
        assert "2: objective 1" in str(report)
        ax = report.plot()[1]
        assert np.array_equal(ax.lines[1].get_ydata(), report.values.ravel())
        places = ax.lines[1].get_xdata().reshape(report.values.shape)
        assert places.mean(axis=0) == pytest.approx(ax.get_xticks())


def test_a_sampler_with_an_integer_seed_gives_independent_circuits():
    paulis = [qutip.sigmax(), qutip.sigmay()]
    report = verify((qutip.basis(2, 0), qutip.qeye(2), paulis), StatevectorSampler(seed=5))
    assert report.values[0] != report.values[1]


def test_counts_can_be_analysed_later():
    experiment = pickle.loads(pickle.dumps(VerificationExperiment(solved("pure"))))
    done = StatevectorSampler(seed=np.random.default_rng(0)).run(experiment.circuits).result()
    counts = [pub.data.meas.get_counts() for pub in done]
    assert np.array_equal(experiment.analyze(counts).values, experiment.analyze(done).values)
    with pytest.raises(ValueError, match="each of the 5"):
        experiment.analyze(counts[1:])


@pytest.mark.slow
def test_a_noisy_backend_leaks_and_repeats_with_its_seed():
    backend, result = GenericBackendV2(4, seed=1), solved("pure", 5)
    plain, again, kept = (verify(result, backend, discard_leaked=flag) for flag in (0, 0, 1))
    assert 0.01 < plain.leakage < 0.3
    assert np.array_equal(plain.values, again.values)
    assert kept.values == pytest.approx(plain.values / (1 - plain.leakage))
    assert kept.fidelity > plain.fidelity


@pytest.mark.slow
def test_mitigation_helps_on_a_fake_ibm_backend():
    result = solved("pure")
    sampler = BackendSamplerV2(backend=FakeManilaV2(), options={"seed_simulator": 1})
    raw, fixed = (verify(result, sampler, mitigate=flag) for flag in (False, True))
    misses = [np.linalg.norm(report.values - result.values) for report in (raw, fixed)]
    assert misses[1] < 0.7 * misses[0]
    assert fixed.fidelity > raw.fidelity


def test_mitigation_undoes_pure_readout_noise():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0.98, 0.02], [0.2, 0.8]]), [0])
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0.03, 0.97]]), [1])
    sampler = SamplerV2(seed=3, options={"backend_options": {"noise_model": noise}})
    mitigated = verify(solved("full"), sampler, mitigate=True)
    raw = mitigated.analyze(mitigate=False)
    assert not raw.success
    assert mitigated.success
    # Success must come from better values, and not from wider error bars.
    assert (mitigated.errors < 3 * raw.errors).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"result": [1]}, "result must be"),
        ({"observables": None}, "observables="),
        ({"backend": "aer"}, "backend must be"),
        ({"shots": 0}, "shots"),
        ({"propagator": qutip.qeye(2)}, "propagator has 2 levels"),
        ({"backend": GenericBackendV2(2)}, "backend has 2 qubits"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    given = {"result": qutip.basis(5, 0), "propagator": qutip.qeye(5), "observables": qutip.num(5)}
    with pytest.raises((TypeError, ValueError), match=words):
        verify(**given | arguments)


def test_a_precision_is_met_with_few_shots_and_honest_errors():
    _, rho0, _, ops = ladder(slots=2)
    experiment = VerificationExperiment(
        rho0, propagator=qutip.rand_unitary(11, seed=0), observables=ops, **FRUGAL
    )
    bodies = {c.name: c.remove_final_measurements(inplace=False) for c in experiment.circuits}
    chances = {name: Statevector(body).probabilities() for name, body in bodies.items()}
    table = [chances[circuit.name] for circuit in experiment.circuits]
    draws = np.random.default_rng(0).multinomial(experiment.shots, table, (100, len(table)))
    reports = [experiment.analyze(counts) for counts in draws]
    assert 0.004 < max(report.errors.max() for report in reports) <= 0.005
    scores = [(report.values - report.predicted) / report.errors for report in reports]
    assert np.std(scores) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("levels", [2, 3])
def test_a_gates_fidelity_is_measured(levels):
    H, _, tlist, _ = random_problem(3, 1, "pure", 0)
    gate, other = qutip.rand_unitary(levels, seed=1), qutip.rand_unitary(3, seed=2)
    result = qp.motcsolve(H, None, tlist, qp.TargetGate(gate, range(levels)))
    assert verify(result).verdict == "confirmed"
    report = verify(result, propagator=other)
    overlap = np.vdot(gate.full(), other.full()[:levels, :levels]) / levels
    assert report.values == pytest.approx(abs(overlap) ** 2, abs=4 * report.errors[0])
    assert report.verdict == "refuted"


def test_a_failed_analysis_keeps_the_counts(monkeypatch):
    experiment = VerificationExperiment(solved("pure"))
    with monkeypatch.context() as patch:
        patch.setattr("qutip_pareto.qiskit.experiment.analyse", None)
        with pytest.warns(UserWarning, match="counts are kept"):
            report = experiment.run()
    assert not report.success
    assert report.analyze().success
