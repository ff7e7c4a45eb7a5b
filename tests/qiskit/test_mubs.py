import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Clifford, Operator, Pauli
from qiskit.transpiler import CouplingMap

import qutip_pareto as qp
from qutip_pareto.measurement.stabilizers import BasisCosts
from qutip_pareto.qiskit import mub_circuits, propagator_circuit
from qutip_pareto.qiskit.coupling import on_pairs
from qutip_pareto.qiskit.device_errors import gates_of
from tests.qiskit.devices import fake


@pytest.mark.parametrize(
    ("size", "kind", "levels"),
    [
        *((2**n, "qubit", 2**n) for n in range(1, 7)),
        (11, "qubit", 16),
        (9, "native", 9),
        (6, "native", 6),
    ],
)
def test_mub_circuits_measure_the_bases(size, kind, levels):
    bases = qp.mub_bases(levels, complete=True)
    for index, (circuit, basis) in enumerate(zip(mub_circuits(size, kind), bases, strict=True)):
        assert circuit.metadata["basis"] == index
        assert circuit.count_ops()["measure"] == circuit.num_qubits
        rotation = circuit.remove_final_measurements(inplace=False)
        assert np.abs(Operator(rotation).data[:levels, :levels] - basis.dag().full()).max() < 1e-11
        assert kind == "native" or Clifford(rotation).num_qubits == circuit.num_qubits


def line(qubits):
    return [(k, k + 1) for k in range(qubits - 1)]


@pytest.mark.parametrize(
    ("qubits", "coupling", "most"),
    [
        (1, [], 0),
        (3, line(3), 12),
        (3, CouplingMap.from_full(3), 9),
        (4, fake("GuadalupeV2"), 51),
        (4, CouplingMap.from_full(4), 37),
        (4, [(2, 0), (2, 1), (3, 2)], 43),
        (5, line(5), 168),
        (5, CouplingMap.from_full(5), 112),
    ],
)
def test_a_coupling_gets_a_complete_set_with_few_gates_on_its_pairs(qubits, coupling, most):
    circuits = mub_circuits(2**qubits, coupling=coupling)
    bodies = [circuit.remove_final_measurements(inplace=False) for circuit in circuits]
    rows = np.vstack([Operator(body).data for body in bodies])
    same_basis = np.kron(np.eye(2**qubits + 1), np.ones((2**qubits,) * 2))
    wanted = np.where(same_basis, np.eye(len(rows)), 2.0**-qubits)
    assert np.abs(np.abs(rows @ rows.conj().T) ** 2 - wanted).max() < 1e-12
    assert sum(body.num_nonlocal_gates() for body in bodies) <= most
    allowed = {frozenset(pair) for pair in getattr(coupling, "coupling_map", coupling)}
    assert used_pairs(bodies) <= allowed

    for bit, label in enumerate(circuits[-1].metadata["stabilizers"]):
        signs = 1 - 2 * (np.arange(2**qubits) >> bit & 1)
        turned = Operator(bodies[-1]) @ Operator(Pauli(label)) @ Operator(bodies[-1]).adjoint()
        assert turned.data == pytest.approx(np.diag(signs))


@settings(max_examples=8)
@given(st.permutations(range(4)), st.tuples(st.integers(0, 1), st.integers(0, 2)))
def test_any_tree_gets_bases_whose_stabilizers_share_nothing(order, parents):
    tree = [(order[parent], order[child]) for child, parent in enumerate((0, *parents), 1)]
    circuits = mub_circuits(16, coupling=tree)
    assert used_pairs(circuits) <= set(map(frozenset, tree))
    operators = set()
    for circuit in circuits:
        group = [Pauli("IIII")]
        for label in circuit.metadata["stabilizers"]:
            group += [own @ Pauli(label) for own in group]
        operators |= {own.to_label()[-4:] for own in group}
    assert len(operators) == 4**4


def used_pairs(circuits):
    return {frozenset(qubits) for own in circuits for _, qubits in gates_of(own) if len(qubits) > 1}


def test_the_classes_of_graph_states_are_as_many_as_published():
    counts = [len(BasisCosts(qubits, tuple(line(qubits))).names) for qubits in range(2, 7)]
    assert counts == [2, 5, 18, 93, 760]


@pytest.mark.slow
def test_native_bases_keep_to_the_pairs():
    pairs = [(0, 2), (2, 1)]
    bridged = on_pairs(propagator_circuit(unitary := qutip.rand_unitary(16, seed=0)), line(4))
    assert used_pairs([bridged]) == set(map(frozenset, line(4)))
    assert Operator(bridged).data == pytest.approx(unitary.full(), abs=1e-10)
    circuit = mub_circuits(5, "native", pairs)[2].remove_final_measurements(inplace=False)
    assert used_pairs([circuit]) <= set(map(frozenset, pairs))
    assert abs(Operator(circuit).data[:5, :5] @ qp.mub_bases(5)[2].full()) == pytest.approx(
        np.eye(5), abs=1e-9
    )


@pytest.mark.parametrize("coupling", [[(0, 1)], [(0, 1, 2)], [(0, 1), (1, -2)], "line", 3])
def test_a_bad_coupling_is_named(coupling):
    with pytest.raises((TypeError, ValueError), match="coupling"):
        mub_circuits(8, coupling=coupling)
