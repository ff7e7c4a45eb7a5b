import numpy as np
import pytest

from qutip_pareto.closed_loop.readings import Reading, pooled


@pytest.mark.parametrize(("apart", "variance"), [(3.0, 4 / 2), (10.0, 50 / 2)])
def test_scatter_sets_the_final_error_only_if_shots_cannot_explain_it(apart, variance):
    readings = [Reading(np.zeros(1), np.array([value]), np.array([4.0])) for value in (0, apart)]
    assert pooled(readings).variances == pytest.approx([variance])
