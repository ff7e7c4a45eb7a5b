import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z

TLIST = np.linspace(0, 10, 41)
H = [Z, [X, None]]


@pytest.mark.parametrize(
    "coefficient",
    [
        "cos(w*t)",
        lambda t, args: np.cos(args["w"] * t),
        lambda t, w: np.cos(w * t),
        lambda t, *, w=9: np.cos(w * t),
        lambda t, **named: np.cos(named["w"] * t),
        qutip.coefficient(lambda t, w: np.cos(w * t), args={"w": 9}),
    ],
)
def test_args_reach_every_form_of_coefficient(coefficient):
    args, terms = {"w": 2, "unused": 0}, [Z, [X, coefficient], qp.fixed(Y, coefficient)]
    system = qp.ControlSystem(terms, TLIST, args=args)
    assert system.hamiltonian(system.guess)(0.1) == Z + np.cos(0.25) * (X + Y)


def test_every_solver_takes_args():
    terms, args = [*H, qp.fixed(Y, "w")], {"w": 0.3}
    lean = qp.Fluence(lambda t, w: w + t)
    apparatus = qp.SimulatedApparatus(terms, UP, TLIST, args=args)
    assert qp.ClosedLoop(terms, UP, TLIST, qp.Target(Z, 0.8), args=args).run(apparatus).success
    for result in (
        qp.motcsolve(terms, UP, TLIST, X, args=args, cost=lean),
        qp.paretosolve(terms, UP, TLIST, [X, lean], points=2, args=args)[0],
        qp.MOTCSolver(terms, args={"w": 9}).run(UP, TLIST, X, args=args),
    ):
        assert result.H(0.1) == Z + result.controls[0, 0] * X + 0.3 * Y


def test_the_dict_style_of_coefficients_replays():
    with qutip.CoreOptions(function_coefficient_style="dict"):
        result = qp.motcsolve([Z, [X, lambda t, a: a["w"]]], UP, TLIST, X, args={"w": 0.2})
        final = qutip.mesolve(result.H, UP, TLIST, options=result.solver_options).final_state
    assert qutip.expect(X, final) == pytest.approx(1, abs=1e-6)


def test_samples_at_the_edges_warn_unless_the_last_is_padding():
    samples = 0.5 * np.cos(2 * TLIST)
    with pytest.warns(UserWarning, match=r"H\[2\] has 41 samples.*qutip.coefficient"):
        system = qp.ControlSystem([*H, qp.fixed(Y, samples)], TLIST)
    assert system.hamiltonian(np.zeros(40))(0.1) == Z + 0.5 * Y
    for last in (0, samples[-2]):
        qp.ControlSystem([*H, qp.fixed(Y, [*samples[:-1], last])], TLIST)
