import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import campaign
from tests.problems import DETUNED, GRID, UP, X, Z, swap02

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)
LOSSY = {"c_ops": [0.1 * qutip.sigmap()], "bounds": (-0.3, 0.3)}


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_scipy_finds_no_fault_with_a_random_problem(seed):
    assert campaign.verdict(seed, "pulses")[0] == "right"


@pytest.mark.parametrize("seed", [10276, 20374])
def test_a_cost_is_lowered_along_a_flat_local_maximum(seed):
    # In the first, the floor has a multiplier near 1e6. The second has a lower maximum nearby.
    assert campaign.verdict(seed, "pulses")[0] == "right"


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


def test_bounds_on_a_basis_hold_at_every_step():
    result = qp.motcsolve(**swap02(250), options={"store_controls": True})
    assert result.success
    assert 0.035 < np.abs(result.history["controls"]).max() <= 0.0355


@pytest.mark.parametrize("seed", [22636, 22806])
@pytest.mark.slow
def test_a_later_priority_finishes_beside_a_strict_local_optimum(seed):
    assert campaign.verdict(seed, "pulses")[0] == "right"


def test_a_cost_that_leads_towards_a_higher_maximum_does_not_end_on_its_slope():
    assert campaign.verdict(23927, "pulses")[0] == "right"


@pytest.mark.parametrize("count", [48, 49])
@pytest.mark.slow
def test_a_saddle_is_left_with_a_hessian_and_without(count):
    omega = np.linspace(-3, 3, count)

    def shaped(t, T, phases):
        drive = (
            0.1 * np.exp(-(omega**2) / 4 + 1j * phases) @ np.exp(-1j * np.outer(omega, t - T / 2))
        )
        return drive.real, drive.imag

    shape = qp.Shape(shaped, {"phases": np.zeros(count)})
    result = qp.motcsolve([0.3 * Z, *DETUNED[1:]], UP, np.linspace(0, 20, 21), -Z, basis=shape)
    assert result.success
    assert result.values[0] == pytest.approx(1, abs=1e-7)


def test_a_stationary_guess_is_left_without_a_hessian():
    shape = qp.Shape(lambda t, T, heights: [heights.sum()], {"heights": np.zeros(49)})
    result = qp.motcsolve([[X / 2, None]], UP, [0, 1], -Z, basis=shape, options={"starts": 1})
    assert result.values[0] == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(("rate", "tol"), [(4e-3, 1e-4), (4e-5, 1e-8)])
def test_a_start_under_weak_loss_is_taken_to_within_about_tol_of_its_optimum(rate, tol):
    problem = DETUNED, UP, GRID, qp.TargetState(qutip.basis(2, 1))
    lossless = qp.motcsolve(*problem, bounds=qp.Modulus(1))
    lossy = {"c_ops": [rate**0.5 * qutip.sigmap()], "bounds": qp.Modulus(1), "start": lossless}
    result = qp.motcsolve(*problem, **lossy, options={"tol": tol})
    best = qp.motcsolve(*problem, **lossy, options={"tol": 1e-10, "starts": 3})
    assert lossless.evaluate(c_ops=lossy["c_ops"])[0] < best.values[0] - rate
    assert result.values[0] > best.values[0] - max(tol, 2e-6)
