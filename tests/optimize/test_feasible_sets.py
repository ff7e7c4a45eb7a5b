import tracemalloc

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from qutip_pareto.optimize.feasible_sets import BoxSet, FeasibleSet


@pytest.mark.parametrize("side", [0.01, np.inf])
def test_many_residuals_need_no_matrix_of_residuals_by_residuals(side):
    rng = np.random.default_rng(0)
    jacobian, residual, preferred = (
        rng.normal(size=(3000, 6)),
        rng.normal(size=3000),
        rng.normal(size=6),
    )
    allowed = FeasibleSet() if side == np.inf else BoxSet(np.full(6, -side), np.full(6, side))
    tracemalloc.start()
    step = allowed.damped_least_squares(preferred, residual, jacobian, 4.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    rows, wanted = np.vstack([jacobian, 2 * np.eye(6)]), np.append(-residual, 2 * preferred)
    assert step == pytest.approx(lsq_linear(rows, wanted, (-side, side), "bvls").x, abs=1e-10)
    assert peak < 10 * jacobian.nbytes
