import numpy as np
import pytest
from qiskit.quantum_info import Clifford, Operator

import qutip_pareto as qp
from qutip_pareto.qiskit import mub_circuits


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
