import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp
from tests.problems import (
    UP,
    X,
    Y,
    Z,
    any_dominated,
    ladder,
    random_hermitian,
    random_state,
    spans,
    true_gaps,
    unevenness,
    values_after,
)

KINDS = st.sampled_from(["pure", "degenerate", "full"])


@given(st.integers(2, 6), st.integers(2, 3), KINDS, st.booleans(), st.integers(0))
def test_every_point_is_replayed_and_on_the_limit(size, count, kind, commuting, seed):
    rng = np.random.default_rng(seed)
    rho0, ops = random_state(size, kind, rng), [random_hermitian(size, rng) for _ in range(count)]
    if commuting:
        ops = [qutip.qdiags(op.diag().real, 0) for op in ops]
    front = qp.kinematic_front(rho0, ops, points=8)
    assert front.success
    for U, values in zip(front.propagators, front.values, strict=True):
        assert U.isunitary
        assert values_after(U.full(), rho0, ops) == pytest.approx(values, abs=1e-12)
    assert np.abs(true_gaps(front, rho0, ops)).max() < 1e-9
    assert not any_dominated(front.values.round(11))
    if count == 2 and len(front) > 1:
        assert unevenness(front.values, spans(rho0, ops)) < 2


def test_five_objectives_on_the_ladder():
    _, rho0, _, named = ladder()
    a = qutip.destroy(11)
    ops = [*named.values(), 0.2j * (a.dag() - a), qutip.fock_dm(11, 3), qutip.fock_dm(11, 1)]
    front = qp.kinematic_front(rho0, ops, points=30)
    assert len(front) == 30
    assert np.abs(true_gaps(front, rho0, ops)).max() < 1e-9


def test_a_qubits_front_is_the_arc_of_its_bloch_radius():
    front = qp.kinematic_front(qutip.qdiags([0.8, 0.2], 0), [X, qp.Minimize(Z)], points=7)
    angles = np.linspace(0, np.pi / 2, 7)
    arc = 0.6 * np.column_stack([np.cos(angles), -np.sin(angles)])
    assert np.hypot(*front.values.T) == pytest.approx(0.6, abs=1e-12)
    assert front.values == pytest.approx(arc, abs=2e-3)


def test_a_flat_face_is_covered():
    front = qp.kinematic_front(qutip.basis(3, 2), [qutip.fock_dm(3, 0), qutip.fock_dm(3, 1)], 5)
    assert front.values[:, 0] == pytest.approx(np.linspace(1, 0, 5), abs=1e-9)
    assert front.values.sum(axis=1) == pytest.approx(1)
    assert front.hypervolume([0, 0]) == pytest.approx(0.25 * (0.75 + 0.5 + 0.25))


def test_a_target_holds_on_every_point():
    front = qp.kinematic_front(UP, [X, Y, qp.Target(Z, 0.6)], points=5)
    assert front.values[:, 2] == pytest.approx(0.6)
    assert np.hypot(*front.values.T[:2]) == pytest.approx(0.8)


def test_objectives_that_agree_give_one_point():
    front = qp.kinematic_front(UP, [Z, UP.proj()])
    assert front.values == pytest.approx(np.ones((1, 2)))
    assert "do not compete" in front.message


def test_an_impossible_target_is_reported():
    with pytest.warns(UserWarning, match="outside the attainable set"):
        assert not qp.kinematic_front(UP, [X, qp.Target(Z, 1.5)]).success


def test_inequalities_cut_a_front():
    front = qp.kinematic_front(UP, [X, Z, qp.AtLeast(X, 0.6), qp.AtMost(X, 0.8)], points=5)
    assert front.values[[0, -1], 0] == pytest.approx([0.8, 0.6])
    assert np.hypot(*front.values.T[:2]) == pytest.approx(1)


def test_a_non_commuting_front_is_curved_and_its_points_are_strong():
    _, rho0, _, named = ladder()
    values = qp.kinematic_front(rho0, named, points=8).values
    assert [qp.classify(rho0, named, point).kind for point in values] == ["strong"] * 8
    assert qp.classify(rho0, named, values[3:5].mean(axis=0)).kind == "dominated"
    assert qp.classify(rho0, named, values[3] + 1e-4).kind == "beyond"
