import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qutip_pareto.kinematics.fronts.window import Scales

SCALES = Scales(np.array([-1.0, 0, 1]), np.array([1.0, 0, 0]), np.array([1e-6, 1, 1e-3]))


def test_coordinates_are_logarithms_of_the_distance_to_the_pole():
    found = SCALES.coordinates(np.array([0.999, -3, 5]))
    assert found == pytest.approx([-np.log(1e-3), -3, np.log(5)])


@given(st.floats(-2, 2))
def test_coordinates_rise_and_are_undone_also_beyond_the_pole(value):
    values = np.full(3, value)
    coordinates = SCALES.coordinates(values)
    step = 1e-4 / SCALES.slopes(values)
    assert SCALES.values(coordinates) == pytest.approx(values, abs=1e-12)
    assert SCALES.coordinates(values + step) - coordinates == pytest.approx(1e-4, rel=1e-3)
