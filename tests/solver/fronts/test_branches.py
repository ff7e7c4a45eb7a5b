import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import UP, X, Z


@pytest.mark.parametrize("seed", range(3))
def test_the_cheaper_way_round_replaces_the_branch_of_the_guess(seed):
    """From 1 rad past the pole, a turn either way lowers ⟨Z⟩, and forward is shorter."""
    tilted = (-0.5j * X).expm() @ UP
    front = qp.paretosolve(
        [[X / 2, -4.0]], tilted, np.linspace(0, 1, 4), [-Z, qp.Fluence()], points=6, seed=seed
    )
    assert front.values[:, 0] == pytest.approx(-np.cos(1 + front.values[:, 1] ** 0.5), abs=1e-5)
