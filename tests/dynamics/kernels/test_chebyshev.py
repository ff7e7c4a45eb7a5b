import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.dynamics.kernels import propagation
from tests.problems import (
    check_slopes,
    replayed_values,
    spin_chain,
)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.usefixtures("either_kernels")
@pytest.mark.slow
def test_a_sparse_chain_needs_no_propagator(rank, monkeypatch):
    monkeypatch.delattr(propagation.Propagation, "__init__")
    H, psi0, tlist, ops = spin_chain(9, 3, T=2)
    rho0 = psi0 if rank == 1 else 0.7 * psi0.proj() + 0.3 * qutip.basis([2] * 9, [1] * 9).proj()
    system, rng = qp.ControlSystem(H, tlist), np.random.default_rng(0)
    check_slopes(system, rho0, ops, lambda u: replayed_values(H, rho0, tlist, ops, u), rng)
