import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp

PULSE = qp.Pulse([1, 2, 4], [[1, -2], [3j, 0.5]])


def test_a_complex_row_counts_as_two():
    assert PULSE.controls.tolist() == [[1, -2], [0, 0.5], [3, 0]]
    assert PULSE.duration == 3


def test_a_slot_includes_its_start_and_the_pulse_is_zero_outside():
    assert PULSE.sample([0.9, 1, 1.9, 2, 4])[0].tolist() == [0, 1, 1, -2, 0]


def test_repeats_follow_without_a_pause():
    thrice = PULSE.repeated(3)
    assert thrice.times.tolist() == [1, 2, 4, 5, 7, 8, 10]
    assert thrice.controls[0].tolist() == [1, -2] * 3


@given(st.floats(0.1, 50))
def test_resampling_keeps_the_area(rate):
    even = PULSE.resample(rate)
    assert np.diff(even.times) == pytest.approx(1 / rate)
    assert even.times[0] == 1
    assert even.controls.sum(axis=1) / rate == pytest.approx([-3, 1, 3])


def test_it_keeps_its_own_copy_and_pickles():
    given = np.ones(2)
    pulse = qp.Pulse([0, 1, 2], given)
    given[0] = 5
    assert pickle.loads(pickle.dumps(pulse)).controls.tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("times", "controls", "words"),
    [
        ([0, 2, 1], [1, 1], "times must rise"),
        ([0, np.nan], [1], "times.*NaN"),
        ([0, 1, 2], [1, np.nan], "controls.*NaN"),
        ([0, 1, 2], [1, 2, 3], "controls.*2 slots"),
        ([0, 1, 2], [[1, 2], [3]], "controls"),
    ],
)
def test_bad_samples_are_refused(times, controls, words):
    with pytest.raises(ValueError, match=words):
        qp.Pulse(times, controls)
