import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qutip_pareto.kinematics.fronts.boxes import Boxes


@given(st.integers(0, 2**32), st.integers(2, 4), st.booleans())
def test_the_boxes_hold_just_what_no_cone_does(seed, axes, has_ties):
    rng = np.random.default_rng(seed)
    reached, barred = rng.random((2, 6, axes)).round(1 if has_ties else 9)
    boxes = Boxes.of(axes, reached, barred)
    probes = rng.random((300, 1, axes))
    is_open = ~((probes <= reached).all(axis=2) | (probes >= barred).all(axis=2)).any(axis=1)
    above = (probes > boxes.worst).all(axis=2).any(axis=1)
    below = (probes < boxes.best).all(axis=2).any(axis=1)
    assert np.array_equal(above & below, is_open)
    for corners in (boxes.worst, boxes.best):
        assert (corners[:, None] <= corners).all(axis=2).sum() == len(corners)


def test_the_largest_box_is_measured_in_its_frame():
    places = np.array([[10.0, 0.0], [8.0, 0.7], [0.0, 1.0]])
    box = Boxes.of(2, places, places).largest(places.min(axis=0), places.max(axis=0))
    assert [*box.worst, *box.best, box.size] == pytest.approx([0, 0.7, 8, 1, 0.3])
