import numpy as np
import pytest
from scipy import signal

import qutip_pareto as qp
from qutip_pareto.dynamics.controls.wiring import Wiring

TIMES = np.linspace(0, 8, 161)
OMEGA = np.linspace(0, 30, 301)
GAINS = 1 / (1 + 0.5j * OMEGA)
TAPS = signal.dimpulse(signal.dlti([0.4, 0], [1, -0.6], dt=0.5), n=40)


@pytest.mark.parametrize(
    ("response", "likeness"),
    [
        ((TIMES, 1 - np.exp(-2 * TIMES)), "a step response"),
        ((TIMES, np.exp(-TIMES / 100)), "a step response"),
        (([0, 1], [0.5, 1]), r"\(num, den\)"),
        ((OMEGA, abs(GAINS)), r"\(omega, abs\(gain\)\)"),
        ((OMEGA, 20 * np.log10(abs(GAINS))), "in dB"),
        ((TAPS[0], TAPS[1][0].ravel()), "taps of a digital filter"),
        (lambda s: 1 / (1 + 0.5 * s), "Laplace"),
        (lambda w: 1 / (1 - 0.5j * w), "opposite sign"),
    ],
)
def test_a_response_in_another_form_is_told_what_it_looks_like(response, likeness):
    with pytest.warns(UserWarning, match=f"looks like .*{likeness}"):
        Wiring(qp.TransferFunction(response), 1, 12, 24)


def test_a_function_in_decibels_is_refused():
    with pytest.raises(ValueError, match="looks like a gain in dB"):
        Wiring(qp.TransferFunction(lambda w: -10 * np.log10(1 + w**2)), 1, 12, 24)


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (signal.lti([1], [0.5, 1]), "gain of 1, and passes angular frequencies up to 2 "),
        (signal.lti([3, 0], [1, 0.1]), "gain of 3, and passes angular frequencies from 0.1 "),
        (signal.lti([1], [1]), "gain of 1, and passes all frequencies"),
        (lambda w: 0.5 / (1 + 0.5j * w), "gain of 0.5, and passes angular frequencies up to 2 "),
        (lambda w: np.exp(-(w**2) * np.log(2) / 18), "up to 3 "),
        ((TIMES, 2 * np.exp(-2 * TIMES)), "gain of 1, and passes angular frequencies up to 2 "),
        # A moving average over one unit of time has the gain sinc(ω/2).
        (([0, 1], [1, 1]), "gain of 1, and passes angular frequencies up to 2.78 "),
    ],
)
def test_a_proper_response_is_silent_and_described(response, words):
    assert words in Wiring(qp.TransferFunction(response), 1, 12, 24).description


def test_a_response_with_many_kinks_is_given_up_at_the_deadline():
    table = qp.TransferFunction(
        lambda w: np.interp(w, OMEGA[::10], np.exp(-(OMEGA[::10] ** 2) / 9))
    )
    with pytest.raises(ValueError, match=r"within options\['timeout'\].*kinks"):
        Wiring(table, 1, 12, 24, deadline=0.0)
