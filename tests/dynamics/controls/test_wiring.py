"""Measured and digital lines, alone and in series, against integrations that know the true line."""

import pickle

import numpy as np
import pytest
import qutip
from scipy import signal

import qutip_pareto as qp
from qutip_pareto.dynamics.controls.wiring import Wiring
from qutip_pareto.dynamics.signal import Signal
from tests import signals
from tests.signals import GHZ, X_GATE, low_pass_step

H = signals.transmon(3)
TLIST = np.linspace(0, 16, 17)
ONCE = {"starts": 1}
TF = qp.TransferFunction


def flux_step(delay):
    """A rise of 0.4 ns, an echo of 5% after 3.3 ns, and the droop of a bias tee."""
    rise = low_pass_step(0.4)
    return (rise(delay) + 0.05 * rise(delay - 3.3)) * np.exp(-np.clip(delay, 0, None) / 900)


def flux_gain(omega):
    s = 1j * omega
    return s / (s + 1 / 900) * (1 + 0.05 * np.exp(-3.3 * (s + 1 / 900))) / (1 + 0.4 * (s + 1 / 900))


def noisy_step(unit=1.0, noise=2e-3, seed=0):
    times = np.linspace(-5, 45, 2001)
    values = 0.01 + flux_step(times) + noise * np.random.default_rng(seed).normal(size=2001)
    return TF.from_step(unit * times, values, tail=4 * unit)


def arriving(transfer, samples, times, width=1.0):
    samples = np.atleast_2d(samples).astype(float)
    edges = width * np.arange(samples.shape[1] + 1)
    return Signal.behind(transfer, samples, edges).function(times)


def true_error(result, step, tail, controls=None):
    controls = result.controls if controls is None else controls
    edges = np.arange(controls.shape[1] + 1)

    def played(t):
        return controls @ -np.diff(step(t - edges))

    U = signals.propagator(H, played, np.arange(result.times[-1] + tail + 0.5), 1e-9)
    return signals.gate_error(U, qutip.sigmax())


@pytest.mark.parametrize("unit", [1.0, 1e-9])
@pytest.mark.parametrize(("noise", "left"), [(0, 2e-4), (2e-3, 6e-4)])
def test_a_measured_step_is_nearer_to_the_truth_than_its_samples(unit, noise, left):
    times = np.linspace(0.01, 43.9, 3000)
    found = arriving(noisy_step(unit, noise), np.ones(44), unit * times, unit)[0]
    assert np.std(found - flux_step(times)) < left
    assert abs(np.mean(found - flux_step(times))) < left


def test_a_pulse_behind_a_noisy_step_holds_behind_the_true_line():
    with pytest.warns(UserWarning, match="still ringing"):
        result = qp.motcsolve(H, None, TLIST, X_GATE, transfer=noisy_step(), options=ONCE)
    assert result.success
    assert true_error(result, flux_step, 4) < 1e-5


def test_a_record_that_begins_after_a_sharp_step_and_ends_early():
    times = np.geomspace(0.1, 10, 40)
    line = TF.from_step(times, np.exp(-times / 50))
    found = arriving(line, np.ones(20), np.array([0.05, 5, 15]))[0]
    assert found == pytest.approx(np.exp(-np.array([0.1, 5, 10]) / 50), abs=1e-6)
    assert "record ends at 10" in Wiring(line, 1, 20, 20).description


@pytest.mark.slow
def test_a_measured_gain_with_an_echo_a_bias_tee_and_a_cable():
    omega = np.union1d(np.geomspace(1e-6, 0.1, 150), np.linspace(0.1, 60, 1500))
    line = TF.from_gain(omega, flux_gain(omega) * np.exp(-2j * omega))
    times = np.linspace(2.5, 199, 500)
    found = arriving(line, np.ones(200), times)[0]
    assert found == pytest.approx(flux_step(times - 2), abs=3e-4)


def resonator(carrier=5 * GHZ, **arguments):
    """Its half width is 0.8, and it lies 0.3 above the carrier."""
    omega = carrier + np.linspace(-20, 20, 801)
    gain = 0.8 / (0.8 + 1j * (omega - carrier - 0.3))
    return TF.from_gain(omega, gain, carrier=carrier, tail=12, **arguments)


def test_a_pulse_behind_a_detuned_resonator_holds_in_the_laboratory_frame():
    result = qp.motcsolve(H, None, TLIST, X_GATE, transfer=resonator(), options=ONCE)
    assert "u0 - i u1" in result.message
    envelope = np.append(result.controls[0] - 1j * result.controls[1], np.zeros(12))
    a = qutip.destroy(3).full()

    def rate(t, state):
        """The field Re[w exp(iωt)] drives a + a†, and only the resonant half is kept."""
        w, U = state[0], state[1:].reshape(3, 3)
        turning = -1j * (H[0].full() + (w * a + w.conjugate() * a.T) / 2) @ U
        return np.append(0.8 * (envelope[int(t)] - w) + 0.3j * w, turning)

    final = signals.integrated(rate, np.append(0, np.eye(3)), np.arange(29), 1e-9)[-1]
    error = signals.gate_error(final[1:].reshape(3, 3), qutip.sigmax())
    assert error == pytest.approx(1 - result.values[0], abs=1e-6)
    assert error < 1e-5
    assert result.evaluate(H, transfer=resonator(conjugate=False))[0] < 0.99


PREDISTORTION = [1.2, -1.0, 0.05], [1, -0.75, 0]


def test_a_pulse_behind_a_digital_and_an_analog_filter_holds():
    line = [TF(signal.dlti(*PREDISTORTION, dt=1), tail=30), TF(signal.lti([1], [0.4, 1]))]
    result = qp.motcsolve(H, None, TLIST, X_GATE, transfer=line, options=ONCE)
    filtered = signal.lfilter(*PREDISTORTION, np.pad(result.controls, [(0, 0), (0, 30)]))
    error = true_error(result, low_pass_step(0.4), 30, filtered)
    assert error == pytest.approx(1 - result.values[0], abs=1e-7)
    assert error < 1e-5


@pytest.mark.parametrize("system", [([0.5], [1, -0.5]), PREDISTORTION, ([1, -0.9], [1, -1])])
def test_a_digital_filter_gives_the_samples_of_dlsim(system):
    samples = np.random.default_rng(0).normal(size=9)
    found = arriving(TF(signal.dlti(*system), tail=1.5), samples, 0.25 + np.arange(12) / 2, 0.5)
    expected = signal.dlsim(signal.dlti(*system), np.pad(samples, (0, 3)))[1]
    assert found == pytest.approx(expected.T, abs=1e-9)


def test_a_digital_filter_needs_a_clock_for_a_free_duration():
    line = TF(signal.dlti([0.7, 0.3], 1, dt=1), tail=1)
    with pytest.raises(ValueError, match="as its clock"):
        qp.motcsolve(H, None, TLIST, X_GATE, transfer=line, cost=qp.Duration())
    qubit, up = [[qutip.sigmax() / 2, None]], qutip.basis(2, 0)
    limits = {"bounds": (-0.5, 0.5), "cost": qp.Duration(clock=1)}
    result = qp.motcsolve(qubit, up, TLIST, -qutip.sigmaz(), transfer=line, **limits)
    assert result.times.tolist() == pytest.approx(range(8))
    assert abs(result.controls.sum()) == pytest.approx(np.pi, abs=1e-2)


OMEGA = np.linspace(0, 200, 4001)
TIMES = np.linspace(0, 30, 3001)


@pytest.mark.parametrize(
    ("second", "accuracy"),
    [
        (TF(signal.lti([1], [0.5, 1])), 1e-8),
        (TF(lambda w: 1 / (1 + 0.5j * w)), 1e-8),
        (TF.from_step(TIMES, low_pass_step(0.5)(TIMES)), 1e-5),
        (TF.from_gain(OMEGA, 1 / (1 + 0.5j * OMEGA)), 3e-4),
    ],
)
def test_filters_on_one_control_follow_each_other(second, accuracy):
    first = TF(signal.lti([0.5, 1], [2, 1]), controls=0)
    times = np.linspace(0.2, 9.9, 50)
    found = arriving([first, second], np.ones((2, 10)), times)
    assert found[0] == pytest.approx(low_pass_step(2)(times), abs=accuracy)
    assert found[1] == pytest.approx(low_pass_step(0.5)(times), abs=accuracy)


def test_the_order_counts_where_a_filter_mixes_two_controls():
    half, mixing = TF(signal.lti([0.5], [1]), controls=0), resonator(conjugate=False)
    times = np.array([3.0, 9.0])
    w = 0.8 / (0.8 - 0.3j) * (1 - np.exp(-(0.8 - 0.3j) * times))
    step = [np.ones(10), np.zeros(10)]
    before, after = (arriving(own, step, times) for own in ([half, mixing], [mixing, half]))
    assert before == pytest.approx(np.array([w.real / 2, w.imag / 2]), abs=1e-4)
    assert after == pytest.approx(np.array([w.real / 2, w.imag]), abs=1e-4)


LINES = [
    noisy_step(),
    resonator(conjugate=True),
    TF.from_gain(OMEGA, 1 / (1 + 0.5j * OMEGA)),
    TF(signal.dlti(*PREDISTORTION, dt=1)),
    TF.gaussian(2.0),
]


@pytest.mark.parametrize("line", LINES, ids=repr)
def test_a_line_survives_a_pickle_and_draws_what_it_does(line):
    times, values = pickle.loads(pickle.dumps(line)).plot_step(duration=8)[1].lines[-1].get_data()
    expected = arriving(line, [np.ones(30), np.zeros(30)], times[200::50])
    row = -expected[1] if line._carrier else expected[0]
    assert values[200::50] == pytest.approx(row, abs=2e-3)
    assert line.plot_step()[1].get_xlim()[1] > 0.5
    drawn = {own.get_label(): own for own in line.plot_gain()[1].lines}
    assert np.nanmax(drawn["size"].get_ydata()) == pytest.approx(0, abs=2.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TF.from_step([0, 1], [0, 1]), "8 or more"),
        (lambda: TF.from_step(TIMES[::-1], TIMES), "must rise"),
        (lambda: TF.from_step(TIMES, 0 * TIMES), "all zero"),
        (lambda: TF.from_gain(OMEGA, -OMEGA), "in dB"),
        (lambda: TF.from_gain(OMEGA + 100, 1 + 0 * OMEGA), "carrier="),
        (lambda: TF.from_gain(OMEGA, 1 + 0 * OMEGA, carrier=500), "outside omega"),
        (lambda: TF.from_gain(OMEGA, np.exp(1j * OMEGA**2)), "finer grid"),
        (lambda: resonator(controls=0), "two quadratures"),
        (resonator, "not the quadratures"),
    ],
)
def test_bad_lines_name_their_remedy(make, message):
    system = [[qutip.sigmax(), None], [qutip.sigmaz(), None]]
    with pytest.raises(ValueError, match=message):
        qp.motcsolve(system, None, TLIST, X_GATE, transfer=make())
