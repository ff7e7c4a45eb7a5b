import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z, random_problem

H, TLIST = [Z, [X, None]], np.linspace(0, 10, 41)


def test_stepping_gives_the_pulse_of_a_run():
    H, rho0, tlist, ops = random_problem(4, 2, "full", 1)
    solver = qp.MOTCSolver(H)
    solver.start(rho0, tlist, ops, seed=3)
    gaps = [solver.step().gap for _ in range(40)]
    assert np.array_equal(solver.step().controls, solver.run(rho0, tlist, ops, seed=3).controls)
    assert (np.diff(gaps) <= 0).all()


def test_step_needs_start():
    with pytest.raises(RuntimeError, match="start"):
        qp.MOTCSolver(H).step()


def test_weights_pick_the_points():
    weights = [[3, 4], [1, 0], [5, 12]]
    front = qp.paretosolve(H, UP, TLIST, [X, qp.Minimize(Y)], weights=weights)
    expected = np.array([[0.6, -0.8], [1, 0], [5 / 13, -12 / 13]])
    assert front.values == pytest.approx(expected, abs=3e-4)
    assert front.weights.tolist() == weights
    assert front.best([0, 1]) is front[2]


def test_a_target_holds_along_a_front():
    front = qp.paretosolve(H, UP, TLIST, [X, Y, qp.Target(Z, 0.6)], points=5)
    assert front.values[:, 2] == pytest.approx(0.6, abs=2e-8)
    assert np.hypot(*front.values.T[:2]) == pytest.approx(0.8, abs=1e-7)


def test_objectives_that_agree_give_one_point():
    front = qp.paretosolve(H, UP, TLIST, [X, 2 * X + 1])
    assert len(front) == 1
    assert "do not compete" in str(front)


def test_a_mixed_target_state_is_reached():
    H, rho0, tlist, _ = random_problem(3, 1, "full", 2)
    wanted = rho0.transform(qutip.rand_unitary(3, seed=1))
    assert (qp.motcsolve(H, rho0, tlist, qp.TargetState(wanted)).final_state - wanted).norm() < 1e-6


@pytest.mark.parametrize("option", [{"max_evaluations": 12}, {"timeout": 1e-9}])
def test_a_front_keeps_what_its_budget_paid_for(option):
    with pytest.warns(UserWarning, match=next(iter(option))):
        front = qp.paretosolve(H, UP, TLIST, [X, Y], options=option)
    assert not front.success
    assert 1 <= len(front) < 20
    assert front.stats["evaluations"] <= 12


def test_arguments_are_left_as_they_were():
    guess, options = np.full(40, 0.2), {"tol": 1e-6}
    qp.motcsolve([Z, [X, guess]], UP, TLIST, Y, options=options)
    assert (guess == 0.2).all()
    assert options == {"tol": 1e-6}


def test_summaries_show_labels_and_escape_them(capsys):
    named = {"<b>x</b>": X, "y": Y}
    front = qp.paretosolve(H, UP, TLIST, named, points=3, options={"progress_bar": "text"})
    assert "Total run time" in capsys.readouterr().out
    for shown in (front, front[0], front.objectives):
        assert "<b>x</b>" in repr(shown)
        assert "&lt;b&gt;x&lt;/b&gt;" in shown._repr_html_()
        assert "<b>x" not in shown._repr_html_()
