from functools import cache

import pytest
import qutip
from qiskit_ibm_runtime.fake_provider import FakeCusco, FakeManilaV2
from scipy.stats import norm

from qutip_pareto.qiskit import VerificationExperiment, verify
from tests.problems import UP, X, Z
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
