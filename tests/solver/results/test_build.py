import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Z


def test_the_gap_is_in_the_units_of_the_observable():
    result = qp.motcsolve(
        [0 * Z, [X / 2, None]], UP, np.linspace(0, 1, 11), qp.Minimize(7 * Z + 3), bounds=(-1, 1)
    )
    assert result.gap == pytest.approx(7 * (1 + np.cos(1)), abs=1e-6)


def test_a_sparse_drift_with_a_trace_keeps_its_phase():
    n, a, tlist = qutip.num(80), qutip.destroy(80), np.linspace(0, 0.5, 11)
    result = qp.motcsolve([n, [a + a.dag(), None]], qutip.basis(80, 0), tlist, qp.Target(n, 0.5))
    assert (result.final_state - result.replay().final_state).norm() < 1e-6
