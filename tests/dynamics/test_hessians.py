"""Second derivatives against differences of the exact gradients."""

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.optimize.hessian import Hessian
from qutip_pareto.solver.arguments import read_cost
from qutip_pareto.solver.methods.program import PulseProgram
from qutip_pareto.solver.problem.subproblem import Constraints, Subproblem
from tests.problems import random_hermitian, random_state

LOSS = [0.3 * qutip.destroy(3), 0.2 * qutip.num(3)]
GATE = qp.TargetGate(qutip.rand_unitary(2, seed=1), [2, 0])
MIXED = qp.TargetState(qutip.rand_dm(3, seed=2))
COSTS = [qp.Fluence(lambda t: 1 + t), qp.Roughness(), qp.OutOfBand(1, 9), qp.OutOfBand(0, 80)]
CASES = {
    "ket": {"kind": "pure"},
    "mixed, tabulated": {"controls": 1, "slots": 300},
    "diagonalised": {"controls": 4, "slots": 7},
    "equal levels": {"controls": 3, "slots": 4, "strength": 0},
    "many levels": {"size": 18, "slots": 5},
    "ket of many levels": {"size": 18, "slots": 30, "kind": "pure"},
    "gate and state": {"further": [GATE], "residuals": True},
    "lone gate": {"further": [GATE], "observables": 0, "size": 5, "residuals": True},
    "lossy, tabulated": {"c_ops": LOSS, "further": [GATE, MIXED], "controls": 1, "slots": 400},
    "lossy, by series": {"c_ops": LOSS, "further": [GATE, MIXED], "controls": 3, "slots": 6},
    "strong loss": {"c_ops": [9 * qutip.destroy(3)], "slots": 100},
    "ensemble": {"ensemble": False},
    "worst case, lossy": {"ensemble": True, "c_ops": LOSS},
    "basis": {"basis": qp.BSplines(5, [0, 2]), "slots": 130, "further": COSTS[:2]},
    "lossy basis": {"basis": qp.Fourier(2), "slots": 70, "c_ops": LOSS},
    "costs": {"further": COSTS, "slots": 200, "cost": qp.Roughness()},
}


def program_for(
    *, size=3, controls=2, slots=60, kind="full", observables=2, further=(), strength=1, **more
):
    rng = np.random.default_rng(1)
    H = [strength * random_hermitian(size, rng)]
    H += [[random_hermitian(size, rng), strength * rng.normal(size=slots)] for _ in range(controls)]
    if "ensemble" in more:
        H = qp.Ensemble.around(H, amplitudes=[0.8, 1, 1.3], worst_case=more["ensemble"])
    wanted = [*(random_hermitian(size, rng) for _ in range(observables)), *further]
    solver = qp.MOTCSolver(H, more.get("c_ops"), basis=more.get("basis"), **more.get("limits", {}))
    state, tlist = random_state(size, kind, rng), np.linspace(0, 6, slots + 1)
    run = solver._context(state, tlist, wanted, None, 0, is_front=False)
    problem, weights = run.problem, np.full(len(wanted), 1 / len(wanted))
    constraints = Constraints.given(problem)
    if more.get("residuals"):
        constraints = Constraints.at(problem, problem.limit.region.optimum(weights))
    subproblem = Subproblem(constraints, weights, cost=read_cost(more.get("cost"), problem, None))
    point = run.evaluate(problem.control_map.guess)
    return PulseProgram(run, subproblem, point), point


def check_derivatives(program, point):
    rng = np.random.default_rng(2)
    weights, way = rng.normal(size=len(program.inexact)), rng.normal(size=len(point.parameters))
    way /= len(way)
    assert not program.inexact.any()
    up, down = (program.move(point, step * way) for step in (1e-4, -1e-4))
    slopes = (program.values(up) - program.values(down)) / 2e-4
    assert program.jacobian(point) @ way == pytest.approx(slopes, rel=1e-6, abs=1e-9)
    expected = weights @ (program.jacobian(up) - program.jacobian(down)) / 2e-4
    hessian = Hessian.of(program.limits.layout, program.hessian(point, weights))
    assert np.linalg.norm(hessian.times(way) - expected) <= 1e-6 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", CASES)
def test_hessians_match_finite_differences(name):
    check_derivatives(*program_for(**CASES[name]))
