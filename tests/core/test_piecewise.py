import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qutip_pareto.core.piecewise import Piecewise


@given(st.floats(0.1, 300), st.sampled_from([1e-12, 1, 1e9]))
def test_a_smooth_function_is_held_to_rounding_in_any_unit(turns, unit):
    def function(t):
        return np.array([np.cos(turns * t / unit), 1e6 * np.exp(-t / unit)])

    table = Piecewise.fit(function, unit * np.linspace(0, 1, 4), 1000)
    times = unit * np.random.default_rng(0).random(200)
    assert (table(times) - function(times)) / [[1], [1e6]] == pytest.approx(0, abs=1e-10)
    assert table.peaks == pytest.approx([1, 1e6], rel=1e-6)


@given(st.floats(0.001, 0.999))
def test_a_jump_is_found_wherever_it_is(place):
    table = Piecewise.fit(lambda t: 1.0 * (t > place)[None], np.array([0.0, 1.0]), 1000)
    assert table(place + np.array([-1e-8, 1e-8]))[0] == pytest.approx([0, 1], abs=1e-6)


def test_a_jump_on_a_break_needs_no_further_piece():
    table = Piecewise.fit(lambda t: np.floor(t)[None], np.arange(4.0), 1000)
    assert table.coefficients == pytest.approx(np.arange(3.0).reshape(1, 3, 1))


def test_what_the_most_pieces_cannot_hold_has_a_large_error():
    table = Piecewise.fit(lambda t: np.sin(1e4 * t)[None], np.array([0.0, 1.0]), 10)
    assert len(table.breaks) == 11
    assert table.error > 1e-2


def test_the_error_of_a_table_that_is_too_short_is_a_mean_over_the_pieces():
    def square_wave(t):
        return np.sign(np.sin(2 * np.pi * t + 1))[None]

    one, ten = (
        Piecewise.fit(square_wave, np.arange(count + 1.0), count).error for count in (1, 10)
    )
    assert ten == pytest.approx(one)
    assert one > 0.01
