import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import (
    forty_projectors,
    ladder,
)


def test_the_gramian_of_a_pure_state_has_rank_20():
    H, thermal, tlist, _ = ladder(slots=256)
    system, ops = qp.ControlSystem(H, tlist), forty_projectors()
    pure, mixed = (system.gramian(state, ops) for state in (qutip.basis(11, 0), thermal))
    slopes = system.jacobian(qutip.basis(11, 0), ops, system.guess)[1][:, 0]
    assert (pure.rank, mixed.rank) == (20, 40)
    assert pure.matrix == pytest.approx(slopes @ slopes.T / tlist[1])
    assert np.abs(pure.unsteerable @ slopes).max() < 1e-10
    assert mixed.condition == pytest.approx(np.linalg.cond(mixed.matrix))
    conditions = [gramian.condition for gramian in system.gramians(thermal, ops, 3, seed=1)]
    assert len(set(conditions)) == 3
    assert max(conditions) < 1e9 < pure.condition
