import re

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import DETUNED, DOWN, DRIVE, GRID, UP, X, Z

TLIST = np.linspace(0, 8, 21)


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("c_ops", [None, [0.01 * Z]])
def test_several_pairs_of_states(together, c_ops):
    starts, ends = [UP, (UP + DOWN).unit()], [DOWN, (UP + 1j * DOWN).unit()]
    wanted = qp.TargetState(ends) if together else [*map(qp.TargetState, ends)]
    H = qp.Ensemble.around(DRIVE, amplitudes=[1, 1.01]) if together else DRIVE
    result = qp.motcsolve(
        H, starts, TLIST / 2, wanted, c_ops, bounds=(-2, 2), options={"starts": 1}
    )
    reached = [
        qutip.expect(end.proj(), run.final_state)
        for end, run in zip(ends * 2, result.replay(), strict=False)
    ]
    assert [np.mean(reached), min(reached)] == pytest.approx([result.values.mean(), 1], abs=2e-3)
    assert np.mean(reached) == pytest.approx(result.values.mean(), abs=1e-5)


@pytest.mark.usefixtures("either_kernels")
def test_members_have_their_own_levels_and_losses_with_rates_in_time(tmp_path):
    def transmon(levels):
        a = qutip.destroy(levels)
        return [-0.5 * a.dag() ** 2 * a**2, [a + a.dag(), 0.1]]

    members = qp.Ensemble([transmon(2), transmon(3)], c_ops=[[], [0.1 * qutip.num(3)]])
    decay, wanted = [qutip.destroy(3), "g * t"], qp.Target(qutip.fock_dm(2, 1), 0.6)
    result = qp.motcsolve(members, UP, TLIST, wanted, [decay], args={"g": 0.03})
    result.save(tmp_path / "result")
    middles = (TLIST[1:] + TLIST[:-1]) / 2
    for k, (levels, run) in enumerate(
        zip((2, 3), qp.load(tmp_path / "result").replay(), strict=True)
    ):
        state, (drift, (drive, _)) = qutip.fock_dm(levels, 0), transmon(levels)
        for t, u in zip(middles, result.controls[0], strict=True):
            c_ops = [0.03 * t * qutip.destroy(levels), 0.1 * k * qutip.num(levels)]
            state = (0.4 * qutip.liouvillian(drift + u * drive, c_ops)).expm()(state)
        assert (result.final_state[k] - state).norm() < 1e-10
        assert run.expect[0][-1] == pytest.approx(state[1, 1].real, abs=1e-6)
    assert [*map(len, result.c_ops)] == [1, 2]
    with pytest.warns(UserWarning, match="from 0.* to 0"):
        result.export(tmp_path / "pulse.csv", rate=1.1)


@pytest.mark.parametrize("rho0", [[UP, DOWN], None, qutip.qeye(2)])
def test_the_advice_for_a_gate_with_a_peak_works(rho0):
    wanted = [qp.TargetGate(X), qp.AtMost(qp.Peak(Z), 0.5)]
    with pytest.raises((TypeError, ValueError)) as caught:
        qp.motcsolve(DETUNED, rho0, GRID, wanted)
    (advice,) = re.findall(r"rho0=(.*)\.", str(caught.value))
    mixture = eval(advice, {"inputs": [UP, DOWN]})
    assert qp.motcsolve(DETUNED, mixture, GRID, wanted).success
