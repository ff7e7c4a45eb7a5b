import sys
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import qutip
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeCusco, FakeManilaV2
from scipy.stats import norm

import qutip_pareto as qp
from qutip_pareto.qiskit import VerificationExperiment, verify
from tests.problems import UP, X, Z
from tests.qiskit.devices import Remote, coherent_twin, fake
from tests.qiskit.pulses import right_and_wrong

manila = cache(FakeManilaV2)


FLIP = {"result": UP, "propagator": X, "observables": Z}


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


@pytest.mark.slow
def test_a_dead_qubit_is_avoided_and_confirms_nothing():
    device = FakeCusco()
    assert VerificationExperiment(**FLIP, backend=device).layout != [0]
    with pytest.warns(UserWarning, match="too noisy"):
        dead = VerificationExperiment(**FLIP, backend=device, initial_layout=[0], tomography=False)
    report = dead.analyze([[0, 4000]])
    assert (report.success, report.verdict) == (False, "too noisy to tell")


@pytest.mark.parametrize(("score", "success"), [(4.3, True), (5.0, False)])
def test_the_chance_of_a_false_alarm_is_shared_among_the_values(score, success):
    """One value alone may be 3.9 standard errors off, and one of forty 4.7."""
    assert norm.isf(1e-4 / 2) < 4.3 < norm.isf(1e-4 / 2 / 40) < 5.0
    experiment = VerificationExperiment(
        UP, propagator=qutip.gates.hadamard_transform(), observables=[Z] * 40, tomography=False
    )
    shots = 10**6
    excess = round(score * shots**0.5 / 2)
    assert experiment.analyze([[shots // 2 + excess, shots // 2 - excess]]).success == success


@pytest.mark.parametrize("axis", [None, 1])
def test_coherent_errors_refute_no_right_pulse_and_hide_no_wrong_one(axis):
    result, wrong = right_and_wrong(4, 1)
    reports = []
    for propagator in (None, wrong):
        experiment = VerificationExperiment(result, manila(), propagator=propagator)
        reports.append(experiment.run(coherent_twin(manila(), experiment.layout, 1.0, axis)))
        assert experiment.stats["shots"] == 5 * 4000
    assert [report.verdict[:3] for report in reports] == ["con", "ref"]
    assert f"{reports[0].resolution:.2g} of a range" in reports[0].message
    assert 0.04 < reports[0].resolution < 0.15


def test_without_frames_the_same_errors_leave_no_verdict():
    result, _ = right_and_wrong(4, 1)
    with pytest.warns(UserWarning, match="too noisy"):
        experiment = VerificationExperiment(result, manila(), shots=150)
    assert len(experiment.circuits) == 5
    twin = coherent_twin(manila(), experiment.layout, 1.0)
    counts = twin.run(experiment.circuits, shots=100_000, seed_simulator=0).result()
    assert experiment.analyze(counts).verdict == "too noisy to tell"


def test_unknown_noise_refutes_nothing(tmp_path):
    result, wrong = right_and_wrong(2, 0)
    built_without = VerificationExperiment(result, propagator=wrong)
    ideal = built_without.run()
    reports = [
        verify(result, Remote(tmp_path), propagator=wrong),
        built_without.analyze(ideal.counts),
        VerificationExperiment(**FLIP, backend=AerSimulator()).run(manila()),
    ]
    for report in (*reports, reports[1].analyze()):
        assert (report.verdict, "noise is" in report.message) == ("too noisy to tell", True)
    assert ideal.analyze().verdict == "refuted"


@pytest.mark.slow
def test_a_shortened_circuit_is_forecast_as_it_is_sent():
    start = qutip.basis(5, 0)
    propagator = qutip.rand_unitary(5, seed=0)
    result = qp.kinematic_front(start, [qutip.num(5), qutip.position(5)], 2)
    assert verify(result, shots=20_000, tolerance=1e-2).verdict[:3] == "con"
    own = {"propagator": propagator, "observables": qutip.num(5), "tomography": False}
    report = verify(start, shots=100_000, tolerance=1e-1, **own)
    assert report.verdict == "consistent with this device's noise"
    assert report.values == pytest.approx(report.predicted_noisy, abs=4 * report.errors[0])


def test_a_free_rotation_is_no_error():
    wanted = qp.TargetGate(X, up_to=[Z])
    result = qp.motcsolve([Z, [X, None]], None, np.linspace(0, 3, 11), wanted)
    assert verify(result, propagator=(0.4j * Z).expm() @ result.propagator).verdict == "confirmed"
    assert verify(result, propagator=(0.4j * X).expm() @ result.propagator).verdict == "refuted"


def test_the_report_says_what_was_checked():
    problem = [Z, [X, None]], UP, np.linspace(0, 3, 11), qp.Target(Z, -1)
    result = qp.motcsolve(*problem)
    assert verify(replace(result, controls=0 * result.controls)).verdict == "refuted"
    with warnings.catch_warnings(action="ignore"):
        failed = qp.motcsolve(*problem, bounds=(-0.01, 0.01))
    assert "did not succeed" in verify(failed).message
    assert "no claim of a pulse" in verify(**FLIP).message


def test_each_member_is_checked_against_its_own_values():
    members = qp.Ensemble([[detuning * Z, [X, None]] for detuning in (0, 2)])
    result = qp.motcsolve(members, UP, [0, 1], qp.Minimize(Z), bounds=(-1, 1))
    report = verify(result)
    assert report.verdict == "confirmed"
    assert np.array_equal(report.predicted, result.member_values)
    swapped = verify(replace(result, member_values=result.member_values[::-1]))
    assert (swapped.verdict, "of member" in swapped.message) == ("refuted", True)


def test_a_fake_device_needs_aer(monkeypatch):
    device = GenericBackendV2(2)
    monkeypatch.setitem(sys.modules, "qiskit_aer", None)
    with pytest.raises(ImportError, match="extra aer"):
        verify(**FLIP, backend=device)


def test_a_noisy_device_gets_the_fitted_circuit_on_its_own_pairs():
    own = {"propagator": qutip.rand_unitary(5, seed=0), "observables": qutip.num(5)}
    experiment = VerificationExperiment(
        qutip.basis(5, 0), fake("ManilaV2"), tomography=False, **own
    )
    assert experiment.stats["two-qubit gates"] <= 12


@pytest.mark.parametrize(("factor", "is_refuted"), [(0, False), (1.8, False), (3, True)])
def test_the_readout_may_drift_by_its_own_size(factor, is_refuted):
    own = {"backend": manila(), "tomography": False, "initial_layout": [1]}
    experiment = VerificationExperiment(**FLIP, **own)
    wrong = round(factor * 1e6 * manila().properties().qubit_property(1)["prob_meas0_prep1"][0])
    assert (experiment.analyze([[wrong, 10**6 - wrong]]).verdict == "refuted") == is_refuted
