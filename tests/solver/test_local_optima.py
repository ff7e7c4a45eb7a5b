"""Pulses and fronts that stay short of the limit."""

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import campaign
from tests.problems import any_dominated, fourier_transform, swap02

X, Y, Z, UP = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)
H, TLIST = [Z, [X, None]], np.linspace(0, 10, 41)
LOSSY = {"c_ops": [0.1 * qutip.sigmap()], "bounds": (-0.3, 0.3)}


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_scipy_finds_no_fault_with_a_random_problem(seed):
    assert campaign.verdict(seed)[0] == "right"


@pytest.mark.parametrize("slots", [1, 10, 400])
def test_the_worst_case_is_not_taken_for_the_mean_at_any_number_of_slots(slots):
    members = qp.Ensemble.around([0 * Z, [X, None]], amplitudes=[0.9, 1.1], worst_case=True)
    result = qp.motcsolve(members, UP, np.linspace(0, 10, slots + 1), qp.Minimize(Z))
    assert result.success
    assert result.values[0] <= -np.cos(0.1 * np.pi) + 1e-7


@pytest.mark.parametrize(
    ("second", "priority", "wanted"),
    [(qp.Maximize(Z), None, (1 + 5**0.5) / 2), (qp.Target(Z, 0.6), None, 1.5), (Z, [0, 1], 1)],
)
def test_a_gate_beside_an_observable_need_not_reach_the_bound_of_each(second, priority, wanted):
    objectives = [qp.TargetGate(qutip.gates.snot()), second]
    result = qp.motcsolve(H, UP, TLIST, objectives, priority=priority)
    assert result.success
    assert result.values.sum() == pytest.approx(wanted, abs=2e-4 if priority else 1e-6)


def test_a_stopped_run_returns_the_best_pulse_so_far():
    reached = []
    for most in (5, 10, 20, 30, 31):
        with pytest.warns(UserWarning, match="max_evaluations"):
            result = qp.motcsolve(H, UP, TLIST, -Z, **LOSSY, options={"max_evaluations": most})
        assert result.history["values"][-1] == pytest.approx(result.values)
        assert result.history["values"].max() <= result.values[0] + 1e-7
        reached.append(result.values[0])
    assert reached[0] < reached[-1]
    assert np.diff(reached).min() >= -1e-7


@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_crawls_is_set_aside(seed):
    result = qp.motcsolve(**fourier_transform(), seed=seed)
    assert result.success
    assert result.stats["evaluations"] <= 400


def test_bounds_on_a_basis_hold_at_every_step():
    result = qp.motcsolve(**swap02(250), options={"store_controls": True})
    assert result.success
    assert 0.035 < np.abs(result.history["controls"]).max() <= 0.0355


def test_values_within_the_tolerance_are_a_tie():
    front = qp.paretosolve([0 * Z, [X, None]], UP, TLIST, [X + Y + Z, qp.Fluence()], points=8)
    assert front.success
    assert len(front) == 8
    assert front.values[:, 1].max() == pytest.approx((np.pi / 8) ** 2 / 10, rel=1e-2)


def test_under_strong_loss_the_pulse_comes_last():
    down, tlist, c_ops = qutip.basis(2, 1), np.linspace(0, 40, 41), [0.3 * qutip.sigmam()]
    result = qp.motcsolve([[X, None]], down, tlist, Z, c_ops, bounds=(-1, 1))
    assert result.success
    assert result.values[0] >= 0.8952


def test_time_is_blamed_if_the_algebra_reaches_the_target():
    flip = qp.TargetState(qutip.basis(2, 1))
    with pytest.warns(UserWarning, match="T = 2 is too short"):
        qp.motcsolve([0 * Z, [X / 2, None]], UP, np.linspace(0, 2, 21), flip, bounds=(-1, 1))


def test_fluence_first_gives_the_zero_pulse():
    result = qp.motcsolve(H, UP, TLIST, [X, qp.Fluence()], priority=[1, 0])
    assert result.success
    assert np.abs(result.controls).max() < 1e-4


def test_a_result_says_how_many_starts_agreed():
    result = qp.motcsolve(H, UP, TLIST, -Z, **LOSSY, options={"starts": 5})
    assert " of 5 starts agreed" in result.message


@pytest.fixture(scope="module")
def earlier():
    return qp.motcsolve(H, UP, TLIST, -Z, **LOSSY)


def test_a_start_at_an_optimum_takes_a_handful_of_evaluations(earlier):
    again = qp.motcsolve(H, UP, TLIST, -Z, **LOSSY, start=earlier)
    assert again.success
    assert again.values == pytest.approx(earlier.values, abs=1e-7)
    assert again.stats["evaluations"] <= 20


@pytest.mark.filterwarnings("ignore:Stopped")
@pytest.mark.parametrize("tlist", [np.linspace(0, 10, 121), np.linspace(5, 15, 81)])
def test_a_start_is_carried_to_a_finer_grid(earlier, tlist):
    result = qp.motcsolve(H, UP, tlist, -Z, **LOSSY, start=earlier, options={"max_evaluations": 1})
    assert result.values == pytest.approx(earlier.values, abs=1e-9)


def test_for_a_longer_time_a_start_is_stretched_or_padded_whichever_is_better():
    longer = np.linspace(0, 15, 61)
    for drift in (Z, 0 * Z):
        short = qp.motcsolve([drift, [X, None]], UP, TLIST, -Z)
        result = qp.motcsolve([drift, [X, None]], UP, longer, -Z, start=short)
        assert result.success
        assert result.stats["evaluations"] == 2


def test_a_front_serves_as_the_start_of_a_pulse_and_of_a_front():
    front = qp.paretosolve(H, UP, TLIST, [X, Y], points=6)
    pulse = qp.motcsolve(H, UP, TLIST, Y, start=front)
    assert pulse.stats["evaluations"] == 6
    assert np.array_equal(pulse.controls, front[int(front.values[:, 1].argmax())].controls)
    local = qp.paretosolve(H, UP, TLIST, [-Z, qp.Fluence()], **LOSSY, points=5)
    again = qp.paretosolve(H, UP, TLIST, [-Z, qp.Fluence()], **LOSSY, points=5, start=local)
    assert again.success
    assert again.values == pytest.approx(local.values, abs=0.01)
    assert again.stats["evaluations"] < local.stats["evaluations"]


def test_a_bad_start_is_named(earlier, tmp_path):
    with pytest.raises(TypeError, match=r"start must be a result.*guess"):
        qp.motcsolve(H, UP, TLIST, X, start=earlier.controls)
    with pytest.raises(ValueError, match="start has 1 controls, but H has 2"):
        qp.motcsolve([*H, [Y, None]], UP, TLIST, X, start=earlier)
    qp.motcsolve(H, UP, TLIST, X, options={"checkpoint": tmp_path / "run"})
    with pytest.raises(ValueError, match="another problem"):
        qp.motcsolve(H, UP, TLIST, X, start=earlier, options={"checkpoint": tmp_path / "run"})


def test_a_stopped_front_runs_from_end_to_end_with_its_rough_points_marked():
    problem = H, UP, np.linspace(0, 10, 201), [-Z, qp.Fluence()]
    whole = qp.paretosolve(*problem, **LOSSY, points=10)
    with pytest.warns(UserWarning, match="max_evaluations"):
        part = qp.paretosolve(
            *problem,
            **LOSSY,
            points=10,
            options={"max_evaluations": 3 * whole.stats["evaluations"] // 4},
        )
    assert len(part) == 10
    assert not any_dominated(part.values * [1, -1])
    assert np.ptp(part.values[:, 0]) == pytest.approx(np.ptp(whole.values[:, 0]), rel=0.02)
    rough = [point for point in part if not point.success]
    assert rough
    assert all("not yet refined" in point.message for point in rough)
