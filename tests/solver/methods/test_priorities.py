import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import (
    UP,
    X,
    Y,
    Z,
    ladder,
    three_commuting,
)

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_priorities_fill_the_levels_in_turn(order):
    H, rho0, tlist, _ = ladder()
    populations, expected = list(rho0.diag()), np.zeros(3)
    for k in order:
        expected[k] = sum(populations.pop(0) for _ in range(3 if k == 0 else 1))
    result = qp.motcsolve(H, rho0, tlist, three_commuting(), priority=order)
    assert result.values == pytest.approx(expected, abs=1e-7)


def test_priorities_hold_under_bounds():
    H, tlist = [[X / 2, None], [Y / 2, None]], np.linspace(0, 1, 11)
    result = qp.motcsolve(
        H, UP, tlist, {"y": Y, "x": X}, bounds=[(0, 0), (-1, 1)], priority=["y", "x"]
    )
    assert result.values == pytest.approx([0, np.sin(1)], abs=1e-7)


def test_fluence_first_gives_the_zero_pulse():
    result = qp.motcsolve(H, UP, TLIST, [X, qp.Fluence()], priority=[1, 0])
    assert result.success
    assert np.abs(result.controls).max() < 1e-4
