import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.dynamics.positivity import has_negative_rate
from qutip_pareto.dynamics.terms import read_terms
from tests.problems import DETUNED, GRID, UP, X, Y, Z

DEPHASING = qutip.lindblad_dissipator(Z)
TWISTED = qutip.lindblad_dissipator(X + 0.5j * Y + (0.3 + 0.2j) * Z + 1)


def swinging(t):
    return 0.02 * np.cos(t)


@pytest.mark.parametrize(
    ("c_ops", "is_negative"),
    [
        ([[DEPHASING, swinging]], True),
        ([[DEPHASING, -0.02]], True),
        ([-1e-9 * TWISTED], True),
        ([[DEPHASING, swinging], qutip.sigmam()], True),
        ([[DEPHASING, swinging], 0.15 * Z], False),
        ([[-DEPHASING, lambda t: -0.02]], False),
        ([[Z, swinging], TWISTED], False),
        ([qutip.liouvillian(1e4 * X, [0.1 * qutip.sigmam()])], False),
    ],
)
def test_the_sum_of_all_losses_decides(c_ops, is_negative):
    terms = read_terms(DETUNED).with_collapse(c_ops).sampled(GRID, None)
    assert has_negative_rate(terms) == is_negative


@pytest.mark.parametrize("sign", [1, -1])
def test_a_liouvillian_of_many_levels_is_checked_too(sign):
    a = qutip.destroy(12)
    drift = qutip.liouvillian(a.dag() * a, [a]) + sign * 0.01 * qutip.lindblad_dissipator(a.dag())
    assert has_negative_rate(read_terms([drift, [a + a.dag(), None]])) == (sign < 0)


def test_a_solve_warns_that_no_bound_holds():
    with pytest.warns(UserWarning, match="negative rate.*No bound"):
        qp.motcsolve(DETUNED, UP, GRID, qp.AtLeast(Z, -1), [[DEPHASING, swinging]])
