import numpy as np
import pytest
from scipy import signal

import qutip_pareto as qp
from qutip_pareto.dynamics.controls.rational import Rational
from tests.problems import DETUNED, GRID, X

GHZ = 2 * np.pi


def long_line():
    """A Bessel filter of order 8, a bias tee and a pole at 100 GHz."""
    zeros, poles, gain = signal.bessel(8, 0.3 * GHZ, analog=True, norm="mag", output="zpk")
    return np.append(zeros, 0), np.append(poles, [-1e-4, -100 * GHZ]), gain * 100 * GHZ


def band_pass():
    return signal.butter(4, [4.9 * GHZ, 5.1 * GHZ], "bandpass", analog=True, output="zpk")


@pytest.mark.parametrize("as_polynomials", [False, True])
@pytest.mark.parametrize("design", [long_line, band_pass])
def test_poles_far_apart_or_close_together_give_the_step_response_of_their_residues(
    design, as_polynomials
):
    zeros, poles, gain = design()
    system = signal.lti(zeros, poles, gain)
    times = np.linspace(0.01, 30, 50)
    expected = gain * np.prod(-zeros) / np.prod(-poles)
    for k, pole in enumerate(poles):
        residue = gain * np.prod(pole - zeros) / np.prod(pole - np.delete(poles, k)) / pole
        expected = expected + residue * np.exp(pole * times)
    response = Rational(system.to_tf() if as_polynomials else system).tabulated(30)
    assert response(times) == pytest.approx(expected.real, abs=1e-7 * np.abs(expected).max())


def test_repeated_poles_and_zeros_are_followed():
    system = signal.lti([1, 4, 4], np.poly([-1.0] * 4))
    times = np.linspace(0, 10, 101)
    assert Rational(system).tabulated(10)(times) == pytest.approx(
        signal.step(system, T=times)[1], abs=1e-9
    )
    assert Rational(system).gains(times[1:]) == pytest.approx(signal.freqresp(system, times[1:])[1])


def test_a_constant_gain_in_state_space_is_stable():
    line = qp.TransferFunction(signal.lti([1], [1]).to_ss())
    result = qp.motcsolve(DETUNED, None, GRID, qp.TargetGate(X), transfer=line)
    U = qp.ControlSystem(DETUNED, GRID).propagator(result.controls)
    assert abs((X * U).tr()) / 2 == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    "system", [([1], [np.nan, 1]), ([], [np.nan], 1), ([[np.nan]], [[1]], [[1]], [[0]])]
)
def test_nan_in_a_filter_is_named(system):
    with pytest.raises(ValueError, match="response of TransferFunction has NaN"):
        qp.TransferFunction(signal.lti(*system))
