import numpy as np
import pytest

import qutip_pareto as qp
from qutip_pareto.solver.problem.subproblem import Subproblem
from tests.judge import Judge
from tests.problems import spin_chain


def test_a_large_ket_has_its_exact_limit_without_a_square_array(monkeypatch):
    H, ket, tlist, ops = spin_chain(9, 2, T=1)
    ops = [ops[0] + H[0], qp.Minimize(ops[1], 2)]
    limit = np.linalg.eigvalsh((ops[0] - 2 * ops[1]).full())[-1]
    monkeypatch.delattr(qp.ParetoObjective, "_operators")
    with pytest.warns(UserWarning, match="max_evaluations"):
        result = qp.motcsolve(H, ket, tlist, ops, options={"max_evaluations": 2})
    assert result.gap == pytest.approx(limit - result.values @ [1, -2], abs=1e-10)


def test_the_residual_of_extreme_levels_has_the_gap_and_its_slopes():
    H, ket, tlist, ops = spin_chain(9, 3, T=1)
    judge, way = Judge(H, ket, tlist, [H[0], ops[1]]), np.array([1, -2, 0.5])
    optimum = judge.problem.limit.region.optimum(judge.weights)
    aim = Subproblem.toward(judge.problem, optimum, 1e-8).by_extreme_levels(judge.problem)
    up, here, down = (judge.at(judge.map.guess + step * way) for step in (1e-5, 0, -1e-5))
    residuals = aim.at_optimum.residuals
    (residual,), (jacobian,) = here.linearised(residuals, False)
    assert residual @ residual == pytest.approx(optimum.gap(here.values))
    slopes = (up.residual(residuals) - down.residual(residuals)) / 2e-5
    assert jacobian @ way == pytest.approx(slopes, abs=1e-8)
