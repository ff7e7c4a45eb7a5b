import re

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import qutip_pareto as qp
from tests.objectives.qutrit import LOSS, at_the_guess, propagator, system
from tests.problems import (
    TIGHT,
    X,
    Z,
    expm_propagator,
    random_state,
)


def infidelity(model, result, gate, levels):
    U = expm_propagator(model.drift, model.controls, result.controls, result.times)
    return 1 - abs(np.vdot(gate.full(), U[:levels, :levels]) / levels) ** 2


@given(st.integers(0, 10**6), st.booleans())
def test_free_angles_are_the_best_of_a_fine_scan(seed, keep_phase):
    H, _, rng = system(seed)
    gate, levels = qutip.rand_unitary(3, seed=seed), rng.integers(-2, 4, 3)
    turn = qutip.rand_unitary(3, seed=seed + 1)
    generator = turn @ qutip.qdiags(levels, 0) @ turn.dag()
    overlaps = np.diag(turn.dag().full() @ propagator(H) @ (gate.dag() @ turn).full())

    def fidelity(angle):
        trace = overlaps @ np.exp(1j * angle * levels) / 3
        return trace.real if keep_phase else abs(trace) ** 2

    start = max(np.linspace(-np.pi, np.pi, 2000), key=fidelity)
    best = -minimize_scalar(lambda x: -fidelity(x), bounds=(start - 0.01, start + 0.01)).fun
    result = at_the_guess(H, None, qp.TargetGate(gate, up_to=[generator], keep_phase=keep_phase))
    assert [result.values[0], fidelity(result.angles[0])] == pytest.approx([best, best], abs=1e-8)


def test_free_angles_under_next_to_no_loss_are_those_without():
    H, op, _ = system(3)
    gate = qp.TargetGate(qutip.sigmay(), op.eigenstates()[1][:2], up_to=qutip.sigmaz())
    closed, lossy = (at_the_guess(H, None, gate, c) for c in (None, [1e-5 * LOSS[0]]))
    assert [*lossy.values, lossy.leakage] == pytest.approx([*closed.values, closed.leakage])
    assert np.exp(2j * lossy.angles) == pytest.approx(np.exp(2j * closed.angles))


def test_a_gate_on_dressed_states_and_a_state_with_its_phase():
    H, op, rng = system(4)
    kets, start, end = op.eigenstates()[1][1:], *(random_state(3, "pure", rng) for _ in range(2))
    frame, U = np.hstack([ket.full() for ket in kets]), propagator(H)
    wanted = [qp.TargetGate(qutip.sigmax(), kets), qp.TargetState(end, keep_phase=True)]
    result, part = at_the_guess(H, start, wanted), frame.conj().T @ U @ frame
    overlap = np.vdot(end.full(), U @ start.full())
    assert result.values == pytest.approx([abs(part[0, 1] + part[1, 0]) ** 2 / 4, overlap.real])
    assert result.final_state.full() == pytest.approx(U @ start.full())
    assert result.propagator.full() == pytest.approx(U)


def test_an_x_gate_on_a_transmon():
    model, tlist = qp.models.transmon(), np.linspace(0, 10, 51)
    result = qp.motcsolve(
        model.hamiltonian(), None, tlist, qp.TargetGate(X, [0, 1]), bounds=(-0.5, 0.5)
    )
    assert infidelity(model, result, X, 2) <= 1e-8
    assert result.leakage <= 1e-8
    assert np.abs(result.controls).max() <= 0.5


def test_a_cnot_on_two_spins():
    model, tlist, cnot = qp.models.spin_pair(), np.linspace(0, 1, 41), qutip.gates.cnot()
    result = qp.motcsolve(model.hamiltonian(), None, tlist, qp.TargetGate(cnot), bounds=(-15, 15))
    assert infidelity(model, result, cnot, 4) <= 1e-8
    assert np.abs(result.controls).max() <= 15


def test_a_lossy_gate_reports_its_process_fidelity_and_leakage():
    model, tlist = qp.models.transmon(), np.linspace(0, 4, 21)
    H, c_ops = model.hamiltonian(0.7, 0), [0.05 * qutip.destroy(3)]
    result = qp.motcsolve(H, None, tlist, qp.TargetGate(X, [0, 1]), c_ops, bounds=(-1, 1))
    channel = qutip.propagator(result.H, 4, c_ops, options=TIGHT)
    images = {(i, j): channel(qutip.projection(3, i, j)).full() for i in (0, 1) for j in (0, 1)}
    assert result.values[0] == pytest.approx(
        sum(m[1 - i, 1 - j] for (i, j), m in images.items()) / 4, abs=1e-6
    )
    assert result.leakage == pytest.approx((images[0, 0] + images[1, 1])[2, 2] / 2, abs=1e-6)
    assert result.values[0] > 0.98


def coupled_qutrits():
    """The dressed computational states, and the two number operators."""
    a, b = qutip.destroy(3) & qutip.qeye(3), qutip.qeye(3) & qutip.destroy(3)
    numbers = [a.dag() * a, b.dag() * b]
    drift = sum(w * n - 0.15 * n * (n - 1) for w, n in zip((5, 5.6), numbers, strict=True))
    kets = (drift + 0.03 * (a.dag() * b + a * b.dag())).eigenstates()[1]
    return [max(kets, key=lambda ket: abs(ket[k, 0])) for k in (0, 1, 3, 4)], numbers


def test_a_generator_that_leaves_the_subspace_is_shown_in_the_gates_size():
    dressed, numbers = coupled_qutrits()
    with pytest.warns(UserWarning, match="leads out of the subspace") as caught:
        qp.TargetGate(qutip.gates.cz_gate(), dressed, up_to=numbers)
    forms = [eval(re.search(r"qutip\.qdiags.*\)", str(own.message))[0]) for own in caught]
    advised = qp.TargetGate(qutip.gates.cz_gate(), dressed, up_to=forms)
    assert [op.diag().tolist() for op in advised.up_to] == [[0, 0, 1, 1], [0, 1, 0, 1]]
    bare = qp.TargetGate(qutip.gates.cz_gate(), [0, 1, 3, 4], up_to=numbers)
    assert [op.diag().tolist() for op in bare.up_to] == [[0, 0, 1, 1], [0, 1, 0, 1]]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qp.TargetGate(X, up_to=[X, Z]), "must commute"),
        (lambda: qp.TargetGate(X, up_to=[qutip.gates.rz(0.3)]), "takes the generator"),
        (lambda: qp.TargetGate(qutip.Qobj(np.pad(X.full(), (0, 1)))), r"subspace=\[0, 1\]"),
    ],
)
def test_a_wrong_gate_is_told_what_was_meant(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_a_whole_gate_is_cut_down_to_complex_kets():
    U, frame = qutip.rand_unitary(2, seed=1), qutip.rand_unitary(3, seed=2)
    whole = (
        frame @ qutip.Qobj(np.block([[U.full(), np.zeros((2, 1))], [np.eye(3)[2:]]])) @ frame.dag()
    )
    kets = [frame @ qutip.basis(3, k) for k in range(2)]
    assert qp.TargetGate(whole, kets).U.full() == pytest.approx(U.full())


def test_a_gate_with_its_phase_ranges_down_to_minus_one():
    gate = qp.TargetGate(qutip.qeye(2), keep_phase=True)
    result = qp.motcsolve([[qutip.sigmax(), 1.0]], None, [0, 1], qp.Minimize(gate))
    assert result.values == pytest.approx([-1], abs=1e-7)
    assert result.gap < 1e-7
