import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z, replayed_values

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
