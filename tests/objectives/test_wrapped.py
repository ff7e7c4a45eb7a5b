import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import DRIVE, UP, X, Z

TLIST = np.linspace(0, 8, 21)


def test_any_objective_is_a_constraint():
    result = qp.motcsolve([[X / 2, None]], UP, TLIST, [-Z, qp.AtMost(qp.Fluence(), 0.5)])
    assert result.values == pytest.approx([-np.cos(2), 0.5], abs=1e-6)
    assert result.gap == pytest.approx(1 + np.cos(2), abs=1e-6)
    with pytest.warns(UserWarning, match="out of range"):
        qp.motcsolve(DRIVE, None, TLIST, qp.AtLeast(qp.TargetGate(X), 1.5))


@pytest.mark.parametrize("goal", [qp.Maximize, qp.Minimize])
def test_the_weights_within_and_without_multiply(goal):
    assert goal(qp.Average(Z, weight=3), weight=2).weight == 6


def test_a_wrapped_cost_has_the_optimum_of_its_weight():
    """Turning by θ in a time of one costs θ², so the best θ has sin θ = 2 · weight · θ."""
    wanted = [-Z, qp.Minimize(qp.Fluence(weight=4 / np.pi), weight=0.25)]
    result = qp.motcsolve([[X / 2, 1]], UP, np.linspace(0, 1, 5), wanted)
    assert abs(result.controls) == pytest.approx(np.pi / 2, abs=1e-3)


def test_a_goal_on_another_objective_is_an_instance_of_its_class():
    assert isinstance(qp.Maximize(qp.Fluence()), qp.Maximize)
    assert isinstance(qp.AtMost(qp.Duration(), 1), qp.AtMost)
    assert not isinstance(qp.AtMost(qp.Duration(), 1), qp.AtLeast)


def first_values(H, rho0, objectives, **further):
    """Those of the guess."""
    solver = qp.MOTCSolver(H)
    solver.start(rho0, np.linspace(0, 1, 5), objectives, **further)
    return solver.step(0).values


def test_a_goal_keeps_the_member_of_its_objective():
    members = qp.Ensemble([[[qutip.sigmax(), 0.5]], [[2 * qutip.sigmax(), 0.5]]])
    gate = qp.AtLeast(qp.TargetGate(qutip.sigmax(), member=1), 0.9)
    assert first_values(members, None, gate) == pytest.approx([np.sin(1) ** 2])


def test_a_goal_passes_the_calls_arguments_to_its_objective():
    cap = qp.AtMost(qp.Fluence(lambda t, size: size), 9)
    found = first_values([[qutip.sigmax(), 2.0]], qutip.basis(2, 0), cap, args={"size": 8})
    assert found == pytest.approx([0.5])


def test_a_value_on_the_way_is_padded_for_members_with_more_levels():
    members = qp.Ensemble([[[qutip.Qobj(np.pad([[0, 1], [1, 0]], (0, n))), 1.0]] for n in (0, 1)])
    found = first_values(members, qutip.basis(2, 0), qp.Peak(qutip.num(2)))
    assert found == pytest.approx([np.sin(1) ** 2])
