import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import DETUNED, GRID, X, Z

UNRESOLVED = {
    "a period in each slot": lambda t: 0.3 * np.cos(4 * np.pi * t),
    "zero in each middle": lambda t: 0.3 * np.sin(4 * np.pi * t),
    "many periods in each slot": lambda t: 0.3 * np.cos(64 * np.pi * t),
    "just above Nyquist": lambda t: 0.01 * np.cos(7 * t),
    "a ripple on a ramp": lambda t: 20 * t + 0.3 * np.cos(4 * np.pi * t),
    "a spike between middles": lambda t: np.exp(-(((t - 6) / 0.05) ** 2)),
}
RESOLVED = {
    "a constant": lambda t: 5.0,
    "a steep ramp": lambda t: 20 * t,
    "eight slots in a period": lambda t: np.cos(np.pi * t / 2),
    "a step on an edge": lambda t: 3.0 * (t < 6),
    "a kink": lambda t: abs(t - 5.1),
    "a Gaussian": lambda t: np.exp(-((t - 6) ** 2) / 2),
    "steps on the same grid": qutip.coefficient(np.sin(GRID**2), tlist=GRID, order=0),
}


def system(function, unit):
    term = qp.fixed(unit * X, lambda t: function(unit * t))
    return qp.ControlSystem([[Z, 0], term], GRID / unit)


@pytest.mark.parametrize("unit", [1, 1e9])
@pytest.mark.parametrize("name", UNRESOLVED)
def test_a_function_that_the_slots_miss_gets_a_warning(name, unit):
    with pytest.warns(UserWarning, match=r"does not resolve the coefficient of H\[1\].* rad"):
        system(UNRESOLVED[name], unit)


@pytest.mark.parametrize("unit", [1, 1e9])
@pytest.mark.parametrize("name", RESOLVED)
def test_a_function_that_the_slots_follow_is_taken_in_their_middles(name, unit):
    H = system(RESOLVED[name], unit).hamiltonian(np.zeros(24))
    assert H(4.1 / unit)[0, 1] == pytest.approx(unit * RESOLVED[name](4.25))


def test_a_rate_is_checked_but_not_its_phase():
    with pytest.warns(UserWarning, match=r"does not resolve the coefficient of c_ops\[0\]"):
        qp.ControlSystem(DETUNED, GRID, [[Z, lambda t: 0.1 * np.sin(4 * np.pi * t)]])
    turning = qp.ControlSystem(DETUNED, GRID, [[Z, lambda t: 0.1 * np.exp(40j * t)]])
    steady = qp.ControlSystem(DETUNED, GRID, [0.1 * Z])
    assert (turning.propagator(steady.guess) - steady.propagator(steady.guess)).norm() < 1e-10
