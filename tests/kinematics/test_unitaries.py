import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import unitary_group

import qutip_pareto as qp
from tests.problems import (
    as_density,
    exact_limit,
    ladder,
    random_hermitian,
    random_state,
    values_after,
)

X, Y, Z, UP = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)
KINDS = st.sampled_from(["pure", "degenerate", "full"])


def drawn(size, count, kind, seed):
    rng = np.random.default_rng(seed)
    return rng, random_state(size, kind, rng), [random_hermitian(size, rng) for _ in range(count)]


def check_flow(flow, rho0, ops, weights):
    U = flow.propagator.full()
    assert np.abs(U @ U.conj().T - np.eye(len(U))).max() < 1e-11
    assert values_after(U, rho0, ops) @ weights == pytest.approx(
        exact_limit(rho0, ops, weights), abs=1e-11
    )
    assert np.diff(flow.history["values"] @ weights).min(initial=0) > -1e-13


@given(st.integers(2, 7), KINDS, st.booleans(), st.integers(0))
def test_the_flow_rises_to_the_closed_form(size, kind, degenerate, seed):
    _, rho0, ops = drawn(size, 2, kind, seed)
    if degenerate:
        ops = [qutip.qdiags((op.diag().real > 0) * 1.0, 0) for op in ops]
    check_flow(qp.kinematic_flow(rho0, [ops[0], qp.Minimize(ops[1], 2)]), rho0, ops, [1, -2])


@pytest.mark.parametrize("op", [qutip.num(11), qutip.fock_dm(11, 5)])
def test_the_flow_leaves_the_identity(op):
    rho0 = ladder()[1]
    check_flow(qp.kinematic_flow(rho0, op), rho0, [op], [1])


def test_the_path_solves_the_flow_equation():
    _, rho0, (op,) = drawn(3, 1, "full", 1)
    history = qp.kinematic_flow(rho0, 5 * op).history

    def slope(_, flat):
        state = qutip.Qobj(flat.reshape(3, 3))
        return qutip.commutator(qutip.commutator(5 * op, state), state).full().ravel()

    times = history["s"][history["s"] < 20]
    states = solve_ivp(slope, (0, 20), rho0.full().ravel(), t_eval=times, rtol=1e-9).y.T
    expected = (states @ (5 * op).full().T.ravel()).real
    assert history["values"][: len(times), 0] == pytest.approx(
        expected, abs=0.02 * np.ptp(expected)
    )


def test_a_geodesic_ends_at_w_also_with_repeated_eigenvalues():
    U0 = qutip.rand_unitary(4, seed=0)
    W = U0 @ qutip.qdiags([-1, -1, 1j, 1j], 0).transform(qutip.rand_unitary(4, seed=1))
    path = qp.Geodesic(U0, W)
    assert (path(0), path(1)) == (U0, W)
    assert path(0.3) == U0 @ (0.3j * path.generator).expm()
    assert path.length == pytest.approx(np.pi * np.sqrt(2.5))


@given(st.integers(2, 5), KINDS, st.integers(0))
def test_the_nearest_propagator_beats_the_one_that_set_the_goal(size, kind, seed):
    rng, rho0, ops = drawn(size, 2, kind, seed)
    U0 = qutip.Qobj(unitary_group.rvs(size, random_state=rng))
    W = U0 @ (0.3j * random_hermitian(size, rng)).expm()
    state = W @ as_density(rho0) @ W.dag()
    whole = qp.nearest_propagator(rho0, qp.TargetState(state), U0)
    partial = qp.nearest_propagator(
        rho0, [qp.Target(op, qutip.expect(op, state)) for op in ops], U0
    )
    assert (whole @ as_density(rho0) @ whole.dag() - state).norm() < 1e-9
    assert values_after(partial.full(), rho0, ops) == pytest.approx(qutip.expect(ops, state))
    assert (partial - U0).norm("fro") - 1e-7 <= (whole - U0).norm("fro") <= (W - U0).norm("fro")


def test_the_nearest_way_to_a_bound_is_the_least_rotation():
    W = qp.nearest_propagator(UP, qp.AtLeast(X, 0.5))
    assert qp.Geodesic(qutip.qeye(2), W).length == pytest.approx(np.pi / 6 / np.sqrt(2), abs=1e-6)
    with pytest.raises(ValueError, match="outside the attainable set"):
        qp.nearest_propagator(UP, qp.AtLeast(X, 1.5))


@given(st.integers(3, 6), st.integers(1, 3), KINDS, st.floats(-7, 0), st.booleans(), st.integers(0))
def test_either_verdict_has_its_proof_near_the_boundary(size, count, kind, power, outside, seed):
    _, rho0, ops = drawn(size, count, kind, seed)
    edge = qp.kinematic_front(rho0, ops, weights=[np.ones(count)]).values[0]
    centre = np.array([op.tr() / size for op in ops])
    wanted = edge + (1 if outside else -1) * 10**power * (edge - centre)
    answer = qp.attainable(rho0, list(map(qp.Target, ops, wanted)))
    assert answer.verdict == ("no" if outside else "yes")
    if outside:
        assert answer.certificate @ wanted > exact_limit(rho0, ops, answer.certificate)
        assert np.linalg.norm(answer.nearest - wanted) < 2 * np.linalg.norm(edge - wanted)
    else:
        assert values_after(answer.propagator.full(), rho0, ops) == pytest.approx(wanted, abs=1e-8)


def test_no_haar_unitary_beats_a_front_or_a_certificate():
    _, rho0, ops = drawn(3, 2, "full", 5)
    unitaries = unitary_group.rvs(3, 10_000, random_state=0)
    states = unitaries @ rho0.full() @ unitaries.conj().swapaxes(1, 2)
    sampled = np.einsum("uij,kji->uk", states, [op.full() for op in ops]).real
    assert not (sampled[:, None] >= qp.kinematic_front(rho0, ops).values).all(axis=2).any()
    answer = qp.attainable(rho0, ops)
    assert (sampled @ answer.certificate < answer.wanted @ answer.certificate).all()


def test_special_verdicts():
    assert qp.attainable(UP, [qp.Target(op, 0) for op in (X, Y, Z)]).verdict == "unknown"
    assert qp.attainable(UP, [qp.AtLeast(X, 0.5), qp.AtMost(Z, -0.5)])
    assert not qp.attainable(UP, [qp.AtLeast(X, 0.8), qp.AtMost(Z, -0.8)])
    assert qp.attainable(UP, [qp.Target(X, 0.1), qp.Target(X, 0.2)]).verdict == "no"
    assert qp.attainable(UP, qp.Target(qutip.qeye(2), 2)).verdict == "no"
    assert qp.attainable(UP, qp.TargetState(qutip.qeye(2) / 2)).verdict == "no"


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


@pytest.mark.parametrize(
    ("ops", "rank"),
    [([X, Z], 3), ([X, Z + 1], 4), ([Z + 1], 1), ([Z, Z + 1], 2), (list(qutip.jmat(2)), 3)],
)
def test_lie_ranks(ops, rank):
    assert qp.lie_rank(ops) == rank


def test_the_region_is_drawn_with_the_path():
    flow = qp.kinematic_flow(UP, {"x": X, "z": qp.Minimize(Z)})
    _, ax = flow.plot()
    assert np.hypot(*ax.patches[0].get_xy().T) == pytest.approx(1)
    assert np.array_equal(ax.lines[1].get_xydata(), flow.history["values"])
