import re

import numpy as np
import pytest
import qutip
from scipy.signal import lti

import qutip_pareto as qp
from tests import signals
from tests.problems import DETUNED, GRID, UP, X, Z

FLIP = qp.TargetState(X @ UP)
LOW_PASS = lti([1], [0.5, 1])


def number_after(words, text):
    return float(re.search(words + r"([-+\d.e]*\d)", str(text))[1])


def test_a_ringing_filter_gets_the_true_value_and_a_tail_that_serves():
    H, grid = [[X / 2, 1.0]], np.linspace(0, 3.7, 11)
    with pytest.warns(UserWarning, match="still ringing") as told:
        result = qp.motcsolve(
            H, UP, grid, FLIP, bounds=(-1, 1), transfer=qp.TransferFunction(LOW_PASS)
        )
    # The filter keeps the area.
    rung_out = np.sin(result.controls.sum() * 0.37 / 2) ** 2
    assert result.values[0] > 0.9999 > 0.96 > rung_out
    assert number_after(" to ", told[0].message) == pytest.approx(rung_out, abs=1e-4)
    line = qp.TransferFunction(LOW_PASS, tail=number_after("Pass tail=", told[0].message))
    assert qp.evaluate(H, UP, result, FLIP, transfer=line).values == pytest.approx(
        rung_out, abs=1e-4
    )


def test_a_front_warns_once_of_a_ringing_filter():
    limits = {"bounds": (-1, 1), "transfer": qp.TransferFunction(LOW_PASS), "log": True}
    with pytest.warns(UserWarning, match="still ringing.*Pass tail=") as told:
        qp.paretosolve([[X / 2, None]], UP, GRID[:11], [FLIP, qp.Duration()], points=4, **limits)
    assert len(told) == 1


@pytest.mark.parametrize(("levels", "warns"), [(4, False), (8, True), (30, False)])
def test_an_oscillators_top_level_is_reported_at_its_peak(levels, warns, recwarn):
    a = qutip.destroy(levels) & qutip.qeye(2)
    H = [0.1 * a.dag() * a * (qutip.qeye(levels) & Z), [a + a.dag(), None]]
    there_and_back = qp.Pulse(np.linspace(0, 2, 21), np.repeat([1.5, -1.5], 10))
    result = qp.evaluate(H, qutip.basis(levels, 0) & UP, there_and_back, a.dag() * a)
    top = result.replay(e_ops=qutip.fock_dm(levels, levels - 1) & qutip.qeye(2)).expect[0].max()
    assert number_after("peaks at ", result.message) == pytest.approx(top, rel=0.05, abs=1e-12)
    assert ["truncation" in str(own.message) for own in recwarn] == [True] * warns


def test_a_gate_on_a_transmon_reports_the_top_level_of_its_inputs():
    pulse = qp.Pulse(np.linspace(0, 4, 9), np.ones((2, 8)))
    result = qp.evaluate(signals.transmon(), None, pulse, signals.X_GATE)
    mixture = qutip.qdiags([0.5, 0.5, 0, 0], 0)
    top = result.replay(mixture, qutip.fock_dm(4, 3)).expect[0].max()
    assert number_after("peaks at ", result.message) == pytest.approx(top, rel=0.05)


def test_a_shape_that_passes_its_bounds_between_the_slot_means_says_how_far():
    shape = qp.Shape(lambda t, T, a: [a * np.sin(np.pi * t / T) ** 8], {"a": 4.0})
    result = qp.motcsolve(
        [[X / 2, None]], UP, np.linspace(0, 2, 5), FLIP, basis=shape, bounds=(-4.4, 4.4)
    )
    assert result.controls.max() < 4.4 < result.parameters["a"]
    assert number_after("Shape peaks at ", result.message) == pytest.approx(
        result.parameters["a"], abs=0.01
    )


def test_out_of_band_gives_the_share_of_the_staircase():
    pulse = qp.Pulse(GRID, np.tile(np.cos(2 * np.pi * (np.arange(24) + 0.5) / 8), (2, 1)))
    result = qp.evaluate(DETUNED, UP, pulse, [Z, qp.OutOfBand(0, 2)])
    omega = np.linspace(1e-9, 2, 20001)
    transform = np.diff(np.exp(1j * np.outer(omega, GRID))) @ pulse.controls[0] / omega
    inside = np.trapezoid(abs(transform) ** 2, omega) / np.pi / (pulse.controls[0] ** 2).sum() / 0.5
    assert result.values[1] == pytest.approx(0, abs=1e-20)
    assert number_after("staircase has ", result.message) == pytest.approx(
        100 * (1 - inside), abs=0.01
    )
