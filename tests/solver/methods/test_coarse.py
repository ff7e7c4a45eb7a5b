import numpy as np
import pytest

import qutip_pareto as qp
from qutip_pareto.solver.problem.coarse_model import coarse_model
from tests.judge import Judge
from tests.problems import UP, X, Y, Z, broadband_inversion


def test_broadband_inversion_finds_the_better_of_its_two_optima():
    result = qp.motcsolve(**broadband_inversion())
    assert result.success
    assert result.values[0] >= 0.9990
    assert np.hypot(*result.controls).max() <= 10


def test_a_budget_that_ends_on_the_coarse_model_keeps_what_that_found():
    with pytest.warns(UserWarning, match="max_evaluations"):
        result = qp.motcsolve(**broadband_inversion(), options={"max_evaluations": 25})
    assert result.stats["evaluations"] == 25
    assert result.values[0] > 0.9


def test_a_grid_of_two_errors_is_thinned_along_both():
    """Every twentieth of these members has the same amplitude."""
    H = [0 * Z, [X, None], [Y, None]]
    shifts = [offset * Z for offset in np.linspace(-1, 1, 100)]
    members = qp.Ensemble.around(H, amplitudes=np.linspace(0.8, 1.2, 5), shifts=shifts)
    problem = Judge(members, UP, np.linspace(0, 5, 101), X, bounds=qp.Modulus(1)).problem
    coarse = coarse_model(problem)
    amplitudes = np.array([model.norms[0] for model in coarse.model.members])
    offsets = np.array([model.terms.drift[0, 0].real for model in coarse.model.members])
    assert len(coarse.model) < 100
    assert [amplitudes.min(), amplitudes.max()] == pytest.approx([0.8, 1.2])
    assert [offsets.min(), offsets.max()] == pytest.approx([-1, 1])
    assert coarse.model.shares @ amplitudes == pytest.approx(1, abs=0.03)
