import numpy as np
import pytest
import qutip
from qiskit import transpile
from qiskit.quantum_info import DensityMatrix, Kraus, Statevector, pauli_basis
from scipy.linalg import expm
from scipy.optimize import minimize

from qutip_pareto.qiskit import propagator_circuit
from qutip_pareto.qiskit.device_errors import Infidelity
from qutip_pareto.qiskit.gate_errors import largest_shifts
from qutip_pareto.qiskit.twirling import twirled

CX = ("cx", (0, 1))
WEIGHTS = np.array([1.0, 0.2, -0.5, 0.0])
PAULIS = pauli_basis(2).to_matrix(array=True)[1:]


def measured(seed, gates=("rz", "sx", "cx")):
    circuit = propagator_circuit(qutip.rand_unitary(4, seed=seed), 1e-12)
    return transpile(circuit.measure_all(inplace=False), basis_gates=gates, optimization_level=1)


def value(circuits, error, kind=Statevector):
    """With an error after each CX."""
    total = 0
    for circuit in circuits:
        state = kind.from_int(0, 4)
        for step in circuit.remove_final_measurements(inplace=False).data:
            qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
            state = state.evolve(step.operation, qubits)
            if step.name == "cx":
                state = state.evolve(error, qubits)
        total += WEIGHTS @ state.probabilities() / len(circuits)
    return total


def bound(circuits, whole, coherent):
    coefficients = np.tile(WEIGHTS / len(circuits), (1, len(circuits), 1))
    return largest_shifts(circuits, coefficients, {CX: Infidelity(whole, coherent)})[:, 0]


@pytest.mark.parametrize("side", [0, 1])
def test_the_worst_rotation_comes_close_to_the_bound(side):
    circuits = [measured(1)]
    exact = value(circuits, np.eye(4))

    def shift(axis):
        generator = np.tensordot(axis / np.linalg.norm(axis), PAULIS, 1)
        return (-1) ** side * (value(circuits, expm(-0.03j * generator)) - exact)

    worst = -minimize(shift, np.ones(15), options={"maxiter": 8}).fun
    assert 0.9 < worst / bound(circuits, 0.03**2, 0.03**2)[side] < 1.005


@pytest.mark.slow
def test_at_a_maximum_the_errors_of_several_uses_add_as_amplitudes():
    there = measured(1).remove_final_measurements(inplace=False)
    circuits = [there.compose(there.inverse()).measure_all(inplace=False)]

    def loss(axis):
        generator = np.tensordot(axis / np.linalg.norm(axis), PAULIS, 1)
        return 1e4 * (value(circuits, expm(-1e-3j * generator)) - 1)

    worst = -1e-4 * minimize(loss, np.ones(15), options={"maxiter": 25}).fun
    below, above = bound(circuits, 1e-6, 1e-6)
    assert 0.9 < worst / below < 1.005
    assert above < 1e-2 * below


def test_the_bound_covers_a_decay_between_any_two_states():
    circuits = [measured(2)]
    exact = value(circuits, np.eye(4))
    shifts = []
    for seed in range(20):
        jump = np.outer(*qutip.rand_unitary(4, seed=seed).full()[:2])
        jump -= np.eye(4) * np.trace(jump) / 4
        jump *= np.sqrt(4 * 1e-4) / np.linalg.norm(jump)
        rest = expm(-jump.conj().T @ jump / 2)
        shifts.append(value(circuits, Kraus([rest, jump]), DensityMatrix) - exact)
    below, above = bound(circuits, 1e-4, 0)
    assert -below < min(shifts) < -below / 10
    assert max(shifts) < above


@pytest.mark.parametrize("gates", [("rz", "sx", "cx"), ("rz", "sx", "x", "ecr"), ("u3", "cz")])
def test_every_frame_gives_the_same_outcomes(gates):
    circuit = measured(3, gates)
    versions = twirled(circuit, 16, np.random.default_rng(0))
    chances = [
        Statevector(own.remove_final_measurements(inplace=False)).probabilities()
        for own in [circuit, *versions]
    ]
    assert np.ptp(chances, axis=0).max() < 1e-12
    assert {own.num_nonlocal_gates() for own in versions} == {3}


def test_the_frames_cancel_a_coherent_error_to_first_order():
    circuit = measured(4)
    versions = twirled(circuit, 16, np.random.default_rng(0))
    error = expm(-1e-4j * np.tensordot(np.random.default_rng(0).normal(size=15), PAULIS, 1))
    exact = value([circuit], np.eye(4))
    assert abs(value(versions, error) - exact) < 0.01 * abs(value([circuit], error) - exact)
    assert bound(versions, 1e-8, 1e-8).max() < 1e-6 < bound([circuit], 1e-8, 1e-8).min()
