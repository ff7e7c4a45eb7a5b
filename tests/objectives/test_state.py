import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Z

DOWN = qutip.fock_dm(2, 1)
TLIST = np.linspace(0, 10, 41)


@pytest.mark.parametrize("populations", [[0.6, 0.4], [0.5, 0.5]])
def test_a_mixed_target_under_loss_is_reached_and_not_overshot(populations):
    wanted, c_ops = qutip.qdiags(populations, 0), [0.3 * qutip.sigmam(), 0.1 * qutip.sigmap()]
    result = qp.motcsolve(
        [Z, [X, None]], DOWN, TLIST, qp.TargetState(wanted), c_ops, bounds=(-1, 1)
    )
    assert (result.replay().final_state - wanted).norm() < 1e-6
    assert result.values == pytest.approx([wanted.purity()])


def test_a_target_of_another_spectrum_is_named_beside_other_objectives_too():
    wanted = [qp.TargetState(qutip.qdiags([0.7, 0.3], 0)), X]
    for solve in (qp.motcsolve, qp.paretosolve):
        assert "a distance of 0.424" in solve([Z, [X, None]], UP, TLIST, wanted).message


def test_a_wrong_spectrum_is_told_for_the_member_that_is_farthest_from_it():
    members, states = qp.Ensemble([[Z, [X, None]]] * 2), [UP.proj(), qutip.qdiags([0.8, 0.2], 0)]
    result = qp.motcsolve(members, states, TLIST, [qp.TargetState(UP), qp.Fluence(weight=0.01)])
    assert f"a distance of {0.2 * 2**0.5:.3g}" in result.message
