import numpy as np
import pandas as pd
import pytest
import qutip
from scipy.io import loadmat

import qutip_pareto as qp
from tests import gates, signals
from tests.problems import DETUNED, UP, X, Y, Z, replayed_values
from tests.storage.test_instruments import read_qasm

H = [Z, [X, None], [Y, None]]
TLIST = 2 + np.linspace(0, 10, 41)


@pytest.fixture(scope="module")
def result():
    return qp.motcsolve(H, UP, TLIST, {"x": qp.Target(X, 0.3), "z": qp.Target(Z, -0.5)})


def test_samples_are_the_coefficients_of_h(result):
    times = [0, 2, 2.1, 2.25, 11.99, 12, 13]
    for t, (x, y) in zip(times, result.sample(times).T, strict=True):
        assert result.H(t) == Z + x * X + y * Y


@pytest.mark.parametrize("rate", [None, 4, 12])
def test_an_exported_pulse_read_back_has_the_same_values(result, rate, tmp_path):
    for suffix in ("csv", "npz", "mat"):
        result.export(tmp_path / f"pulse.{suffix}", rate)
    frame, mat = pd.read_csv(tmp_path / "pulse.csv"), loadmat(tmp_path / "pulse.mat")
    with np.load(tmp_path / "pulse.npz") as npz:
        tables = [
            np.loadtxt(tmp_path / "pulse.csv", delimiter=",", skiprows=1).T,
            [frame["time"], frame["control_0"], frame["control_1"]],
            [npz["times"], *npz["controls"]],
            [mat["times"].ravel(), *mat["controls"]],
        ]
    for times, x, y in tables:
        assert len(times) == 1 + 10 * (rate or 4)
        system = qp.ControlSystem([Z, [X, x], [Y, y]], times)
        values = system.jacobian(UP, [X, Z], system.guess)[0]
        assert values == pytest.approx(result.values, abs=1e-10)


def test_a_rate_that_straddles_slots_keeps_the_area_and_warns(result, tmp_path):
    with pytest.warns(UserWarning, match="does not divide") as caught:
        result.export(tmp_path / "pulse.csv", rate=6.25)
    times, *pulse = np.loadtxt(tmp_path / "pulse.csv", delimiter=",", skiprows=1).T
    assert np.diff(times) == pytest.approx(0.16)
    assert 0.16 * np.sum(pulse, axis=1) == pytest.approx(0.25 * result.controls.sum(axis=1))
    x = replayed_values(H, UP, times, [X], np.array(pulse)[:, :-1])[0]
    assert f"x from 0.3 to {x:.6g}" in str(caught[0].message)


def test_bad_exports_are_refused(result, tmp_path):
    with pytest.raises(ValueError, match=r"\.csv, \.npz or \.mat"):
        result.export(tmp_path / "pulse.wav")
    with pytest.raises(ValueError, match=r"rate = 1e\+09.*limit"):
        result.export(tmp_path / "pulse.csv", rate=1e9)


@pytest.mark.parametrize("origin", [0, 3e-6, -1e-3])
@pytest.mark.parametrize("slots", [40, 3000])
def test_times_on_a_generators_clock_are_on_their_edges(origin, slots):
    tlist = origin + np.linspace(0, slots / 2e9, slots + 1)
    pulse = 1e6 * np.cos(np.arange(slots))
    result = qp.motcsolve([[X, pulse]], UP, tlist, qp.AtLeast(Z, -1))
    summed = np.cumsum(np.full(slots + 1, 0.5e-9)) - 0.5e-9
    for clock in (origin + np.arange(slots + 1) / 2e9, origin + summed):
        assert result.sample(clock)[0].tolist() == [*pulse, 0]
        assert [result.H(t)[0, 1] for t in clock[:40]] == pytest.approx(pulse[:40])
        assert result.sample(clock - 1e-14)[0].tolist() == [0, *pulse]


def played_in_the_laboratory(waveform, times, frequency=5 * signals.GHZ):
    """The error of an X gate on a transmon whose line carries Re[w exp(iωt)]."""
    a = qutip.destroy(4).full()
    levels = np.arange(4)
    drift = np.diag(frequency * levels) + signals.transmon()[0].full()

    def rate(t, U):
        sample = waveform[np.searchsorted(times, t) - 1]
        return -1j * (drift + (sample * np.exp(1j * frequency * t)).real * (a + a.T)) @ U

    U = signals.integrated(rate, np.eye(4), times, 1e-8)[-1]
    return signals.gate_error(np.exp(1j * frequency * levels * times[-1])[:, None] * U, X)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_qasm_waveform_makes_the_gate_in_the_laboratory_frame(sign, tmp_path):
    H = signals.transmon()
    H[2][0] = sign * H[2][0]
    result = qp.motcsolve(H, None, np.linspace(0, 16, 17), signals.X_GATE, cost=qp.Fluence())
    errors = {}
    for conjugate in (None, True, False):
        result.export(tmp_path / "x.qasm", full_scale=2, conjugate=conjugate)
        errors[conjugate] = played_in_the_laboratory(
            2 * read_qasm(tmp_path / "x.qasm")[1], result.times
        )
        is_conjugated = sign > 0 if conjugate is None else conjugate
        assert ("u0 - i u1" in (tmp_path / "x.qasm").read_text()) == is_conjugated
    assert errors[None] == errors[sign > 0] < 1e-4
    assert errors[sign < 0] > 30 * errors[None]


def test_other_files_and_a_bare_pulse_are_conjugated_only_on_request(tmp_path):
    pulse = qp.Pulse([0, 1, 2], [0.5j, 0.25])
    result = qp.evaluate(signals.transmon(), None, pulse, signals.X_GATE)
    pulse.export(tmp_path / "x.qasm", full_scale=1)
    assert read_qasm(tmp_path / "x.qasm")[1] == pytest.approx([0.5j, 0.25])
    for conjugate, sign in ((None, 1), (True, -1)):
        result.export(tmp_path / "x.npz", conjugate=conjugate)
        with np.load(tmp_path / "x.npz") as saved:
            assert saved["controls"][1, 0] == 0.5 * sign
            assert ("conjugate" in saved) == bool(conjugate)


@pytest.mark.parametrize("suffix", [".shape", ".qasm"])
@pytest.mark.parametrize("operators", [[X, Y, Z], [X, qutip.num(2)]])
def test_controls_that_are_not_one_drive_are_refused(operators, suffix, tmp_path):
    pulse = qp.Pulse([0, 1], np.ones((len(operators), 1)))
    result = qp.evaluate([[op, None] for op in operators], UP, pulse, Z)
    with pytest.raises(ValueError, match="controls="):
        result.export(tmp_path / f"x{suffix}")
    assert not list(tmp_path.iterdir())
    result.export(tmp_path / f"x{suffix}", controls=0)


def test_a_shape_is_exported_as_itself_at_the_rate(tmp_path):
    def chirp(t, T, a, d):
        return a * np.sin(np.pi * t / T) ** 2 * np.array([np.cos(d * t), np.sin(d * t)])

    H, shape = [0.63 * Z, *DETUNED[1:]], qp.Shape(chirp, {"a": 0.15, "d": 1.26})
    result = qp.motcsolve(H, UP, np.linspace(0, 40, 21), qp.TargetState(X @ UP), basis=shape)
    result.export(tmp_path / "x.csv", rate=100)
    table = np.loadtxt(tmp_path / "x.csv", delimiter=",", skiprows=1)
    assert replayed_values(H, UP, table[:, 0], [Z], table[:-1, 1:].T) == pytest.approx(-1, abs=1e-6)
    with pytest.warns(UserWarning, match=r"staircase.* to 0\.6"):
        result.export(tmp_path / "x.csv")


def test_a_rate_that_changes_the_free_angles_says_so_and_writes_the_new_ones(tmp_path):
    H, gate, _ = gates.flux_cz()
    result = qp.motcsolve(H, None, np.arange(27.0), gate, bounds=(0, 0.25), options={"starts": 1})
    with pytest.warns(UserWarning, match=r"from 1 to 0\.\d+.*angles go from"):
        result.export(tmp_path / "x.npz", rate=2.4)
    with np.load(tmp_path / "x.npz") as saved:
        times, controls, angles = saved["times"], saved["controls"], saved["angles"]
    fresh = qp.evaluate(H, None, qp.Pulse(times, controls), gate)
    assert np.exp(1j * angles) == pytest.approx(np.exp(1j * fresh.angles), abs=1e-6)
    assert np.abs(np.exp(1j * angles) - np.exp(1j * result.angles)).max() > 0.5


def test_the_duration_in_a_file_counts_from_the_first_edge(tmp_path):
    qp.Pulse([5, 6, 7], [0.5, 1]).export(tmp_path / "x.qasm", time_unit="ns")
    assert "duration: 2 ns" in (tmp_path / "x.qasm").read_text()
