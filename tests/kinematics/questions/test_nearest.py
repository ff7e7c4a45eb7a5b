import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

import qutip_pareto as qp
from tests.kinematics.brute import drawn
from tests.problems import (
    UP,
    X,
    as_density,
    random_hermitian,
    values_after,
)

KINDS = st.sampled_from(["pure", "degenerate", "full"])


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
