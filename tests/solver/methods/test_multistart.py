import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Z, fourier_transform

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)
LOSSY = {"c_ops": [0.1 * qutip.sigmap()], "bounds": (-0.3, 0.3)}


@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_stagnates_is_set_aside(seed):
    result = qp.motcsolve(**fourier_transform(), seed=seed)
    assert result.success
    assert result.stats["evaluations"] <= 400


def test_under_strong_loss_the_pulse_comes_last():
    down, tlist, c_ops = qutip.basis(2, 1), np.linspace(0, 40, 41), [0.3 * qutip.sigmam()]
    result = qp.motcsolve([[X, None]], down, tlist, Z, c_ops, bounds=(-1, 1))
    assert result.success
    assert result.values[0] >= 0.8952


def test_a_result_says_how_many_starts_agreed():
    result = qp.motcsolve(H, UP, TLIST, -Z, **LOSSY, options={"starts": 5})
    assert " of 5 starts agreed" in result.message
