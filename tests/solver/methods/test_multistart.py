import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import DOWN, UP, X, Y, Z, fourier_transform

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)
LOSSY = {"c_ops": [0.1 * qutip.sigmap()], "bounds": (-0.3, 0.3)}


@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_stagnates_is_set_aside(seed):
    result = qp.motcsolve(**fourier_transform(), seed=seed)
    assert result.success
    assert result.stats["evaluations"] <= 400


def test_under_strong_loss_the_pulse_comes_last():
    down, tlist, c_ops = qutip.basis(2, 1), np.linspace(0, 40, 41), [0.3 * qutip.sigmam()]
    result = qp.motcsolve([[X, None]], down, tlist, Z, c_ops, bounds=(-1, 1))
    assert result.success
    assert result.values[0] >= 0.8952


def test_a_result_says_how_many_starts_agreed():
    result = qp.motcsolve(H, UP, TLIST, -Z, **LOSSY, options={"starts": 5})
    assert " of 5 starts agreed" in result.message


@pytest.mark.parametrize("seed", range(2))
def test_starts_try_other_durations(seed):
    """The drift alone makes the gate at T = 0.8, and its fidelity is cos²(T/2 − 0.4)."""
    gate = qp.TargetGate((-0.4j * Z).expm())
    problem = [Z / 2, [X / 2, None]], None, np.linspace(0, 5, 25)
    further = {"bounds": (-0.1, 0.1), "cost": qp.Duration(), "seed": seed}
    assert qp.motcsolve(*problem, gate, **further).times[-1] == pytest.approx(0.8, abs=1e-3)
    rough = qp.motcsolve(*problem, qp.AtLeast(gate, 0.9), **further)
    assert rough.times[-1] == pytest.approx(0.8 - 2 * np.arccos(0.9**0.5), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_fidelity_that_loss_allows_only_in_a_short_time_is_found(seed):
    H, tlist = [0.1 * Z, [X / 2, None], [Y / 2, None]], np.linspace(0, 12, 25)
    further = {"bounds": qp.Modulus(1), "cost": qp.Duration(), "seed": seed}
    gate = qp.AtLeast(qp.TargetGate(X), 0.99)
    result = qp.motcsolve(H, None, tlist, gate, [0.05 * qutip.destroy(2)], **further)
    assert result.times[-1] == pytest.approx(2.983, abs=2e-3)


def test_bounds_that_are_not_touched_do_not_change_the_optimum():
    def mixing(ket):
        return 4 * abs(ket[0, 0] * ket[1, 0]) ** 2

    H, tlist = [Z / 2, [X / 2, None], [Y / 2, None]], np.linspace(0, 6, 17)
    wanted = [qp.Target(qp.Functional(mixing), 0.8), qp.Fluence()]
    assert qp.motcsolve(H, UP, tlist, wanted, bounds=(-1, 1)).values[1] == pytest.approx(
        0.2067, abs=1e-4
    )


def test_a_ring_with_a_slew_and_a_free_duration_is_solved():
    H, tlist = [Z / 2, [X / 2, None], [Y / 2, None]], np.linspace(0, 6, 17)
    bounds = [qp.Modulus(0.5, low=0.25), qp.Slew(0.2)]
    result = qp.motcsolve(H, UP, tlist, -Z, bounds=bounds, cost=qp.Duration())
    assert result.success
    assert result.replay(e_ops=[-Z]).expect[0][-1] == pytest.approx(result.values[0], abs=1e-6)


def test_a_functional_with_a_kink_at_its_best_converges():
    H = [Z & Z, [X & qutip.qeye(2), None], [qutip.qeye(2) & X, None]]
    result = qp.motcsolve(H, UP & DOWN, np.linspace(0, 6, 21), qp.Functional(qutip.concurrence))
    assert result.success
    assert result.values[0] == pytest.approx(1, abs=1e-6)
