import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

import qutip_pareto as qp
from tests.kinematics.brute import PROBLEMS, drawn
from tests.problems import (
    UP,
    X,
    Y,
    Z,
    exact_limit,
    values_after,
)

KINDS = st.sampled_from(["pure", "degenerate", "full"])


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
