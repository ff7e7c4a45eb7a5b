import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import DRIVE, UP, X, Z

TLIST = np.linspace(0, 8, 21)


def test_any_objective_is_a_constraint():
    result = qp.motcsolve([[X / 2, None]], UP, TLIST, [-Z, qp.AtMost(qp.Fluence(), 0.5)])
    assert result.values == pytest.approx([-np.cos(2), 0.5], abs=1e-6)
    assert result.gap == pytest.approx(1 + np.cos(2), abs=1e-6)
    with pytest.warns(UserWarning, match="out of range"):
        qp.motcsolve(DRIVE, None, TLIST, qp.AtLeast(qp.TargetGate(X), 1.5))


@pytest.mark.parametrize("goal", [qp.Maximize, qp.Minimize])
def test_the_weights_within_and_without_multiply(goal):
    assert goal(qp.Average(Z, weight=3), weight=2).weight == 6


def test_a_wrapped_cost_has_the_optimum_of_its_weight():
    """Turning by θ in a time of one costs θ², so the best θ has sin θ = 2 · weight · θ."""
    wanted = [-Z, qp.Minimize(qp.Fluence(weight=4 / np.pi), weight=0.25)]
    result = qp.motcsolve([[X / 2, 1]], UP, np.linspace(0, 1, 5), wanted)
    assert abs(result.controls) == pytest.approx(np.pi / 2, abs=1e-3)
