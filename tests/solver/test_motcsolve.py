import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import (
    check_front,
    forty_targets,
    ladder,
    random_problem,
    replayed_values,
)


def test_level_0_to_level_10():
    H, _, tlist, _ = ladder()
    result = qp.motcsolve(H, qutip.basis(11, 0), tlist, qp.TargetState(qutip.basis(11, 10)))
    assert abs(result.final_state.full()[10, 0]) ** 2 >= 1 - 1e-8
    assert result.stats["evaluations"] <= 12


def test_forty_targets():
    H, rho0, tlist, _ = ladder()
    targets = forty_targets(rho0)
    result = qp.motcsolve(H, rho0, tlist, targets)
    assert result.success
    assert result.stats["evaluations"] <= 40
    reached = replayed_values(H, rho0, tlist, targets, result.controls)
    assert reached == pytest.approx([target.value for target in targets], abs=1e-8)


def test_forty_targets_in_too_little_time_fail_promptly():
    H, rho0, tlist, _ = ladder(T=100)
    with pytest.warns(UserWarning, match="T = 100 is too short"):
        result = qp.motcsolve(H, rho0, tlist, forty_targets(rho0))
    assert not result.success
    assert result.stats["evaluations"] <= 300
    assert result.gap < result.history["gap"][0]


@pytest.mark.parametrize("seed", range(10))
def test_random_systems_from_no_guess(seed):
    kind = ("pure", "degenerate", "full")[seed % 3]
    H, rho0, tlist, ops = random_problem(2 + seed % 7, 1 + seed % 2, kind, seed)
    front = qp.paretosolve(H, rho0, tlist, ops, seed=seed)
    check_front(front, H, rho0, tlist, ops, 20)
    assert front.stats["evaluations"] <= 200
    assert isinstance(front[0], qp.MOTCResult)


def test_a_callback_sees_each_step_and_can_stop_the_run():
    problem = [qutip.sigmaz(), [qutip.sigmax(), None]], qutip.basis(2, 0), np.linspace(0, 9, 21)
    seen = []
    whole = qp.motcsolve(*problem, 3 * qutip.sigmay(), options={"callback": seen.append})
    assert np.array_equal(seen, whole.history["values"][1:])
    with pytest.warns(UserWarning, match=r"Stopped by options\['callback'\]"):
        part = qp.motcsolve(
            *problem, 3 * qutip.sigmay(), options={"callback": lambda values: values[0] > 2.5}
        )
    assert 2.5 < part.values[0] < whole.values[0]
    assert not part.success
