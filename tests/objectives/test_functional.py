import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.optimize.hessian import Hessian
from qutip_pareto.solver.problem.evaluation import Evaluation
from tests import problems
from tests.objectives.qutrit import LOSS, TLIST, system
from tests.problems import UP, X, propagator_of, random_state


@pytest.mark.parametrize("of", ["state", "propagator"])
@pytest.mark.parametrize(("kind", "c_ops"), [("pure", None), ("full", None), ("pure", LOSS)])
@pytest.mark.parametrize("decay", [0, 0.2])
def test_a_functional_has_the_same_derivatives_in_every_convention(of, kind, c_ops, decay):
    H, _, rng = system(5)
    H[0] -= 1j * decay * qutip.num(3)
    rho0, numbers = random_state(3, kind, rng), rng.normal(size=162).view(complex)

    def with_gradient(X, form=lambda gradient: gradient):
        weights = numbers[: np.prod(X.shape)].reshape(X.shape)
        overlap = np.vdot(weights, X.full()).real
        return overlap**2, form(2 * overlap * weights)

    functions = [lambda X: with_gradient(X)[0], with_gradient]
    functions.append(lambda X: with_gradient(X, lambda gradient: gradient.conj() / 2))
    wanted = [qp.Functional(f, of) for f in functions]
    solver = qp.MOTCSolver(H, c_ops)
    problem = solver._context(solver._request(rho0, TLIST, wanted), 0, False).problem
    guess, way = problem.region.guess, rng.normal(size=10)
    up, here, down = (Evaluation(problem, guess + step * way) for step in (1e-5, 0, -1e-5))
    assert here.row_jacobian @ way == pytest.approx((up.values - down.values) / 2e-5, rel=1e-5)
    # A channel of a qutrit has too many directions for second differences of its value.
    assert problem.has_hessian.tolist() == [not (c_ops and of == "propagator"), True, True]
    for row in np.flatnonzero(problem.has_hessian):
        terms = here.hessian(np.eye(3)[row], (), np.empty(0))
        bent = Hessian.of(problem.region.limits.layout, terms).times(way)
        expected = (up.row_jacobian[1] - down.row_jacobian[1]) / 2e-5
        assert np.linalg.norm(bent - expected) <= 1e-3 * np.linalg.norm(expected)
    evolution = qp.ControlSystem(H, TLIST, c_ops).propagator([u for _, u in H[1:]])
    argument = evolution if of == "propagator" else evolution(rho0) if kind == "pure" else None
    argument = evolution @ rho0 @ evolution.dag() if argument is None else argument
    assert problem.scaling.user_values(here.values) == pytest.approx([functions[0](argument)] * 3)


def test_a_functional_makes_a_perfect_entangler():
    H, tlist = problems.entangling_qubits()
    distance = qp.Functional(problems.entangler_distance, of="propagator")
    result = qp.motcsolve(H, None, tlist, qp.AtMost(distance, -0.01))
    # It is one if zero lies in the convex hull of these eigenvalues.
    levels = np.linalg.eigvals(problems.in_magic_basis(qutip.Qobj(propagator_of(H, result))))
    angles = np.sort(np.angle(levels))
    assert np.diff(angles, append=angles[0] + 2 * np.pi).max() <= np.pi
    lowest = qp.motcsolve(
        [[X, 0.1]], UP, TLIST, qp.Minimize(qp.Functional(lambda k: abs(k[0, 0]) ** 2))
    )
    assert (lowest.values[0], lowest.gap) == (pytest.approx(0, abs=1e-7), np.inf)


JX, JZ = qutip.jmat(5, "x"), qutip.jmat(5, "z")


def twisted(objective):
    start, tlist = qutip.spin_coherent(5, np.pi / 2, 0), np.linspace(0, 1, 65)
    return qp.motcsolve([JZ * JZ, [JX, None]], start, tlist, objective, bounds=(-50, 50))


@pytest.mark.slow
def test_the_pole_of_a_ratio_does_not_set_its_scale():
    def squeezing(state):
        return 10 * qutip.variance(JZ, state) / qutip.expect(JX, state) ** 2

    result = twisted(qp.Minimize(qp.Functional(squeezing)))
    assert result.values[0] < 0.25
    assert squeezing(result.replay().final_state) == pytest.approx(result.values[0], rel=1e-5)


@pytest.mark.slow
def test_the_rounding_of_differences_does_not_make_a_maximum_a_saddle():
    result = twisted(qp.Functional(lambda state: 4 * qutip.variance(JZ, state)))
    assert result.success
    assert result.values[0] == pytest.approx(100, abs=1e-4)
