import numpy as np
import pytest

import qutip_pareto as qp
from tests import physics


@pytest.mark.parametrize("seed", range(2))
def test_a_transfer_under_relaxation_reaches_khanejas_efficiency(seed):
    result = qp.motcsolve(**physics.rope(), seed=seed)
    assert 0.7803 < result.values[0] < np.hypot(1, 0.25) - 0.25


@pytest.mark.slow
def test_a_constraint_near_its_best_is_optimised_alone_before_it_is_called_unreachable():
    result = qp.motcsolve(**physics.shortest_inversion(), options={"starts": 1})
    assert result.success
    assert result.values[1] < 275
