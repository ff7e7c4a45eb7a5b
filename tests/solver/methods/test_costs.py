import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import (
    DOWN,
    UP,
    X,
    Y,
    Z,
    forty_targets,
    ladder,
    replayed_values,
)


@pytest.mark.slow
def test_the_fluence_of_the_forty_is_halved():
    H, rho0, tlist, _ = ladder()
    targets = forty_targets(rho0)
    first = qp.motcsolve(H, rho0, tlist, targets)
    again = [H[0], [H[1][0], first.controls[0]]]
    lean = qp.motcsolve(again, rho0, tlist, targets, cost=qp.Fluence())
    assert lean.success
    assert (lean.controls**2).sum() <= 0.5 * (first.controls**2).sum()
    assert replayed_values(H, rho0, tlist, targets, lean.controls) == pytest.approx(
        first.values, abs=1e-7
    )


def test_a_weak_pi_pulse_has_the_least_fluence():
    tlist = np.linspace(0, 100, 801)
    result = qp.motcsolve([Z / 2, [X, None]], UP, tlist, qp.Minimize(Z), cost=qp.Fluence())
    assert result.values == pytest.approx([-1], abs=1e-8)
    assert qp.Fluence()(result.controls, tlist) == pytest.approx(np.pi**2 / 200, rel=0.02)


def test_a_cost_is_lowered_on_every_point_of_a_front():
    problem = [Z, [X, None]], UP, np.linspace(0, 10, 41), [X, Y]
    plain, lean = (qp.paretosolve(*problem, points=3, cost=c) for c in (None, qp.Fluence()))
    assert lean.values == pytest.approx(plain.values, abs=2e-4)
    assert all(
        (a.controls**2).sum() < (b.controls**2).sum() for a, b in zip(lean, plain, strict=True)
    )


def test_a_cost_that_needs_a_propagation_is_lowered():
    arguments = {"bounds": (-1, 1), "cost": qp.Average(DOWN.proj())}
    result = qp.motcsolve([[X / 2, 0.3]], UP, np.linspace(0, 2 * np.pi, 21), -Z, **arguments)
    # The flip comes as late as it can.
    assert np.abs(result.controls[0]) == pytest.approx([0] * 10 + [1] * 10, abs=1e-3)


def test_a_quantity_gives_the_same_answer_as_a_cost_and_as_an_objective():
    members = qp.Ensemble.around([0 * Z, [X / 2, None]], amplitudes=[0.95, 1.05], worst_case=True)
    problem = members, UP, np.linspace(0, 6, 9)
    flip = qp.AtLeast(qp.TargetState(DOWN), 0.99)
    as_cost = qp.motcsolve(*problem, flip, bounds=(-1, 1), cost=qp.Duration())
    as_objective = qp.motcsolve(*problem, [flip, qp.Duration()], bounds=(-1, 1))
    assert as_cost.times[-1] == pytest.approx(2 * np.arcsin(0.99**0.5) / 0.95, abs=1e-5)
    assert as_cost.controls == pytest.approx(as_objective.controls, abs=1e-9)


def test_a_high_fidelity_holds_for_the_worst_member():
    members = qp.Ensemble.around([0 * Z, [X / 2, None]], amplitudes=[0.99, 1.01], worst_case=True)
    gate = qp.AtLeast(qp.TargetGate(X), 0.999)
    result = qp.motcsolve(
        members, None, np.linspace(0, 6, 9), gate, bounds=(-1, 1), cost=qp.Duration()
    )
    assert "a local minimum" in result.message
    assert result.times[-1] == pytest.approx(2 * np.arcsin(0.999**0.5) / 0.99, abs=1e-5)
