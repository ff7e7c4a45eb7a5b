import copy
import pickle

import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, Z

EACH = [qp.Maximize(Z, 2), qp.Minimize(Z, 3), qp.Target(Z, 0.5), qp.TargetState(UP)]


@pytest.mark.parametrize("objective", EACH)
def test_an_objective_serves_as_an_e_op(objective):
    assert qutip.expect(objective, UP) == 1
    assert qutip.sesolve(Z, UP, [0, 1], e_ops=[objective]).expect[0][-1] == pytest.approx(1)


@pytest.mark.parametrize("objective", EACH)
def test_copies_keep_the_goal(objective):
    pickled = pickle.loads(pickle.dumps(objective))
    for twin in (objective.copy(), objective.to("dense"), copy.deepcopy(objective), pickled):
        assert repr(twin) == repr(objective)
        assert getattr(twin, "weight", None) == getattr(objective, "weight", None)
        assert twin == objective
