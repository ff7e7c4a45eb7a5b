import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import qutip_pareto as qp
from tests.problems import X, Z, as_density, random_state

KINDS = st.sampled_from(["pure", "degenerate", "full"])


@given(st.integers(2, 9), KINDS, st.integers(1, 10), st.integers(0, 6), st.integers(0))
def test_the_estimate_is_a_state_and_no_less_likely_than_the_truth(size, kind, used, power, seed):
    rng = np.random.default_rng(seed)
    state, bases = as_density(random_state(size, kind, rng)), qp.mub_bases(size, complete=True)
    bases = bases[:used]
    counts = qp.simulate_counts(state, bases, 10**power, rng)
    estimate = qp.estimate_state(counts, bases)
    assert estimate.success
    assert estimate.tr() == pytest.approx(1)
    assert estimate.eigenenergies()[0] > -1e-14
    chances = np.array([(basis.dag() @ state @ basis).diag().real for basis in bases])
    assert estimate.log_likelihood >= counts[counts > 0] @ np.log(chances[counts > 0]) - 1e-2


def test_the_estimate_is_that_of_the_papers_cholesky_search():
    bases, counts = qp.mub_bases(3), np.array([[9, 1, 0], [2, 3, 5], [0, 4, 6], [3, 3, 4]])
    vectors = np.hstack([basis.full() for basis in bases])

    def factor(x):
        return np.tril(x.view(complex).reshape(3, 3))

    def loss(x):
        chances = (np.abs(factor(x) @ vectors) ** 2).sum(axis=0)
        return counts.sum() * np.linalg.norm(factor(x)) ** 2 - counts.ravel() @ np.log(chances)

    T = factor(minimize(loss, np.random.default_rng(0).normal(size=18)).x)
    assert np.abs(qp.estimate_state(counts, bases).full() - T.conj().T @ T).max() < 1e-4


def test_bootstrap_errors_match_the_binomial_formula():
    counts = [[800, 200], [500, 500], [500, 500]]
    estimate = pickle.loads(pickle.dumps(qp.estimate_state(counts, qp.mub_bases(2))))
    errors = estimate.bootstrap_errors([Z, X], resamples=300, seed=1)
    assert errors == pytest.approx(np.sqrt([0.64e-3, 1e-3]), rel=0.12)
    assert estimate.bootstrap_errors(resamples=300, seed=1)[0, 0] == pytest.approx(errors[0] / 2)
