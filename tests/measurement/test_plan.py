import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp
from tests.problems import (
    X,
    Y,
    Z,
    forty_projectors,
    random_hermitian,
    random_state,
    three_commuting,
)

ONE = qutip.qeye(2)
TURN = qutip.rand_unitary(2, seed=0)
PAULIS = [a & b for a in (ONE, X, Y, Z) for b in (ONE, X, Y, Z)]


def rebuilt(plan):
    vectors = np.hstack([basis.full() for basis in plan.bases])
    return [(vectors * row.ravel()) @ vectors.conj().T for row in plan.coefficients]


@pytest.mark.parametrize(
    ("observables", "count"),
    [
        (forty_projectors(), 4),
        ([*forty_projectors(), random_hermitian(11, np.random.default_rng(0))], 5),
        (three_commuting(), 1),
        ([op.transform(TURN) for op in (X, Z, X + Z)], 2),
        ([X & X, Y & Y, Z & Z], 1),
        (PAULIS, 5),
        ([ONE, 0 * ONE], 1),
        ([1e-9 * X, 1e9 * Z], 2),
    ],
)
def test_the_fewest_bases_determine_the_observables(observables, count):
    plan = qp.MeasurementPlan(observables)
    assert len(plan.bases) == count
    for matrix, op in zip(rebuilt(plan), observables, strict=True):
        assert np.linalg.norm(matrix - op.full()) <= 1e-10 * np.linalg.norm(op.full())


@given(st.integers(2, 7), st.integers(1, 12), st.integers(0))
def test_any_observables_are_spanned_and_orthonormalised(size, count, seed):
    rng = np.random.default_rng(seed)
    ops = [random_hermitian(size, rng) for _ in range(count)]
    matrices, plan = np.array([op.full() for op in ops]), qp.MeasurementPlan(ops)
    assert len(plan.bases) <= min(count, size + 1)
    assert np.abs(rebuilt(plan) - matrices).max() < 1e-8
    basis, coefficients = qp.orthonormalize(ops)
    gram = [[(a @ b).tr() for a in basis] for b in basis]
    assert np.allclose(gram, np.eye(min(count, size**2)))
    assert np.allclose(np.tensordot(coefficients, [op.full() for op in basis], 1), matrices)


def test_estimates_are_unbiased_and_their_covariance_is_the_scatter():
    rng = np.random.default_rng(0)
    state, ops = random_state(3, "full", rng), [random_hermitian(3, rng) for _ in range(6)]
    plan = qp.MeasurementPlan(ops)
    estimates = [plan.estimate(plan.simulate(state, 500, rng)) for _ in range(1000)]
    values, covariance = np.array([e.values for e in estimates]), estimates[0].covariance
    assert np.abs(values.mean(axis=0) - qutip.expect(ops, state)).max() < 4 * values.std() / 30
    assert np.linalg.norm(np.cov(values.T) - covariance) < 0.15 * np.linalg.norm(covariance)


def test_bases_that_do_not_suffice_are_refused():
    with pytest.raises(ValueError, match=r"do not determine observables\['x'\]"):
        qp.MeasurementPlan({"z": Z, "x": X}, bases=[ONE])
