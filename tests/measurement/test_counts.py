import numpy as np
import pytest
import qutip
from qiskit.primitives import BitArray

import qutip_pareto as qp


@pytest.mark.parametrize(
    ("levels", "counts", "words"),
    [
        (4, {"01 0": 5}, "width of 3 bits.*spare register"),
        (8, {"01": 5, "00": 1}, "width of 2 bits"),
        (4, BitArray.from_counts({"010": 5}, 3), "width of 3 bits"),
        (11, {"10": 900}, "JSON"),
        (27, {"012": 5}, "integer of its level"),
    ],
)
def test_the_width_of_a_key_is_checked(levels, counts, words):
    with pytest.raises(ValueError, match=words):
        qp.MeasurementPlan(qutip.num(levels)).estimate(counts)


@pytest.mark.parametrize(
    "counts",
    [
        [3, 0, 5, 0],
        {"00": 3, "10": 5},
        {"0 0": 3, "1 0": 5},
        {"0x0": 3, "0x2": 5},
        {"0b0": 3, "0b10": 5},
        {"0": 3, "10": 5},
        {"0": 3, "2": 5},
        {0: 3, np.int64(2): 5, 7: 0},
    ],
)
def test_every_form_of_counts_gives_the_same_estimate(counts):
    assert qp.MeasurementPlan(qutip.num(4)).estimate([counts]).values == pytest.approx([1.25])


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ([{"up": 1}], "key 'up'"),
        ([{12: 1}], "outcome 12"),
        ([{"1": 1, "10": 1}], "binary or decimal"),
        ([{0: -1}], "negative"),
        ([[1, 2]], "11 entries"),
        ([{}], "empty"),
        ([{0: 1}, {0: 1}], "each of the 1"),
    ],
)
def test_bad_counts_are_named(counts, words):
    with pytest.raises(ValueError, match=words):
        qp.MeasurementPlan(qutip.num(11)).estimate(counts)
