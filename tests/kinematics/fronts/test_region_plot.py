import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import UP, X, Z


def test_the_region_is_drawn_with_the_path():
    flow = qp.kinematic_flow(UP, {"x": X, "z": qp.Minimize(Z)})
    _, ax = flow.plot()
    assert np.hypot(*ax.patches[0].get_xy().T) == pytest.approx(1)
    assert np.array_equal(ax.lines[1].get_xydata(), flow.history["values"])
