import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import qutip_pareto as qp
from tests.kinematics.brute import drawn
from tests.problems import (
    exact_limit,
    ladder,
    values_after,
)

KINDS = st.sampled_from(["pure", "degenerate", "full"])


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
