from itertools import islice, permutations

import numpy as np
import pytest
import qutip
from hypothesis import given
from scipy.linalg import expm

import qutip_pareto as qp
from tests.kinematics.brute import PROBLEMS
from tests.problems import ladder, three_commuting, values_after


def as_set(rows):
    return set(map(tuple, np.round(rows, 8) + 0.0))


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


@given(PROBLEMS)
def test_commuting_targets_are_decided(problem):
    corners = problem.rng.permutation(problem.points)[:3]
    inside = problem.rng.dirichlet(np.ones(len(corners))) @ corners
    for point in (inside, corners[0]):
        answer = qp.attainable(problem.rho0, list(map(qp.Target, problem.ops, point)))
        replayed = values_after(answer.propagator.full(), problem.rho0, problem.ops)
        assert replayed == pytest.approx(point, abs=1e-8)
    utopia = (problem.points >= problem.points.max(axis=0) - 1e-9).all(axis=1).any()
    assert qp.attainable(problem.rho0, problem.ops).verdict == ("yes" if utopia else "no")


def hessian(U, rho0, op):
    size, state = len(U), U @ rho0.full() @ U.conj().T
    units = np.eye(size**2).reshape(-1, size, size)
    axes = (units + units.swapaxes(1, 2)) + 1j * (units - units.swapaxes(1, 2))

    def slope(turn):
        moved = expm(1j * turn) @ state @ expm(-1j * turn)
        return np.einsum("aij,ji->a", axes, 1j * (moved @ op.full() - op.full() @ moved)).real

    assert np.abs(slope(0 * axes[0])).max() < 1e-10
    return np.array([(slope(1e-5 * axis) - slope(-1e-5 * axis)) / 2e-5 for axis in axes])


@given(PROBLEMS)
def test_critical_manifolds_match_permutations_and_a_numerical_hessian(problem):
    landscape = qp.Landscape(problem.rho0, problem.ops[0])
    manifolds = list(landscape.critical_manifolds())
    pairings = {tuple(sorted(zip(row, problem.levels[0], strict=True))) for row in problem.filled}
    assert len(manifolds) == len(pairings)
    assert as_set([[m.value] for m in manifolds]) == as_set(problem.points[:, :1])
    assert landscape.range == pytest.approx((problem.points[0, 0], problem.points[-1, 0]))
    one = manifolds[problem.rng.integers(len(manifolds))]
    curvatures = np.linalg.eigvalsh(hessian(one.propagator.full(), problem.rho0, problem.ops[0]))
    counts = (curvatures > 1e-5).sum(), (abs(curvatures) <= 1e-5).sum(), (curvatures < -1e-5).sum()
    assert one.signature == counts
    assert one.dimension == counts[1]
    assert landscape.manifold(one.table).value == one.value


@given(PROBLEMS)
def test_the_intersection_of_two_maxima_is_within_its_bounds(problem):
    first, second = (qp.Landscape(problem.rho0, op).maximum for op in problem.ops[:2])
    lower, upper = first.intersection_dimension(second)
    both = qp.Landscape(problem.rho0, problem.ops[0] + np.pi * problem.ops[1]).maximum
    meet = both.value >= first.value + np.pi * second.value - 1e-9
    assert (lower is not None) == meet
    assert not meet or lower <= both.dimension <= upper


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
