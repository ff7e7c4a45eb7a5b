"""Replaying, sampling and exporting a result."""

import csv

import numpy as np
import pandas as pd
import pytest
import qutip
from scipy.io import loadmat

import qutip_pareto as qp
from tests.problems import replayed_values

X, Y, Z, UP = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)
H, TLIST = [Z, [X, None], [Y, None]], 2 + np.linspace(0, 10, 41)


@pytest.fixture(scope="module")
def result():
    return qp.motcsolve(H, UP, TLIST, {"x": qp.Target(X, 0.3), "z": qp.Target(Z, -0.5)})


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize(
    ("drift", "start", "slots"),
    [(0, UP, slice(90, 95)), (1, UP.proj(), slice(90, 95)), (0, UP, slice(199, 200))],
)
def test_a_pulse_after_a_pause_is_not_stepped_over(drift, start, slots, unit):
    H, tlist = [drift * Z / unit, [X / unit, None]], np.linspace(0, 200, 201) * unit
    idle = qp.motcsolve(H, start, tlist, qp.Minimize(Z), basis=np.eye(200)[:, slots])
    assert idle.replay(tlist=tlist[[0, -1]]).expect[0][-1] == pytest.approx(-1, abs=1e-6)
    assert idle.plot_populations()[1].lines[1].get_ydata()[-1] == pytest.approx(1, abs=1e-6)
    with pytest.warns(UserWarning, match="solver_options"):
        final = qutip.mesolve(idle.H, start, tlist, options=idle.solver_options).final_state
    assert qutip.expect(Z, final) == pytest.approx(-1, abs=1e-6)


def test_a_pause_in_which_the_state_moves_gives_no_warning():
    slots, plus = np.eye(40)[:, 20:30], (UP + qutip.basis(2, 1)).unit()
    late = qp.motcsolve(H, plus, TLIST, Z, basis=slots)
    assert qutip.mesolve(late.H, plus, TLIST, e_ops=[Z]).expect[0][-1] == pytest.approx(1, abs=1e-3)


def test_a_replay_starts_at_the_pulses_start_whatever_the_times(result):
    late = result.replay(tlist=[7, 12])
    assert [late.e_data[label][-1] for label in "xz"] == pytest.approx(result.values, abs=1e-6)
    assert (late.states[-1] - result.final_state).norm() < 1e-6
    with pytest.raises(ValueError, match="tlist must rise, from the pulse's start at 2"):
        result.replay(tlist=[0, 12])


def test_gates_loss_and_ensembles_replay():
    members = qp.Ensemble.around(H, amplitudes=[1, 1.1])
    lossy = qp.motcsolve(members, UP, TLIST, qp.Target(Z, -0.2), [0.1 * qutip.sigmam()])
    ends = [run.expect[0][-1] for run in lossy.replay()]
    assert ends == pytest.approx(lossy.member_values[:, 0], abs=1e-6)
    gate = qp.motcsolve(H, None, TLIST, qp.TargetGate(X))
    assert gate.replay(UP, Z).expect[0][-1] == pytest.approx(-1, abs=1e-6)
    with pytest.raises(ValueError, match="rho0 is needed"):
        gate.replay()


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


@pytest.mark.parametrize("label", ["=1+1", "-x", "@x", "1-2", "001", "MAR1", 'ζ, "x"'])
def test_a_fronts_table_keeps_its_labels_as_text(label, tmp_path):
    front = qp.kinematic_front(UP, {label: X, "z": Z}, 3)
    front.export(tmp_path / "front.csv")
    front.export(tmp_path / "front.mat")
    header, *rows = csv.reader((tmp_path / "front.csv").read_text("utf-8-sig").splitlines())
    assert header[:4] == [label if "ζ" in label else f"'{label}", "z", "gap", "reached"]
    expected = np.column_stack([front.values, front.gaps, [1] * 3, front.weights])
    assert np.array_equal(np.array(rows, float), expected)
    assert loadmat(tmp_path / "front.mat", squeeze_me=True)["labels"].tolist() == [label, "z"]
