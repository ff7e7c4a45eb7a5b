import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import (
    UP,
    X,
    Y,
    Z,
    replayed_values,
)

TLIST = np.linspace(0, 10, 41)
KEEP = {"store_controls": True}
DOWN = qutip.fock_dm(2, 1)


def test_bounds_hold_at_every_step_each_on_its_own_control():
    H, bounds = [Z, [X, 5], [Y, -3], [Z, None]], [(-0.1, 0.1), (0, 2), (0.3, 0.3)]
    result = qp.motcsolve(H, UP, TLIST, [X, qp.Target(Z, 0.6)], bounds=bounds, options=KEEP)
    assert result.values == pytest.approx([0.8, 0.6], abs=1e-7)
    low, high = np.array(bounds).T[:, :, None]
    assert ((result.history["controls"] >= low) & (result.history["controls"] <= high)).all()


@pytest.mark.parametrize("bounds", [None, (-0.3, 0.3)])
@pytest.mark.parametrize(
    "basis", [qp.Fourier(5, zero_ends=True), qp.BSplines(6, [2], zero_ends=True)], ids=repr
)
def test_a_basis_gives_smooth_pulses_that_end_at_zero(basis, bounds):
    H = [Z, [X, None]]
    result = qp.motcsolve(H, UP, TLIST, X, basis=basis, bounds=bounds, options=KEEP)
    assert replayed_values(H, UP, TLIST, [X], result.controls) == pytest.approx([1], abs=1e-7)
    pulses, functions = result.history["controls"][:, 0], basis._functions(TLIST)
    assert not pulses[:, [0, -1]].any()
    assert np.abs(functions @ np.linalg.lstsq(functions, pulses.T)[0] - pulses.T).max() < 1e-9
    assert bounds is None or np.abs(pulses).max() <= 0.3


def test_a_users_matrix_is_the_basis():
    shape = np.sin(np.linspace(0, np.pi, 40))
    result = qp.motcsolve([[X / 2, 0.1]], UP, TLIST, DOWN, basis=shape[:, None])
    assert result.controls[0] == pytest.approx(shape * np.pi / (0.25 * shape.sum()), abs=1e-4)


def test_too_little_time_gives_the_best_rotation():
    result = qp.motcsolve([[X / 2, None]], UP, TLIST, DOWN, bounds=(-0.2, 0.2))
    assert result.success
    assert result.values == pytest.approx([np.sin(1) ** 2], abs=1e-9)
    assert result.gap == pytest.approx(np.cos(1) ** 2)
    with pytest.warns(UserWarning, match="bounds"):
        qp.motcsolve([[X / 2, None]], UP, TLIST, qp.Target(DOWN, 0.9), bounds=(-0.2, 0.2))
