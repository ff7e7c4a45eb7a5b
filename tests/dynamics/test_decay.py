import pickle

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
import qutip_pareto.qiskit as qk
from tests import physics
from tests.problems import DOWN, DRIVE, UP, X, Z, expm_propagator, propagator_of, spin_chain

TLIST = np.linspace(0, 4, 9)
H = [0.2 * Z - 0.1j * DOWN.proj(), *DRIVE[1:]]


def test_the_lambda_system_reaches_its_target_with_the_phase():
    problem = physics.decaying_lambda(slots=30)
    result = qp.motcsolve(**problem, options={"starts": 1})
    U = propagator_of(problem["H"], result)
    assert result.values[0] == pytest.approx(U[2, 0].real, abs=1e-12)
    assert result.values[0] > 0.966
    assert (result.bound, result.gap) == ("eigenvalue", pytest.approx(1 - result.values[0]))
    for own in (result, pickle.loads(pickle.dumps(result))):
        assert own.propagator.full() == pytest.approx(U, abs=1e-12)
        assert own.final_state.full().ravel() == pytest.approx(U[:, 0], abs=1e-12)
        assert own.replay().final_state.full().ravel() == pytest.approx(U[:, 0], abs=1e-6)


def test_the_rydberg_gate_needs_no_sink():
    problem = physics.decaying_rydberg(slots=40)
    result = qp.motcsolve(**problem)
    inner = propagator_of(problem["H"], result)[np.ix_(*[problem["objectives"].subspace] * 2)]
    ideal = np.exp(-1j * result.angles[0] * np.array([0, 1, 1, 2])) * [1, 1, 1, -1]
    assert result.values[0] == pytest.approx(abs(np.vdot(ideal, inner.diagonal())) ** 2 / 16)
    assert 1 - result.values[0] < 2.96e-4
    assert result.leakage == pytest.approx(1 - np.linalg.norm(inner) ** 2 / 4, rel=1e-6)


@pytest.mark.parametrize("c_ops", [[], [0.2 * Z]])
@pytest.mark.parametrize("rho0", [UP, qutip.qdiags([0.7, 0.3], 0)])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_it_is_a_loss_into_a_sink_and_replays_so(rho0, c_ops, unit):
    def padded(op):
        return qutip.Qobj(np.pad(op.full(), (0, 1)))

    c_ops = [unit**0.5 * op for op in c_ops]
    wanted = [X + 2, qp.Average(Z + 2, 0.1)]
    bounds = qp.Modulus(unit)
    result = qp.motcsolve([unit * H[0], *H[1:]], rho0, TLIST / unit, wanted, c_ops, bounds=bounds)
    larger = [padded(0.2 * unit * Z), *([padded(op), None] for op, _ in H[1:])]
    sink = np.sqrt(0.2 * unit) * qutip.projection(3, 2, 1)
    expected = result.evaluate(larger, c_ops=[sink, *map(padded, c_ops)])
    assert result.values == pytest.approx(expected, abs=1e-10)
    assert result.replay().expect[0][-1] == pytest.approx(expected[0], abs=1e-6)
    assert qutip.expect(X + 2, result.final_state) == pytest.approx(expected[0])


def test_the_gap_allows_for_the_state_to_be_lost():
    result = qp.motcsolve(H, UP, TLIST, qp.Minimize(Z + 2), bounds=qp.Modulus(1))
    assert result.values[0] < 1
    assert result.gap == pytest.approx(result.values[0])


@pytest.mark.slow
def test_a_large_sparse_system_decays():
    (drift, (drive, _)), ket, tlist, ops = spin_chain(9, 3, T=1)
    drift -= 0.1j * (ops[0] + 0.5)
    result = qp.motcsolve([drift, [drive, 0.5]], ket, tlist, ops[1], bounds=(-1, 1))
    final = expm_propagator(drift, [drive], result.controls, tlist)[:, 0]
    assert result.values[0] == pytest.approx(np.vdot(final, ops[1].full() @ final).real)


def test_a_weak_rate_counts_and_gain_is_refused():
    weak = qp.ControlSystem([1e3 * Z - 1e-6j * UP.proj(), [X, 0]], [0, 1])
    assert 1 - abs(weak.propagator([0])[0, 0]) == pytest.approx(1e-6, rel=1e-4)
    for drift in (0.1j * UP.proj(), -0.1j * Z, qutip.sigmam()):
        with pytest.raises(ValueError, match=r"H\[0\].*may only decay"):
            qp.ControlSystem([drift, [X, 0]], TLIST)


def test_what_needs_probabilities_refuses_it():
    result = qp.motcsolve(H, UP, TLIST, X, bounds=qp.Modulus(1))
    with pytest.raises(ValueError, match="a circuit loses no population"):
        qk.verify(result, direct=True)
    with pytest.raises(ValueError, match="Add a sink"):
        qp.ClosedLoop(H, UP, TLIST, X)
    with pytest.raises(ValueError, match="mixed TargetState"):
        qp.motcsolve(H, UP, TLIST, qp.TargetState(qutip.qdiags([0.7, 0.3], 0)))
