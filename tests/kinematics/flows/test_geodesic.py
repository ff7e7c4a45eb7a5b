import numpy as np
import pytest
import qutip

import qutip_pareto as qp


def test_a_geodesic_ends_at_w_also_with_repeated_eigenvalues():
    U0 = qutip.rand_unitary(4, seed=0)
    W = U0 @ qutip.qdiags([-1, -1, 1j, 1j], 0).transform(qutip.rand_unitary(4, seed=1))
    path = qp.Geodesic(U0, W)
    assert (path(0), path(1)) == (U0, W)
    assert path(0.3) == U0 @ (0.3j * path.generator).expm()
    assert path.length == pytest.approx(np.pi * np.sqrt(2.5))
