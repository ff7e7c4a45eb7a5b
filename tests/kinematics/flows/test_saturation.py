import numpy as np
from hypothesis import given

import qutip_pareto as qp
from tests.kinematics.brute import PROBLEMS


@given(PROBLEMS)
def test_lemma_one(problem):
    weights = problem.rng.integers(1, 3, len(problem.ops))
    sums = problem.points @ weights
    saturated = problem.points[sums >= sums.max() - 1e-9] >= problem.points.max(axis=0) - 1e-9
    outlook = qp.flow_outlook(problem.rho0, problem.ops, weights)
    assert np.array_equal(outlook.may_saturate, saturated.any(axis=0))
    assert np.array_equal(outlook.must_saturate, saturated.all(axis=0))
    assert outlook.may_reach_strong == saturated.all(axis=1).any()
    assert outlook.must_reach_weak == saturated.all(axis=0).any()
    assert outlook.nondominated
