import numpy as np
import pytest

import qutip_pareto as qp
from qutip_pareto.dynamics.kernels import propagation
from tests.problems import (
    ladder,
)


@pytest.mark.usefixtures("either_kernels")
def test_frames_that_are_computed_again_give_the_same_jacobian(monkeypatch):
    H, rho0, tlist, named = ladder()
    system = qp.ControlSystem(H, tlist)
    kept = system.jacobian(rho0, named, system.guess)[1]
    monkeypatch.setattr(propagation, "KEPT_ENTRIES", 0)
    assert np.array_equal(system.jacobian(rho0, named, system.guess)[1], kept)
