import warnings

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qutip_pareto.qiskit import verify
from qutip_pareto.qiskit.schedule import FOLDS, Schedule
from tests.qiskit.devices import fake
from tests.qiskit.pulses import right_and_wrong


def test_extrapolation_removes_most_of_the_gates_noise():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    result, _ = right_and_wrong(4, 1)
    with warnings.catch_warnings(action="ignore"):
        report = verify(result, AerSimulator(noise_model=noise), 50_000, tomography=False, zne=True)
    raw = report.analyze(zne=False)
    assert abs(raw.values - 0.8) > 8 * raw.errors
    assert abs(report.values - 0.8) < min(3 * report.errors, abs(raw.values - 0.8) / 2)


def test_extrapolation_is_exact_for_a_parabola_in_the_noise():
    settings = np.zeros(3, int)
    schedule = Schedule(None, settings, np.arange(3), None, None)
    weights = schedule.on_circuits(np.ones((1, 1)), zne=True).ravel()
    assert weights @ np.polyval([0.02, -0.3, 0.9], FOLDS) == pytest.approx(0.9)


def test_the_errors_of_an_extrapolation_include_what_it_leaves():
    result, _ = right_and_wrong(4, 1)
    with warnings.catch_warnings(action="ignore"):
        report = verify(result, fake("ManilaV2"), tomography=False, zne=True, precision=0.003)
    assert abs(report.predicted_noisy - 0.8) > 0.006
    assert 0.5 < abs(report.values - 0.8) / report.errors < 1.4
