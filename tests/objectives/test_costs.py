import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import (
    small_problem,
)

COSTS = [
    qp.Fluence(lambda t: 0.01 + np.sin(np.pi * t / 46) ** 2),
    qp.Roughness(),
    qp.OutOfBand(0, 0.8),
    qp.Cost(lambda u: ((u**4).sum(), 4 * u**3)),
]


@pytest.mark.parametrize("cost", COSTS, ids=repr)
def test_every_cost_has_its_gradient_and_is_lowered(cost):
    H, rho0, tlist, targets = small_problem()
    plain, lean = (qp.motcsolve(H, rho0, tlist, targets, cost=c) for c in (None, cost))
    assert cost(lean.controls, tlist) < 0.5 * cost(plain.controls, tlist)
    assert lean.values == pytest.approx(plain.values, abs=1e-7)
    way = np.random.default_rng(0).normal(size=plain.controls.shape)
    slope = (
        cost(plain.controls + 1e-6 * way, tlist) - cost(plain.controls - 1e-6 * way, tlist)
    ) / 2e-6
    assert np.vdot(cost._evaluate(plain.controls, tlist)[1], way) == pytest.approx(slope, rel=1e-6)
