import numpy as np
import pytest

from qutip_pareto.solver.fronts.marching import _predicted
from tests.judge import Judge
from tests.problems import DETUNED, GRID, UP, Z


def test_a_prediction_continues_the_last_step():
    problem = Judge(DETUNED, UP, GRID, [Z], bounds=(-1, 1)).problem
    step = np.full(48, 0.01)
    assert _predicted(problem, step, 2 * step) == pytest.approx(3 * step)
