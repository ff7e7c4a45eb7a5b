"""Open systems, large sparse ones, long pulses and Gramians."""

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import qutip_pareto as qp
from qutip_pareto.core.state import read_state
from qutip_pareto.dynamics.batch import Batch
from qutip_pareto.dynamics.kernels import propagation
from qutip_pareto.objectives.readouts import Pulse, Readouts, Setting
from qutip_pareto.solver.problem.limit import GapResidual
from tests.problems import (
    TIGHT,
    forty_projectors,
    ladder,
    random_hermitian,
    random_state,
    replayed_values,
    spin_chain,
)


def check_slopes(system, rho0, ops, values_of, rng):
    pulse = system.guess
    values, slopes = system.jacobian(rho0, ops, pulse)
    assert values == pytest.approx(values_of(pulse), abs=1e-10)
    way = rng.normal(size=pulse.shape)
    difference = (values_of(pulse + 1e-5 * way) - values_of(pulse - 1e-5 * way)) / 2e-5
    assert np.linalg.norm(np.tensordot(slopes, way) - difference) <= 1e-7 * np.linalg.norm(
        difference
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


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.usefixtures("either_kernels")
@pytest.mark.slow
def test_a_sparse_chain_needs_no_propagator(rank, monkeypatch):
    monkeypatch.delattr(propagation.Propagation, "__init__")
    H, psi0, tlist, ops = spin_chain(9, 3, T=2)
    rho0 = psi0 if rank == 1 else 0.7 * psi0.proj() + 0.3 * qutip.basis([2] * 9, [1] * 9).proj()
    system, rng = qp.ControlSystem(H, tlist), np.random.default_rng(0)
    check_slopes(system, rho0, ops, lambda u: replayed_values(H, rho0, tlist, ops, u), rng)


@pytest.mark.usefixtures("either_kernels")
def test_frames_that_are_computed_again_give_the_same_jacobian(monkeypatch):
    H, rho0, tlist, named = ladder()
    system = qp.ControlSystem(H, tlist)
    kept = system.jacobian(rho0, named, system.guess)[1]
    monkeypatch.setattr(propagation, "KEPT_ENTRIES", 0)
    assert np.array_equal(system.jacobian(rho0, named, system.guess)[1], kept)


def test_a_problem_that_cannot_fit_is_refused_at_once():
    number = qutip.num(2**17)
    with pytest.raises(MemoryError, match=r"needs about .* GB.*Truncate"):
        qp.motcsolve([number, [number, 0]], qutip.fock_dm(2**17, 0), [0, 1], number)


def test_the_gramian_of_a_pure_state_has_rank_20():
    H, thermal, tlist, _ = ladder(slots=256)
    system, ops = qp.ControlSystem(H, tlist), forty_projectors()
    pure, mixed = (system.gramian(state, ops) for state in (qutip.basis(11, 0), thermal))
    slopes = system.jacobian(qutip.basis(11, 0), ops, system.guess)[1][:, 0]
    assert (pure.rank, mixed.rank) == (20, 40)
    assert pure.matrix == pytest.approx(slopes @ slopes.T / tlist[1])
    assert np.abs(pure.unsteerable @ slopes).max() < 1e-10
    assert mixed.condition == pytest.approx(np.linalg.cond(mixed.matrix))
    conditions = [gramian.condition for gramian in system.gramians(thermal, ops, 3, seed=1)]
    assert len(set(conditions)) == 3
    assert max(conditions) < 1e9 < pure.condition


def test_a_condensed_residual_predicts_the_same_cost():
    H, rho0, tlist, _ = ladder()
    system, rng = qp.ControlSystem(H, tlist), np.random.default_rng(0)
    setting = Setting(read_state(rho0, "rho0"), lossy=False)
    batch = Batch.of([system._model], np.zeros(1, int), Readouts(setting, [], {}))
    run = batch.evolve(Pulse(system.guess, tlist))
    gap = GapResidual(setting, qutip.rand_unitary(11, seed=1).full(), rng.random(10))
    whole, condensed = (run.jacobians([gap], False, condense) for condense in (False, True))
    assert condensed.residual.size <= 122 < whole.residual.size
    for change in rng.normal(size=(5, 1024)):
        costs = [np.linalg.norm(r + jacobian @ change) for r, jacobian, _ in (whole, condensed)]
        assert costs[0] == pytest.approx(costs[1], rel=1e-12)
