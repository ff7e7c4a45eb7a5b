import numpy as np
import qutip
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace

from qutip_pareto.qiskit import state_circuits
from tests.problems import as_density, random_state


@given(st.integers(2, 16), st.sampled_from(["pure", "degenerate", "full"]), st.integers(0))
def test_states_are_prepared_as_mixtures_and_as_purifications(size, kind, seed):
    state = random_state(size, kind, np.random.default_rng(seed))
    expected, parts = as_density(state).full(), state_circuits(state)
    mixture = sum(weight * DensityMatrix(circuit).data for weight, circuit in parts)
    assert np.abs(mixture[:size, :size] - expected).max() < 1e-10
    assert max(circuit.metadata["cx"] for _, circuit in parts) <= 11
    ((_, pure),) = state_circuits(state, purify=True)
    reduced = partial_trace(Statevector(pure), range(parts[0][1].num_qubits, pure.num_qubits))
    assert np.abs(reduced.data[:size, :size] - expected).max() < 1e-10


def test_a_diagonal_state_needs_no_cx():
    assert {circuit.metadata["cx"] for _, circuit in state_circuits(qutip.thermal_dm(11, 1))} == {0}
