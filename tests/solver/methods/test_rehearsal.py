import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import broadband_inversion


def test_broadband_inversion_finds_the_better_of_its_two_optima():
    result = qp.motcsolve(**broadband_inversion())
    assert result.success
    assert result.values[0] >= 0.9990
    assert np.hypot(*result.controls).max() <= 10


def test_a_budget_that_ends_in_the_rehearsal_keeps_what_that_found():
    with pytest.warns(UserWarning, match="max_evaluations"):
        result = qp.motcsolve(**broadband_inversion(), options={"max_evaluations": 25})
    assert result.stats["evaluations"] == 25
    assert result.values[0] > 0.9
