"""A traceless rho0."""

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
import qutip_pareto.qiskit as qk
from tests.problems import DRIVE, UP, X, Z, exact_limit, random_hermitian, replayed_values

PAIR = qp.models.spin_pair()
IZ, SZ = PAIR.observables["Iz"], PAIR.observables["Sz"]
TLIST = np.linspace(0, 2, 21)


@pytest.mark.parametrize("size", [1, 1e-9])
def test_a_transfer_reaches_the_unitary_bound(size):
    H = PAIR.hamiltonian()
    result = qp.motcsolve(H, size * IZ, TLIST, SZ + 3)
    assert result.values[0] == pytest.approx(size, rel=1e-7)
    assert replayed_values(H, size * IZ, TLIST, [SZ], result.controls) == pytest.approx(size)
    assert (result.final_state / size - SZ).norm() < 1e-3
    assert result.evaluate() == pytest.approx(result.values)


def test_a_front_is_exact_and_replays(tmp_path):
    front = qp.paretosolve(PAIR.hamiltonian(), IZ, TLIST, [IZ + 1, SZ], points=3)
    front.save(tmp_path / "front")
    point = qp.load(tmp_path / "front")[1]
    assert point.values @ point.weights == pytest.approx(exact_limit(IZ, [IZ, SZ], point.weights))
    assert np.array(point.replay().expect)[:, -1] == pytest.approx(point.values, abs=1e-6)
    assert front.plot()[1].lines


def test_the_kinematics_are_those_of_the_state_less_its_identity():
    rng = np.random.default_rng(0)
    deviation = random_hermitian(3, rng)
    deviation -= deviation.tr() / 3
    whole = 1 / 3 + 0.1 * deviation
    ops = [random_hermitian(3, rng) + 1 for _ in range(2)]
    means = np.array([op.tr() / 3 for op in ops])
    fronts = [qp.kinematic_front(rho0, ops, 5).values for rho0 in (deviation, whole)]
    assert fronts[0] == pytest.approx(10 * (fronts[1] - means), abs=1e-7)
    assert qp.ParetoObjective(ops).ranges(deviation)[0, 1] == pytest.approx(
        exact_limit(deviation, ops, [1, 0])
    )
    inside = [qp.Target(op, value / 2) for op, value in zip(ops, fronts[0][2], strict=True)]
    U = qp.nearest_propagator(deviation, inside)
    assert qutip.expect(ops, U @ deviation @ U.dag()) == pytest.approx(fronts[0][2] / 2)


@pytest.mark.parametrize(
    "c_ops",
    [
        [0.2 * Z],
        [0.2 * qutip.sigmam(), 0.2 * qutip.sigmap()],
        [[X, np.cos]],
        [0.1 * qutip.lindblad_dissipator(X)],
    ],
)
def test_loss_that_keeps_the_identity_keeps_the_bound(c_ops):
    result = qp.motcsolve(DRIVE, Z, TLIST, X + 1, c_ops, bounds=qp.Modulus(1))
    assert result.replay().expect[0][-1] == pytest.approx(result.values[0], abs=1e-6)
    assert result.values[0] + result.gap == pytest.approx(2)


def test_what_needs_the_identity_asks_for_the_full_state():
    for c_ops in ([qutip.sigmam()], [qutip.sigmam(), [qutip.sigmap(), np.cos]]):
        with pytest.raises(ValueError, match="full density matrix"):
            qp.motcsolve(DRIVE, Z, TLIST, X, c_ops)
    with pytest.raises(ValueError, match="full density matrix"):
        qp.motcsolve([-1j * UP.proj(), *DRIVE], Z, TLIST, X)
    with pytest.raises(ValueError, match="Maximize"):
        qp.motcsolve(DRIVE, Z, TLIST, qp.TargetState(UP))
    with pytest.raises(ValueError, match="Add the identity"):
        qp.ClosedLoop(DRIVE, Z, TLIST, X)
    with pytest.raises(ValueError, match="Add the identity"):
        qk.verify(qp.motcsolve(DRIVE, Z, TLIST, X))


@pytest.mark.parametrize("rho0", [2 * UP.proj(), 1e-9 * UP.proj(), Z + 0.01, 0 * Z])
def test_a_state_that_is_merely_not_normalised_is_refused(rho0):
    with pytest.raises(ValueError, match="rho0 has trace"):
        qp.motcsolve(DRIVE, rho0, TLIST, X)
