import numpy as np
import pytest
import qutip
from scipy.optimize import minimize

import qutip_pareto as qp
from tests.problems import (
    UP,
    X,
    Z,
    any_dominated,
    random_problem,
    unevenness,
)

DOWN = qutip.fock_dm(2, 1)
TLIST = np.linspace(0, 10, 41)


def best_of_slsqp(system, rho0, ops, floor, bound, rng):
    """The most of the first value that SLSQP finds with the second at least at a floor."""
    remembered = {}

    def at(u):
        if u.tobytes() not in remembered:
            remembered[u.tobytes()] = system.jacobian(rho0, ops, u)
        return remembered[u.tobytes()]

    held = {"type": "ineq", "fun": lambda u: at(u)[0][1] - floor, "jac": lambda u: at(u)[1][1, 0]}
    runs = [
        minimize(
            lambda u: (-at(u)[0][0], -at(u)[1][0, 0]),
            start,
            jac=True,
            bounds=[(-bound, bound)] * len(start),
            constraints=held,
            tol=1e-9,
        )
        for start in rng.uniform(-bound, bound, (10, system.guess.size))
    ]
    return max((-run.fun for run in runs if at(run.x)[0][1] >= floor - 1e-9), default=-np.inf)


@pytest.mark.parametrize(("bound", "angle"), [(0.2, 2), (1, np.pi)])
def test_yield_against_fluence_has_its_closed_form(bound, angle):
    wanted = {"yield": DOWN, "fluence": qp.Fluence()}
    front = qp.paretosolve([[X / 2, None]], UP, TLIST, wanted, bounds=(-bound, bound), points=12)
    yields, fluences = front.values.T
    assert front.success
    assert len(front) == 12
    assert yields == pytest.approx(np.sin(np.sqrt(10 * fluences) / 2) ** 2, abs=1e-6)
    assert fluences[[0, -1]] == pytest.approx([angle**2 / 10, 0], abs=1e-4)
    assert unevenness(front.values, np.ptp(front.values, axis=0)) < 1.5
    assert front.plot()[1].get_ylabel() == "fluence (minimised)"


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SLSQP in older SciPy
@pytest.mark.slow
def test_no_slsqp_run_dominates_a_front_short_of_the_limit(lossy):
    H, rho0, _, ops = random_problem(3, 1, "pure", 5)
    tlist, c_ops = np.linspace(0, 5, 13), [0.3 * qutip.destroy(3)] if lossy else None
    front = qp.paretosolve(H, rho0, tlist, ops, c_ops, bounds=(-0.6, 0.6), points=6)
    assert front.success
    assert front.gaps.min() > 1e-3
    assert not any_dominated(front.values)
    assert unevenness(front.values, np.ptp(front.values, axis=0)) < 2
    assert sum(point.stats["evaluations"] for point in front) == front.stats["evaluations"]
    system, rng = qp.ControlSystem(H, tlist, c_ops), np.random.default_rng(0)
    for first, second in front.values[:-1]:
        assert best_of_slsqp(system, rho0, ops, second, 0.6, rng) <= first + 1e-4


def test_a_front_with_breaks_says_why_it_has_fewer_points():
    # Wherever the cost falls as the angle grows, a larger angle dominates.
    H, ripple = (
        [[X, 0.1]],
        qp.Cost(lambda u: (np.sum(u + np.sin(8 * u) / 3), 1 + np.cos(8 * u) * 8 / 3)),
    )
    front = qp.paretosolve(H, UP, [0, 1], [qp.Minimize(Z), ripple], bounds=(0, 1.5), points=20)
    assert front.success
    assert len(front) < 20
    assert f"20 searches gave {len(front)} points" in front.message
