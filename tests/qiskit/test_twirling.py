import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qutip_pareto.qiskit.twirling import twirled


def test_an_over_rotation_of_the_last_x_gates_cancels_to_first_order():
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    circuit.rz(0.4, 0)
    circuit.measure(0, 0)
    populations = []
    for version in twirled(circuit, 16, np.random.default_rng(0)):
        faulty = QuantumCircuit(1)
        for step in version.data[:-1]:
            faulty.append(step.operation, [0])
            if step.name == "x":
                faulty.rx(0.01, 0)
        populations.append(Statevector(faulty).probabilities()[1])
    assert np.ptp(populations) > 5e-3
    assert np.mean(populations) == pytest.approx(0.5, abs=1e-4)
