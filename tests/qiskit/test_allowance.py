import numpy as np
import pytest
import qutip
from qiskit.providers.fake_provider import GenericBackendV2

from qutip_pareto.qiskit import VerificationExperiment


def test_without_leaked_shots_a_constant_in_the_observable_widens_nothing():
    U, device = qutip.rand_unitary(3, seed=1), GenericBackendV2(2, seed=1)
    allowed = []
    for offset in (0, 5):
        observable = qutip.num(3) + offset
        program = VerificationExperiment(
            qutip.basis(3, 0), device, propagator=U, observables=observable, tomography=False
        )._program
        allowed.append(program.allowance(0, program.choices._replace(discard_leaked=True)))
    assert allowed[1].centre == pytest.approx(allowed[0].centre + 5)
    assert np.ravel(allowed[1][1:]) == pytest.approx(np.ravel(allowed[0][1:]))
    assert allowed[0].below > 0
