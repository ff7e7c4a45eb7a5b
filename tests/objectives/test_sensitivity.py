import numpy as np
import pytest
import qutip
from scipy.linalg import sqrtm

import qutip_pareto as qp
from tests.objectives.qutrit import at_the_guess, propagator, system
from tests.problems import (
    DRIVE,
    X,
    Z,
    as_density,
    propagator_of,
    random_state,
)


@pytest.mark.parametrize("kind", ["pure", "full", "gate"])
def test_the_sensitivity_is_the_curvature_of_the_infidelity(kind):
    H, op, rng = system(2)
    rho0 = as_density(random_state(3, kind, rng))

    def infidelity(**error):
        exact, wrong = propagator(H), propagator(H, **error)
        if kind == "gate":
            return 1 - abs(np.trace((exact.conj().T @ wrong)[:2, :2])) ** 2 / 4
        root = sqrtm(rho0.full()) if kind == "full" else rho0.full()
        return 1 - np.linalg.norm(root @ exact.conj().T @ wrong @ root, "nuc") ** 2

    wanted = [qp.Sensitivity(op), qp.Sensitivity(control=1), qp.Sensitivity(control=[0, 1])]
    wanted += [qp.TargetGate(qutip.sigmax(), [0, 1])] * (kind == "gate")
    measured = [
        np.mean([infidelity(**error(step)) for step in (1e-4, -1e-4)]) / 1e-8
        for error in (
            lambda d: {"shift": d * op},
            lambda d: {"factors": (1, 1 + d)},
            lambda d: {"factors": (1 + d, 1 + d)},
        )
    ]
    assert at_the_guess(H, rho0, wanted).values[:3] == pytest.approx(measured, rel=1e-4)


@pytest.mark.parametrize("form", ["objective", "constraint", "cost"])
def test_without_sensitivity_the_error_grows_with_the_fourth_power(form):
    gate, robust = qp.TargetGate(X), qp.Sensitivity(Z / 2)
    wanted = {"objective": [gate, robust], "constraint": [gate, qp.AtMost(robust, 0)], "cost": gate}
    cost = robust if form == "cost" else None
    result = qp.motcsolve(
        DRIVE, None, np.linspace(0, 12, 21), wanted[form], bounds=qp.Modulus(1), cost=cost
    )
    small, large = (
        1 - abs(propagator_of(DRIVE, result, d * Z / 2)[0, 1]) ** 2 for d in (0.005, 0.01)
    )
    assert large / small == pytest.approx(16, rel=0.25)


@pytest.mark.slow
def test_a_front_of_sensitivity_against_time_ends_at_the_square_pulse():
    wanted = [qp.AtLeast(qp.TargetGate(X), 1 - 1e-9), qp.Sensitivity(Z / 2), qp.Duration()]
    arguments = {"bounds": qp.Modulus(1), "points": 3, "options": {"starts": 1}}
    front = qp.paretosolve(DRIVE, None, np.linspace(0, 12, 13), wanted, **arguments)
    assert front.values[-1, 1:] == pytest.approx([1, np.pi], abs=1e-4)
    assert front.values[0, 1] < 1e-6
