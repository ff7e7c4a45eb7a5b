import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.dynamics.kernels import chebyshev, choice, equation
from qutip_pareto.dynamics.kernels.chebyshev_series import Planner


def test_the_bound_on_a_dense_jump_is_the_norm_of_its_superoperator(monkeypatch):
    monkeypatch.setattr(choice, "KERNELS", [chebyshev.ChebyshevKernel])
    monkeypatch.setattr(equation, "_LARGEST_JUMP", 0)
    jump = qutip.rand_herm(9, 1, seed=1) + qutip.destroy(9)
    system = qp.ControlSystem([qutip.num(9), [qutip.position(9), 1]], [0, 1], [jump])
    planner = Planner(
        system._equation, [own.first() for own in system._equation.complex_generators]
    )
    ((axis, op),) = system._equation.jumps
    assert planner._of_jumps[axis] == pytest.approx(np.linalg.norm(np.kron(op.conj(), op), 2))
