import numpy as np
import pytest
from qiskit_aer.primitives import SamplerV2

import qutip_pareto as qp
from qutip_pareto.qiskit import CircuitApparatus
from tests.problems import UP, X, Z


def test_a_seeded_sampler_gives_an_apparatus_independent_shots():
    H, tlist, plan = [[X, 0]], [0, 1], qp.MeasurementPlan(Z, shots=100)
    apparatus = CircuitApparatus(H, UP, tlist, backend=SamplerV2(seed=1))
    values = [plan.estimate(apparatus([[np.pi / 4]], plan)).values[0] for _ in range(12)]
    assert np.std(values) == pytest.approx(0.1, rel=0.5)
