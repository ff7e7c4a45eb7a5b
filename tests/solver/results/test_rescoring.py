import re

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import DETUNED, DOWN, GRID, TIGHT, UP, X, Y, Z


@pytest.mark.parametrize("wave", [np.cos, np.sin])
def test_the_warning_gives_the_value_under_the_function_itself(wave):
    def fast(t):
        return 0.3 * wave(4 * np.pi * t)

    H = [2 * np.pi * Z, *DETUNED[1:], qp.fixed(X, fast)]
    with pytest.warns(UserWarning, match=r"does not resolve the coefficient of H\[3\]") as caught:
        result = qp.motcsolve(H, UP, GRID, {"flip": -Z}, bounds=qp.Modulus(30))
    drive = qp.ControlSystem(H[:3], GRID).hamiltonian(result.controls)
    true = qutip.sesolve(drive + qutip.QobjEvo([X, fast]), UP, GRID, e_ops=[-Z], options=TIGHT)
    (warning,) = caught
    told = float(re.search(r"flip from 1 to (\S+)\.$", str(warning.message))[1])
    assert true.expect[0][-1] < 0.9
    assert told == pytest.approx(true.expect[0][-1], abs=0.02)


def test_a_front_and_a_stepped_solve_warn_too():
    H = [*DETUNED, qp.fixed(X, "0.3 * cos(w * t)")]
    members = qp.Ensemble.around(H, amplitudes=[1, 1.01])
    with pytest.warns(UserWarning, match="does not resolve"):
        qp.paretosolve(H, UP, GRID, [X, Y], points=2, args={"w": 12})
    with pytest.warns(UserWarning, match="does not resolve"):
        qp.motcsolve(members, [UP, DOWN], GRID, qp.AtLeast(Z, -1), args={"w": 12})
    with pytest.warns(UserWarning, match="does not resolve"):
        qp.MOTCSolver(H).start(UP, GRID, X, args={"w": 12})
