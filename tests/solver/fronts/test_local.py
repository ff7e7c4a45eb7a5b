import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z, any_dominated

TLIST = np.linspace(0, 10, 41)
H = [Z, [X, None]]
LOSSY = {"c_ops": [0.1 * qutip.sigmap()], "bounds": (-0.3, 0.3)}


def test_values_within_the_tolerance_are_a_tie():
    front = qp.paretosolve([0 * Z, [X, None]], UP, TLIST, [X + Y + Z, qp.Fluence()], points=8)
    assert front.success
    assert len(front) == 8
    assert front.values[:, 1].max() == pytest.approx((np.pi / 8) ** 2 / 10, rel=1e-2)


def test_a_stopped_front_runs_from_end_to_end_with_its_rough_points_marked():
    problem = H, UP, np.linspace(0, 10, 201), [-Z, qp.Fluence()]
    whole = qp.paretosolve(*problem, **LOSSY, points=10)
    with pytest.warns(UserWarning, match="max_evaluations"):
        part = qp.paretosolve(
            *problem,
            **LOSSY,
            points=10,
            options={"max_evaluations": 3 * whole.stats["evaluations"] // 4},
        )
    assert len(part) == 10
    assert not any_dominated(part.values * [1, -1])
    assert np.ptp(part.values[:, 0]) == pytest.approx(np.ptp(whole.values[:, 0]), rel=0.02)
    rough = [point for point in part if not point.success]
    assert rough
    assert all("not yet refined" in point.message for point in rough)
