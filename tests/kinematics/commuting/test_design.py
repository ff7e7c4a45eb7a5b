import numpy as np
import pytest
import qutip
from hypothesis import given

import qutip_pareto as qp
from tests.kinematics.brute import PROBLEMS, as_set


@given(PROBLEMS)
def test_theorem_one(problem):
    for point in problem.rng.permutation(problem.points)[:4]:
        fixed = problem.rng.integers(1, len(point) + 1)
        wanted = [*point[:fixed], *[None] * (len(point) - fixed)]
        matching = problem.points[np.abs(problem.points - point)[:, :fixed].max(axis=1) < 1e-9]
        design = qp.design_weights(problem.rho0, problem.ops, wanted)
        assert design.exists == any(map(problem.positive_weights_exist, matching))
        if design:
            sums = problem.points @ design.weights
            best = problem.points[sums >= sums.max() - 1e-9]
            assert as_set([design.values]) <= as_set(best) & as_set(matching)
            assert (len(best) == 1) == (design.margin > 0)


def test_a_permutation_inside_a_face_has_weights_but_no_margin():
    rho0, ops = qutip.fock_dm(3, 0), [qutip.num(3), -qutip.num(3)]
    design = qp.design_weights(rho0, ops, [1, None])
    assert (design.exists, design.margin) == (True, 0)
    assert design.weights == pytest.approx([0.5, 0.5])
