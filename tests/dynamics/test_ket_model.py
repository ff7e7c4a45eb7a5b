import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import qutip_pareto as qp
from qutip_pareto.solver.problem.ket_problem import KetProblem
from qutip_pareto.solver.problem.solution import Grid
from tests import gates
from tests.judge import Judge
from tests.problems import random_hermitian


def blocked_system(seed, rate):
    """Two blocks that hold the gate's levels, one that only the losses reach, and a tied term."""
    rng = np.random.default_rng(seed)

    def operator():
        return qutip.Qobj(block_diag(*(random_hermitian(n, rng).full() for n in (3, 2, 2))))

    H = [
        operator(),
        [operator(), None],
        qp.tied(operator(), lambda u: u[0] ** 2),
        qp.fixed(operator(), np.cos),
    ]
    return H, [rate**0.5 * qutip.Qobj(rng.normal(size=(7, 7)) + 1j * rng.normal(size=(7, 7))) / 7]


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_without_loss_it_is_the_gates_own_infidelity(seed, keep_phase, has_angles):
    H, _ = blocked_system(seed, 0)
    up_to = qutip.num(3) if has_angles else None
    gate = qp.TargetGate(
        qutip.rand_unitary(3, seed=seed), [0, 1, 3], up_to=up_to, keep_phase=keep_phase
    )
    problem = Judge(H, None, np.linspace(0, 2, 5), [gate]).problem
    kets = KetProblem.of(problem)
    error, position = kets.start_at(problem.region.guess)
    result = qp.evaluate(H, None, problem.given, gate)
    assert (error, kets.at(position).value) == pytest.approx((1 - result.values[0],) * 2, abs=1e-9)


@pytest.mark.parametrize("rate", [1e-3, 1e-2])
def test_weak_loss_is_that_of_the_master_equation_to_its_square(rate):
    H, c_ops = blocked_system(1, rate)
    tlist, pulse, start = np.linspace(0, 2, 201), 0.7, qutip.basis(7, 0)
    H[1][1] = pulse
    H.pop()
    constant = H[0] + pulse * H[1][0] + pulse**2 * H[2].op
    target = (-2j * constant).expm() @ start
    problem = Judge(H, start, tlist, [qp.TargetState(target)], c_ops).problem
    channel = (2 * qutip.liouvillian(constant, c_ops)).expm()
    exact = 1 - qutip.expect(target.proj(), channel(start.proj()))
    error = KetProblem.of(problem).start_at(problem.region.guess)[0]
    assert exact > rate / 10
    assert error == pytest.approx(exact, abs=2 * exact**2)


@pytest.mark.parametrize("transfer", [None, qp.TransferFunction.gaussian(4, tail=1)])
@pytest.mark.parametrize("is_resolved", [False, True])
def test_its_gradient_is_that_of_its_value_for_an_ensemble_at_a_held_duration(
    transfer, is_resolved
):
    H, c_ops = blocked_system(2, 0.02)
    gate = qp.TargetGate(qutip.rand_unitary(3, seed=0), [0, 1, 3], up_to=qutip.num(3))
    members = qp.Ensemble.around(H, amplitudes=[1, 1.1])
    first = Judge(
        members, None, np.linspace(0, 6, 4), [gate, qp.Duration()], c_ops, transfer=transfer
    ).problem
    problem = first.on(Grid(stretch=0.7))
    rng = np.random.default_rng(0)
    parameters = problem.region.guess + np.append(rng.normal(size=3), 0)
    kets = KetProblem.of(problem)
    kets = kets.resolving(parameters) if is_resolved else kets
    position = kets.start_at(parameters)[1]
    way = np.insert(rng.normal(size=3 + kets.phase_count), 3, 0)
    ahead, behind = (kets.at(position + step * way).value for step in (1e-6, -1e-6))
    assert kets.at(position).gradient @ way == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


def test_levels_that_the_inputs_never_reach_change_nothing_and_are_left_out():
    found = []
    for all_levels in (False, True):
        H, gate, c_ops = gates.coupler_cz(20, all_levels)
        problem = Judge(H, None, np.arange(21.0), [gate], c_ops).problem
        kets = KetProblem.of(problem)
        found.append(kets.at(kets.start_at(problem.region.guess)[1]))
    assert found[0].value == pytest.approx(found[1].value)
    assert len(found[1].residual) == 2 * (1 + 3 + 3 + 6)


def test_it_does_not_serve_under_strong_loss_or_for_a_mixed_state():
    H, c_ops = blocked_system(3, 1.0)
    wanted, tlist = [qp.TargetState(qutip.basis(7, 1))], np.linspace(0, 2, 5)
    assert KetProblem.of(Judge(H, qutip.basis(7, 0), tlist, wanted, c_ops).problem) is None
    assert KetProblem.of(Judge(H, qutip.maximally_mixed_dm(7), tlist, wanted).problem) is None


def test_a_gates_weak_loss_is_that_of_its_process_fidelity():
    rng = np.random.default_rng(4)
    drive = random_hermitian(3, rng)
    c_ops = [0.03 * qutip.destroy(3), 0.03 * qutip.num(3)]
    U = (-2j * drive).expm()
    problem = Judge([[drive, 1.0]], None, np.linspace(0, 2, 201), [qp.TargetGate(U)], c_ops).problem
    exact = 1 - qutip.process_fidelity((2 * qutip.liouvillian(drive, c_ops)).expm(), U)
    error = KetProblem.of(problem).start_at(problem.region.guess)[0]
    assert error == pytest.approx(exact, abs=2 * exact**2)
