import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.core.state import read_state
from qutip_pareto.dynamics.batch import Batch
from qutip_pareto.objectives.readouts import Readouts, Samples, Setting
from qutip_pareto.solver.problem.limit import GapResidual
from tests.problems import (
    ladder,
)


def test_a_condensed_residual_predicts_the_same_cost():
    H, rho0, tlist, _ = ladder()
    system, rng = qp.ControlSystem(H, tlist), np.random.default_rng(0)
    setting = Setting(read_state(rho0, "rho0"), lossy=False)
    batch = Batch.of(system._model.members, np.zeros(1, int), Readouts(setting, [], {}))
    run = batch.evolve(Samples(system.guess, tlist))
    gap = GapResidual(setting, qutip.rand_unitary(11, seed=1).full(), rng.random(10))
    whole, condensed = (run.jacobians([gap], False, condense) for condense in (False, True))
    assert condensed.residual.size <= 122 < whole.residual.size
    for change in rng.normal(size=(5, 1024)):
        costs = [np.linalg.norm(r + jacobian @ change) for r, jacobian, _ in (whole, condensed)]
        assert costs[0] == pytest.approx(costs[1], rel=1e-12)
