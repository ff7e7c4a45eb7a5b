import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import qutip_pareto as qp
from tests.judge import Judge
from tests.problems import (
    TIGHT,
    check_slopes,
    random_hermitian,
    random_state,
    spin_chain,
)


@pytest.mark.parametrize(
    ("size", "controls", "slots", "dense_jump"),
    [(2, 1, 60, True), (3, 2, 120, True), (3, 3, 4, True), (9, 2, 3, True), (9, 1, 3, False)],
)
@pytest.mark.usefixtures("either_kernels")
def test_lindblad_values_and_jacobians(size, controls, slots, dense_jump):
    rng = np.random.default_rng(size)
    H = [random_hermitian(size, rng)]
    H += [[random_hermitian(size, rng), rng.normal(size=slots)] for _ in range(controls)]
    jump = qutip.destroy(size) + (random_hermitian(size, rng) if dense_jump else 0)
    c_ops, tlist = [0.2 * jump, 0.1 * qutip.num(size)], np.linspace(0, 6, slots + 1)
    rho0, ops = random_state(size, "full", rng), [random_hermitian(size, rng) + 1 for _ in range(2)]

    def values_of(pulse):
        vector = qutip.operator_to_vector(rho0).full()
        for column in pulse.T:
            total = H[0] + sum(u * op for u, (op, _) in zip(column, H[1:], strict=True))
            vector = expm(tlist[1] * qutip.liouvillian(total, c_ops).full()) @ vector
        return np.array([np.vdot(op.full().T, vector).real for op in ops])

    check_slopes(qp.ControlSystem(H, tlist, c_ops), rho0, ops, values_of, rng)


def test_a_liouvillian_drift_is_the_same_as_c_ops():
    X, Z, loss = qutip.sigmax(), qutip.sigmaz(), [0.3 * qutip.sigmam() + 0.1]
    tlist, up = np.linspace(0, 3, 11), qutip.fock_dm(2, 0)
    plain = qp.ControlSystem([Z, [X, np.cos]], tlist, loss)
    merged = qp.ControlSystem([qutip.liouvillian(Z, loss), [qutip.liouvillian(X), np.cos]], tlist)
    final = qutip.mesolve(merged.hamiltonian(merged.guess), up, tlist, options=TIGHT).final_state
    for system in (plain, merged):
        assert system.jacobian(up, X, system.guess)[0] == pytest.approx(
            qutip.expect(X, final), abs=1e-7
        )
        assert (system.propagator(system.guess)(up) - final).norm() < 1e-7


@pytest.mark.parametrize(("spins", "rate", "reached"), [(9, 0, 2 * 9), (4, 0.1, 4**2 + 1)])
def test_only_the_levels_that_can_be_reached_are_propagated(spins, rate, reached):
    """A field along z keeps the number of flipped spins, and a loss only lowers it."""
    (drift, _), _, tlist, (first, _, last) = spin_chain(spins, 12, T=12)
    H = [drift, [first, None], [last, None]]
    start, end = (qutip.basis([2] * spins, np.eye(spins, dtype=int)[k].tolist()) for k in (0, -1))
    c_ops = [rate * qutip.expand_operator(qutip.destroy(2), [2] * spins, 1)] * bool(rate)
    problem = H, start, tlist, qp.Minimize(last), c_ops
    assert Judge(*problem).problem.batches[0].kernels[0].equation.size == reached
    result = qp.motcsolve(*problem, bounds=(-2, 2), options={"starts": 1})
    replayed = result.replay().final_state
    assert qutip.expect(last, replayed) == pytest.approx(result.values[0], abs=1e-6)
    assert (replayed - result.final_state).norm() < 1e-5
    assert qutip.expect(end.proj(), replayed) == pytest.approx(0.5 - result.values[0], abs=1e-6)
