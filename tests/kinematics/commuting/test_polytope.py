from itertools import islice, permutations

import pytest
import qutip
from hypothesis import given

import qutip_pareto as qp
from tests.kinematics.brute import PROBLEMS, as_set
from tests.problems import ladder, three_commuting, values_after


@given(PROBLEMS)
def test_the_polytope_has_the_vertices_and_faces_of_brute_force(problem):
    front = qp.front_polytope(problem.rho0, problem.ops)
    extreme = [point for point in problem.points if problem.positive_weights_exist(point, 1e-3)]
    assert as_set(front.vertices) == as_set(extreme)
    assert len(front.vertices) == len(extreme)
    for index, vertex in enumerate(front.vertices):
        U = front.propagator(index).full()
        assert values_after(U, problem.rho0, problem.ops) == pytest.approx(vertex, abs=1e-9)
    for face, weights in zip(front.faces, front.weights, strict=True):
        assert weights.min() > 0
        assert front.vertices[list(face)] @ weights == pytest.approx(
            (problem.points @ weights).max()
        )
    for a, b in islice(permutations(range(len(extreme)), 2), 12):
        joined = problem.positive_weights_exist(front.vertices[[a, b]].mean(axis=0))
        assert joined == any({a, b} <= set(face) for face in front.faces)


def test_the_ladder_needs_no_enumeration():
    H, rho0, _, named = ladder()
    assert len(list(islice(qp.Landscape(rho0, named["n"]).critical_manifolds(), 100))) == 100
    assert qp.lie_rank(H) == 121
    assert qp.steerable_count(rho0) == qp.steerable_count(rho0, qp.mub_observables(11)) == 110
    assert qp.steerable_count(qutip.basis(11, 0), qp.mub_observables(11, 4)) == 20
    assert qp.flow_outlook(rho0, three_commuting(), [0.7, 0.2, 0.1]).must_reach_weak
    assert qp.design_weights(rho0, three_commuting(), [None, "max", None]).margin > 0
    with pytest.raises(ValueError, match="do not commute"):
        qp.front_polytope(rho0, named)
