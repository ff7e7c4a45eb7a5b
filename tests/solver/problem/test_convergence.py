import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import UP, X, Z

TLIST = np.linspace(0, 10, 41)


def test_a_target_just_beyond_the_tolerance_is_called_unattainable():
    with pytest.warns(UserWarning, match="outside the attainable set"):
        qp.motcsolve([Z, [X, None]], UP, TLIST, qp.Target(X, 1.003), options={"tol": 1e-3})
