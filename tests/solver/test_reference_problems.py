"""The ladder problems and random systems, each checked by expm and the closed-form limit."""

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import (
    TIGHT,
    any_dominated,
    exact_limit,
    forty_targets,
    ladder,
    random_problem,
    replayed_values,
    spans,
    three_commuting,
    true_gaps,
    unevenness,
)


def check_front(front, H, rho0, tlist, ops, points):
    assert front.success
    assert len(front) == points
    assert front.gaps.max() <= 1e-6
    assert np.abs(true_gaps(front, rho0, ops)).max() <= 1e-8
    assert not any_dominated(front.values)
    best = [exact_limit(rho0, [op], [1]) for op in ops]
    assert front.values.max(axis=0) == pytest.approx(best, abs=1e-7)
    point = front[points // 2]
    assert replayed_values(H, rho0, tlist, ops, point.controls) == pytest.approx(
        point.values, abs=1e-10
    )
    assert sum(point.stats["evaluations"] for point in front) == front.stats["evaluations"]
    if len(ops) == 2 and points > 1:
        assert unevenness(front.values, spans(rho0, ops)) <= 2


def test_level_0_to_level_10():
    H, _, tlist, _ = ladder()
    result = qp.motcsolve(H, qutip.basis(11, 0), tlist, qp.TargetState(qutip.basis(11, 10)))
    assert abs(result.final_state.full()[10, 0]) ** 2 >= 1 - 1e-8
    assert result.stats["evaluations"] <= 12


def test_forty_targets():
    H, rho0, tlist, _ = ladder()
    targets = forty_targets(rho0)
    result = qp.motcsolve(H, rho0, tlist, targets)
    assert result.success
    assert result.stats["evaluations"] <= 40
    reached = replayed_values(H, rho0, tlist, targets, result.controls)
    assert reached == pytest.approx([target.value for target in targets], abs=1e-8)


def test_forty_targets_in_too_little_time_fail_promptly():
    H, rho0, tlist, _ = ladder(T=100)
    with pytest.warns(UserWarning, match="T = 100 is too short"):
        result = qp.motcsolve(H, rho0, tlist, forty_targets(rho0))
    assert not result.success
    assert result.stats["evaluations"] <= 300
    assert result.gap < result.history["gap"][0]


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


@pytest.mark.parametrize("seed", range(10))
def test_random_systems_from_no_guess(seed):
    kind = ("pure", "degenerate", "full")[seed % 3]
    H, rho0, tlist, ops = random_problem(2 + seed % 7, 1 + seed % 2, kind, seed)
    front = qp.paretosolve(H, rho0, tlist, ops, seed=seed)
    check_front(front, H, rho0, tlist, ops, 20)
    assert front.stats["evaluations"] <= 200
    assert isinstance(front[0], qp.MOTCResult)
