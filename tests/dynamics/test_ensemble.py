import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import (
    UP,
    X,
    Y,
    Z,
    replayed_values,
)

DOWN = qutip.fock_dm(2, 1)
TLIST = np.linspace(0, 10, 41)


@pytest.mark.parametrize("worst_case", [False, True])
def test_a_robust_pi_pulse_holds_between_the_members(worst_case):
    H, tlist = [0 * Z, [X / 2, None], [Y / 2, None]], np.linspace(0, 15, 31)
    ensemble = qp.Ensemble.around(H, amplitudes=np.linspace(0.95, 1.05, 5), worst_case=worst_case)
    result = qp.motcsolve(ensemble, UP, tlist, DOWN, bounds=(-1, 1))
    between = [
        replayed_values(H, UP, tlist, [DOWN], a * result.controls)
        for a in np.linspace(0.95, 1.05, 21)
    ]
    assert np.min(between) > 1 - 1e-4
    assert len(result.H) == len(result.final_state) == len(result.propagator) == 5


def test_the_worst_case_balances_the_members():
    ensemble = qp.Ensemble.around([[X / 2, 0.2]], amplitudes=[0.8, 1.4], worst_case=True)
    result = qp.motcsolve(ensemble, UP, TLIST, DOWN, bounds=(0, 0.4))
    assert result.member_values[:, 0] == pytest.approx(np.sin(np.pi * 0.8 / 2.2) ** 2, abs=1e-6)


def test_similar_molecules_are_told_apart():
    members = [[Z, [X, None]], [1.1 * Z, [X, None]]]
    wanted, tlist = (
        [qp.Maximize(DOWN, member=0), qp.Minimize(DOWN, member=1)],
        np.linspace(0, 30, 91),
    )
    front = qp.paretosolve(qp.Ensemble(members), UP, tlist, wanted)
    reached = [replayed_values(H, UP, tlist, [DOWN], front[0].controls)[0] for H in members]
    assert reached == pytest.approx([1, 0], abs=1e-7)
    assert "do not compete" in front.message


def test_the_worst_case_reports_the_greatest_leakage():
    a, tlist = qutip.destroy(3), np.linspace(0, 2, 11)
    members = qp.Ensemble.around(
        [-(a.dag() ** 2) * a**2, [a + a.dag(), None]], amplitudes=[0.5, 1], worst_case=True
    )
    result = qp.motcsolve(members, None, tlist, qp.TargetGate(X, [0, 1]), bounds=(-1, 1))
    mixture = qutip.qdiags([0.5, 0.5, 0], 0)
    leaked = [each.final_state[2, 2].real for each in result.replay(mixture)]
    assert result.leakage == pytest.approx(max(leaked), abs=1e-6)


def test_a_worst_case_reports_the_member_farthest_from_a_target():
    members = qp.Ensemble.around([[qutip.sigmax(), 0.5]], amplitudes=[0.8, 1.2], worst_case=True)
    solver = qp.MOTCSolver(members)
    solver.start(qutip.basis(2, 0), [0, 1], qp.Target(qutip.sigmaz(), 0))
    assert solver.step(0).values == pytest.approx([np.cos(0.8)])
