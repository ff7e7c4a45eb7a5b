import numpy as np
import pytest

import qutip_pareto as qp
from tests import reference
from tests.problems import DETUNED, GRID, UP, X, Y, Z

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)


def test_scipys_form_of_bounds_is_pointed_out():
    with pytest.warns(UserWarning, match=r"no value free.*zip\(lows, highs\)"):
        qp.motcsolve([*H, [Y, None]], UP, TLIST, X, bounds=([-1, -1], [1, 1]))


FOUR = [*DETUNED, [X / 2, None], [Y / 2, None]]


def test_a_modulus_warns_of_a_drive_that_its_default_leaves_out():
    with pytest.warns(UserWarning, match=r"controls \[2, 3\] without any bound"):
        qp.motcsolve(FOUR, UP, GRID, -Z, bounds=qp.Modulus(1))


@pytest.mark.parametrize(
    ("H", "bounds"),
    [
        (FOUR, qp.Modulus(1, controls=(0, 1))),
        (FOUR, [qp.Modulus(1), qp.Modulus(1, [2, 3])]),
        (FOUR, [qp.Modulus(1), qp.Box(0, None, 3)]),
        (FOUR[:-1], qp.Modulus(1)),
    ],
)
def test_a_modulus_is_silent_where_nothing_is_forgotten(H, bounds):
    result = qp.motcsolve(H, UP, GRID, -Z, bounds=bounds)
    assert reference.modulus_excess(result.controls[:2], 1) <= 0


WINDOW = np.blackman(24)


@pytest.mark.parametrize("basis", [None, qp.BSplines(8)])
@pytest.mark.parametrize(
    "bounds",
    [
        qp.Modulus(WINDOW),
        qp.Box(-WINDOW, WINDOW),
        qp.Box(0, WINDOW),
        (-WINDOW, WINDOW),
        [(-WINDOW, WINDOW), (None, None)],
        [qp.Box(-WINDOW, None), qp.Box(None, WINDOW), qp.Slew(1)],
    ],
)
def test_a_window_whose_ends_round_below_zero_pins_them(bounds, basis):
    assert WINDOW[0] < 0
    result = qp.motcsolve(DETUNED, UP, GRID, -Z, bounds=bounds, basis=basis)
    assert result.values == pytest.approx(1)
    assert (np.abs(result.controls[0]) <= WINDOW.clip(0)).all()


def test_a_window_that_is_truly_negative_is_refused():
    with pytest.raises(ValueError, match="low ≤ high"):
        qp.Box(1e-6 - WINDOW, WINDOW - 1e-6)
    with pytest.raises(ValueError, match="low ≤ high"):
        qp.Modulus(WINDOW - 1e-6)


@pytest.mark.parametrize("unit", [1e-30, 2e8, 1e30])
@pytest.mark.parametrize("low", [0, 0.5])
def test_no_units_give_a_stray_warning(unit, low):
    H = [0.1 * unit * Z, [X / 2, 0], [Y / 2, unit * (np.arange(24) == 3)]]
    bounds = [qp.Modulus(unit, low=low * unit), qp.Slew(5 * unit**2)]
    assert qp.motcsolve(H, UP, GRID / unit, -Z, bounds=bounds).values == pytest.approx(1)


@pytest.mark.parametrize("make", [lambda f: qp.Box(0, f), qp.Modulus, lambda f: (0, f)])
def test_a_function_as_a_bound_is_told_to_be_an_array(make):
    with pytest.raises(ValueError, match="Pass an array"):
        qp.motcsolve(DETUNED, UP, GRID, -Z, bounds=make(np.sin))
