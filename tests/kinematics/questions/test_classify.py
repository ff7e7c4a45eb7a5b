import numpy as np
from hypothesis import given

import qutip_pareto as qp
from tests.kinematics.brute import PROBLEMS
from tests.problems import values_after


@given(PROBLEMS)
def test_points_are_classified_as_by_linear_programs(problem):
    for point in problem.rng.permutation(problem.points)[:4]:
        answer = qp.classify(problem.rho0, problem.ops, point)
        assert (answer.kind == "strong") == problem.positive_weights_exist(point)
        assert np.array_equal(answer.saturated, point >= problem.points.max(axis=0) - 1e-9)
        if answer.kind != "strong":
            better = values_after(answer.propagator.full(), problem.rho0, problem.ops)
            assert (better - point).min() > (-1e-7 if answer.kind == "weak" else 0)
            assert (better - point).max() > 1e-4
        assert not (answer.kind == "dominated" and answer.saturated.any())
