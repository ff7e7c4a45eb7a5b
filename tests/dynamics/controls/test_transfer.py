import numpy as np
import pytest
import qutip
from scipy import signal

import qutip_pareto as qp
from tests import signals
from tests.problems import UP, X, Y, Z
from tests.signals import GHZ, X_GATE

# Short tails keep these quick, and show that the values are those at the end of the tail.
pytestmark = pytest.mark.filterwarnings("ignore:The filter is still ringing")

SAMPLES = np.array([0.3, -1.0, 0.5, 0.9, 0.1, 0.4])
TIMES = np.linspace(0.013, 7.9, 41)


def reaching(transfer, unit=1.0, edges=None):
    """What each of two controls brings to the system at the TIMES, read from a result's H."""
    edges = np.arange(7.0) if edges is None else edges
    H = [[X, unit * SAMPLES], [Z, unit * SAMPLES]]
    wanted = qp.AtLeast(Z, -1)
    H = qp.motcsolve(H, UP, edges / unit, wanted, transfer=transfer).H
    return np.array([H(t / unit).full()[0, ::-1].real for t in TIMES]).T / unit


def by_steps(step, edges=None):
    edges = np.arange(7.0) if edges is None else edges
    return -np.diff(step(TIMES[:, None] - edges)) @ SAMPLES


def step_of(system):
    def step(delays):
        return np.vectorize(lambda t: signal.step(system, T=[0, t])[1][1] if t > 0 else 0.0)(delays)

    return step


@pytest.mark.parametrize("unit", [1.0, 1e9, 1e-5])
@pytest.mark.parametrize("form", ["zpk", "tf", "function"])
def test_a_filter_of_high_order_gives_scipys_response_in_any_unit(form, unit):
    zeros, poles, gain = signal.cheby2(6, 40, 9 * unit, analog=True, output="zpk")
    response = signal.lti(zeros, poles, gain)
    if form == "tf":
        response = signal.lti(*signal.cheby2(6, 40, 9 * unit, analog=True))
    if form == "function":
        response = lambda w: signal.freqs_zpk(zeros, poles, gain, w)[1]  # noqa: E731
    expected = by_steps(step_of(signal.lti(*signal.cheby2(6, 40, 9, analog=True))))
    found = reaching(qp.TransferFunction(response, tail=2 / unit), unit)
    assert found[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("response", "step"),
    [
        (signal.lti([[-4.0]], [[2.0]], [[2.0]], [[0.0]]), signals.low_pass_step(0.25)),
        (signal.lti([2], [1]), lambda t: 2 * signals.sharp_step(t)),
        (signal.lti([1, 0], [1, 1]), lambda t: (t > 0) * np.exp(-abs(t))),
        (lambda w: 1 / complex(1, 0.25 * w), signals.low_pass_step(0.25)),
        (
            lambda w: np.exp(-0.4j * w) / (1 + 0.5j * w),
            lambda t: signals.low_pass_step(0.5)(t - 0.4),
        ),
        (lambda w: 2 ** (-((w / 3) ** 2) / 2), signals.gaussian_step(3)),
        (lambda w: 1 / (1 + w**2), lambda t: (1 - np.sign(t) * np.expm1(-abs(t))) / 2),
        (([0.0, 0.5], [2.0, 2.0]), lambda t: np.clip(2 * t, 0, 1)),
    ],
)
@pytest.mark.parametrize("edges", [None, np.array([0, 0.5, 2, 3.1, 4, 5.5, 6])])
def test_each_form_of_response_has_its_closed_form(response, step, edges):
    found = reaching(qp.TransferFunction(response, tail=2), edges=edges)
    assert found[0] == pytest.approx(by_steps(step, edges), abs=1e-8)


def test_a_gaussian_passes_half_the_power_at_its_cutoff():
    tlist = np.linspace(0, 40, 801)
    H = [[X, lambda t: np.sin(2 * t)]]
    result = qp.motcsolve(H, UP, tlist, qp.AtLeast(Z, -1), transfer=qp.TransferFunction.gaussian(2))
    assert result.H(20.0).full()[0, 1] == pytest.approx(np.sin(40) / 2**0.5, rel=1e-3)


def test_each_control_has_its_own_filter_or_none():
    slow = qp.TransferFunction(signal.lti([1], [1, 1]), controls=1, tail=2)
    direct, filtered = reaching(slow)
    assert direct == pytest.approx(by_steps(signals.sharp_step), abs=1e-9)
    assert filtered == pytest.approx(by_steps(signals.low_pass_step(1)), abs=1e-9)
    both = reaching([slow, qp.TransferFunction.gaussian(3, controls=0)])
    assert both == pytest.approx(np.array([by_steps(signals.gaussian_step(3)), filtered]), abs=1e-9)


def test_a_transmon_gate_is_exact_behind_a_filter_with_its_samples_within_the_bound():
    H, limit = signals.transmon(), 0.08 * GHZ
    transfer = qp.TransferFunction.gaussian(0.3 * GHZ, tail=2)
    tlist = np.linspace(0, 10, 21)
    result = qp.motcsolve(H, None, tlist, X_GATE, bounds=qp.Modulus(limit), transfer=transfer)
    played = signals.played(result, signals.gaussian_step(0.3 * GHZ))
    error = signals.gate_error(signals.propagator(H, played, [0, 12]), X)
    assert result.success
    assert error < 2e-8
    assert 1 - result.values[0] == pytest.approx(error, abs=1e-8)
    assert np.hypot(*result.controls).max() <= limit


def test_the_message_says_what_is_left_after_the_tail():
    transfer = qp.TransferFunction(signal.lti([1], [1, 1]), tail=3)
    result = qp.motcsolve([[X, 0.1]], UP, [0, 1, 2], qp.AtLeast(Z, -1), transfer=transfer)
    assert (
        f"up to {(1 - np.exp(-2)) * np.exp(-3):.1e} of the samples' peak is left" in result.message
    )
    assert "before the start" not in result.message


def test_a_filter_much_faster_than_the_slots_is_not_passed_over():
    H = [Z, [X, SAMPLES]]
    transfer = qp.TransferFunction(signal.lti([1], [2e-3, 1]))
    result = qp.motcsolve(H, UP, np.arange(7.0), qp.AtLeast(Y, -1), transfer=transfer)
    played = signals.played(result, signals.low_pass_step(2e-3))
    final = signals.densities(H, played, result.times, UP)[-1]
    assert result.values[0] == pytest.approx(qutip.expect(Y, qutip.Qobj(final)).real, abs=2e-8)


@pytest.mark.parametrize(
    ("transfer", "words"),
    [
        (lambda: qp.TransferFunction(lambda w: w * np.nan), "response .* NaN"),
        (lambda: qp.TransferFunction(lambda w: np.ones(3)), r"response .* shape \(3,\)"),
        (lambda: qp.TransferFunction(lambda w: w.missing), "response .* fails"),
        (lambda: qp.TransferFunction(lambda w: 1j / (1 + w**2)), "real gain"),
        (lambda: qp.TransferFunction(lambda w: 1 + 0.1 * np.exp(-1j * w)), "echo"),
        (lambda: qp.TransferFunction(([0, 1], [1, np.nan])), "values in response .* NaN"),
        (lambda: qp.TransferFunction(([1], [1, 1])), r"lti\(b, a\)"),
        (lambda: qp.TransferFunction(signal.lti([1], [1, -1])), "not stable"),
        (lambda: qp.TransferFunction(signal.lti([1, 0, 0], [1, 1])), "more zeros"),
        (lambda: qp.TransferFunction(signal.dlti([1], [1, 1.5])), "not stable"),
        (lambda: qp.TransferFunction.gaussian(1, tail=-1), "tail"),
        (lambda: qp.TransferFunction.gaussian(1, tail=1e12), "units of tlist"),
        (lambda: qp.TransferFunction.gaussian(1, controls=2), "control 2"),
        (lambda: qp.TransferFunction(signal.dlti([1], [1, 0.5], dt=7)), "one slot for each"),
        (lambda: signal.lti([1], [1, 1]), r"TransferFunction\(response\)"),
    ],
)
def test_a_bad_transfer_is_refused_by_name(transfer, words):
    with pytest.raises((TypeError, ValueError), match=words):
        reaching(transfer())


def test_a_delay_needs_no_more_steps_than_a_smooth_signal():
    H = [Z, [X, SAMPLES]]
    transfer = qp.TransferFunction(lambda w: np.exp(-1.37j * w))
    wanted = qp.AtLeast(Y, -1)
    result = qp.motcsolve(H, UP, np.arange(7.0), wanted, transfer=transfer, options={"substeps": 2})
    played = signals.played(result, lambda t: signals.sharp_step(t - 1.37))
    final = signals.densities(H, played, [0, *np.arange(1.37, 6), 6], UP)[-1]
    assert result.values[0] == pytest.approx(np.trace(Y.full() @ final).real, abs=1e-8)


def test_a_delayed_high_pass_keeps_its_jumps():
    transfer = qp.TransferFunction(lambda w: np.exp(-0.4j * w) * 1j * w / (1 + 1j * w), tail=2)
    expected = by_steps(lambda t: (t > 0.4) * np.exp(-abs(t - 0.4)))
    assert reaching(transfer)[0] == pytest.approx(expected, abs=1e-7)
