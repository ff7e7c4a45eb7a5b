import numpy as np
import pytest

from qutip_pareto.dynamics.controls.timing import Timing


def test_a_tail_of_whole_slots_gets_no_sliver_from_rounding():
    timing = Timing.of(np.full(5, 0.1), tail=0.1 * 3)
    assert np.diff(timing.edges()) == pytest.approx(np.full(8, 0.1))
