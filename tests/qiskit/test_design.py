import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.qiskit import verify
from tests.problems import Z


@pytest.mark.parametrize("angle", [0.7, -2.0])
def test_a_gate_is_measured_at_its_free_angle(angle):
    gate = qutip.gates.hadamard_transform()
    turned = (-0.5j * angle * Z).expm() @ gate
    H = [[1j * turned.logm(), 1]]
    result = qp.motcsolve(H, None, [0, 1], qp.TargetGate(gate, up_to=[Z / 2]))
    assert np.exp(1j * result.angles) == pytest.approx(np.exp(1j * angle))
    report = verify(result)
    assert report.verdict == "confirmed"
    assert report.values == pytest.approx(1, abs=4 * report.errors[0] + 1e-9)
