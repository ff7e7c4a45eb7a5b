import io

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from qiskit import qasm2, qasm3, qpy
from qiskit.quantum_info import Operator
from scipy.linalg import expm
from scipy.stats import unitary_group

from qutip_pareto.qiskit import mub_circuits, propagator_circuit, state_circuits
from tests.problems import random_hermitian

MOST_CX = {1: 0, 2: 3, 3: 19, 4: 95, 5: 423, 6: 1783}


def assert_exact(U):
    circuit, size = propagator_circuit(U), len(U)
    expected = np.eye(2**circuit.num_qubits, dtype=complex)
    expected[:size, :size] = U
    assert np.abs(Operator(circuit).data - expected).max() < 1e-10
    assert set(circuit.count_ops()) <= {"u3", "cx"}
    assert circuit.metadata["cx"] == circuit.count_ops().get("cx", 0) <= MOST_CX[circuit.num_qubits]
    assert circuit.layout is None


def through_qpy(circuit):
    file = io.BytesIO()
    qpy.dump(circuit, file)
    return qpy.load(io.BytesIO(file.getvalue()))[0]


@pytest.mark.parametrize("size", [2, 3, 4, 7, 8, 11, 16, 17, 64])
def test_generic_propagators_are_exact(size):
    assert_exact(unitary_group.rvs(size, random_state=size))


@pytest.mark.parametrize("kind", ["identity", "permutation", "diagonal"])
@given(st.integers(2, 16), st.integers(2, 13), st.booleans(), st.integers(0))
def test_nearly_degenerate_propagators_are_exact(kind, size, digits, diagonal_kick, seed):
    rng = np.random.default_rng(seed)
    kick = random_hermitian(size, rng).full() * (np.eye(size) if diagonal_kick else 1)
    base = {
        "identity": np.eye(size),
        "permutation": np.eye(size)[rng.permutation(size)],
        "diagonal": np.diag(np.exp(1j * rng.normal(size=size))),
    }[kind]
    assert_exact(base @ expm(-1j * 10.0**-digits * kick))


def test_subsystems_are_embedded_by_the_flat_index():
    U = qutip.rand_unitary([3, 3], seed=0)
    assert np.allclose(Operator(propagator_circuit(U)).data[:9, :9], U.full())


def test_an_integrated_propagator_is_projected_and_a_wrong_one_refused():
    H = random_hermitian(5, np.random.default_rng(0))
    circuit = propagator_circuit(qutip.propagator(H, 30))
    assert np.abs(Operator(circuit).data[:5, :5] - expm(-30j * H.full())).max() < 1e-4
    with pytest.raises(ValueError, match="U is not unitary"):
        propagator_circuit(H)
    with pytest.raises(ValueError, match="at most 64"):
        propagator_circuit(qutip.qeye(65))


@pytest.mark.parametrize(
    ("size", "tolerance", "most"), [(3, 1e-9, 2), (8, 1e-6, 15), (11, 1e-3, 56)]
)
def test_a_tolerance_shortens_the_circuit(size, tolerance, most):
    U = unitary_group.rvs(size, random_state=1)
    circuit = propagator_circuit(U, tolerance)
    infidelity = 1 - abs(np.vdot(U, Operator(circuit).data[:size, :size]) / size) ** 2
    assert circuit.metadata["infidelity"] == pytest.approx(infidelity, abs=1e-12)
    assert infidelity <= tolerance
    assert circuit.count_ops()["cx"] <= most


def test_a_tolerance_finds_one_hidden_cx():
    rng = np.random.default_rng(0)
    U = np.eye(8)[[0, 5, 2, 7, 4, 1, 6, 3]] @ expm(1e-4j * random_hermitian(8, rng).full())
    assert propagator_circuit(U, 1e-6).metadata["cx"] == 1


@pytest.mark.parametrize(
    "trip",
    [lambda c: qasm2.loads(qasm2.dumps(c)), lambda c: qasm3.loads(qasm3.dumps(c)), through_qpy],
)
def test_exports_round_trip(trip):
    circuits = [
        propagator_circuit(np.eye(5)[[1, 0, 4, 2, 3]]),
        state_circuits(qutip.rand_dm(3, seed=0), purify=True)[0][1],
        mub_circuits(8)[5],
    ]
    for circuit in circuits:
        pair = (c.remove_final_measurements(inplace=False) for c in (circuit, trip(circuit)))
        assert Operator.equiv(*map(Operator, pair), atol=1e-9)


def test_a_gate_with_a_structure_gets_a_short_circuit():
    circuit = propagator_circuit(np.kron(np.eye(2), np.eye(4)[[0, 1, 3, 2]]))
    generic = propagator_circuit(unitary_group.rvs(8, random_state=0))
    assert circuit.count_ops()["cx"] < generic.count_ops()["cx"] / 2
