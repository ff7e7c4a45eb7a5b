import pytest
import qutip

import qutip_pareto as qp
from tests.problems import (
    TIGHT,
    check_front,
    exact_limit,
    ladder,
    replayed_values,
    three_commuting,
)


@pytest.mark.slow
def test_the_front_of_x_and_n():
    H, rho0, tlist, named = ladder()
    front = qp.paretosolve(H, rho0, tlist, named, seed=1)
    check_front(front, H, rho0, tlist, list(named.values()), 20)
    assert front.stats["evaluations"] <= 120
    point = front.best({"x": 0.7, "n": 0.3})
    replay = qutip.mesolve(point.H, rho0, tlist, e_ops=named, options=TIGHT)
    assert [values[-1] for values in replay.expect] == pytest.approx(point.values, abs=1e-6)


def test_the_front_of_x_and_n_near_the_speed_limit():
    H, rho0, tlist, named = ladder(T=400)
    check_front(qp.paretosolve(H, rho0, tlist, named), H, rho0, tlist, list(named.values()), 20)


def test_the_front_of_two_commuting_observables():
    H, rho0, tlist, _ = ladder()
    ops = three_commuting()[:2]
    check_front(qp.paretosolve(H, rho0, tlist, ops), H, rho0, tlist, ops, 20)


@pytest.mark.slow
def test_the_front_of_three_observables():
    H, rho0, tlist, named = ladder()
    ops = [*named.values(), qutip.fock_dm(11, 3)]
    check_front(qp.paretosolve(H, rho0, tlist, ops, points=30), H, rho0, tlist, ops, 30)


@pytest.mark.parametrize("weights", [(0.7, 0.2, 0.1), (0.2, 0.7, 0.1), (0.1, 0.2, 0.7)])
def test_the_papers_weightings(weights):
    H, rho0, tlist, _ = ladder(T=400)
    ops = three_commuting()
    result = qp.motcsolve(H, rho0, tlist, list(map(qp.Maximize, ops, weights)))
    reached = replayed_values(H, rho0, tlist, ops, result.controls) @ weights
    assert result.gap <= 1e-8
    assert exact_limit(rho0, ops, weights) - reached == pytest.approx(result.gap, abs=1e-12)
