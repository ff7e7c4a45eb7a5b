import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.primitives import SamplerV2

import qutip_pareto as qp
from qutip_pareto.qiskit import CircuitApparatus, state_circuits
from tests.problems import UP, X, Z


@pytest.mark.slow
def test_a_seeded_sampler_gives_an_apparatus_independent_shots():
    H, tlist, plan = [[X, 0]], [0, 1], qp.MeasurementPlan(Z, shots=100)
    apparatus = CircuitApparatus(H, UP, tlist, backend=SamplerV2(seed=1))
    values = [plan.estimate(apparatus([[np.pi / 4]], plan)).values[0] for _ in range(12)]
    assert np.std(values) == pytest.approx(0.1, rel=0.5)


def test_a_traceless_state_is_refused_before_any_pulse():
    with pytest.raises(ValueError, match="traceless"):
        CircuitApparatus([[X, 0]], Z, [0, 1])


def test_an_earlier_pickle_that_had_sent_nothing_gets_one_layout():
    present = CircuitApparatus([[X, 0]], UP, [0, 1], GenericBackendV2(3, seed=1))
    state = {name: vars(present)[name] for name in ("_system", "_backend", "_rng")}
    earlier = object.__new__(CircuitApparatus)
    earlier.__setstate__(state | {"_mixture": state_circuits(UP)})
    assert earlier._layout == present._layout
