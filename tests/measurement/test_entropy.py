import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp
from tests.problems import X, Y, Z, random_hermitian


@given(st.integers(2, 6), st.integers(1, 5), st.integers(0))
def test_a_gibbs_state_is_recovered_from_its_values(size, count, seed):
    rng = np.random.default_rng(seed)
    ops = [random_hermitian(size, rng) for _ in range(count)]
    gibbs = sum(rng.normal() * op for op in ops).expm().unit()
    tiny = [qp.Target(qutip.Qobj(1e-12 * op.full()), 1e-12 * qutip.expect(op, gibbs)) for op in ops]
    assert (qp.max_entropy_state(tiny) - gibbs).norm() < 1e-7


def test_values_on_the_boundary_give_a_pure_state():
    state = qp.max_entropy_state([X, Z, qutip.qeye(2)], [0.6, 0.8, 1])
    assert qutip.expect([X, Y, Z], state) == pytest.approx([0.6, 0, 0.8], abs=1e-7)


@pytest.mark.parametrize(("ops", "values"), [([X, Z], [0.8, 0.61]), ([X, X], [0.1, 0.2])])
def test_impossible_values_are_refused(ops, values):
    with pytest.raises(ValueError, match="No state"):
        qp.max_entropy_state(ops, values)
