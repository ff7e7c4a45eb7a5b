import pytest
import qutip

import qutip_pareto as qp
from tests.objectives.qutrit import TLIST
from tests.problems import UP, X


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": qp.Sensitivity(X), "c_ops": [qutip.sigmam()]}, "errors do not add"),
        ({"objectives": qp.Sensitivity(control=2)}, "control=2, but H has only 2"),
        ({"objectives": qp.TargetGate(X, keep_phase=True), "c_ops": [X]}, "no global phase"),
        ({"objectives": qp.TargetState(UP, keep_phase=True), "rho0": UP.proj()}, "needs a ket"),
        ({"objectives": qp.Functional(lambda ket: (ket[0, 0].real, 3 * UP))}, "does not match"),
        ({"objectives": qp.Functional(lambda ket: ket[0, 0])}, "value of a Functional is complex"),
        ({"objectives": qp.Peak(X), "rho0": None}, "Pass the initial state"),
        ({"objectives": qp.Peak(X), "track": "linear"}, "no smooth value"),
        ({"objectives": [qp.Duration(), qp.OutOfBand(0, 1)], "tlist": [0, 1, 2]}, "it jumps"),
        ({"objectives": qp.Duration(shortest=4)}, "no longer than tlist"),
        ({"objectives": qp.TargetState([UP, UP])}, "as many initial states"),
        ({"cost": qp.TargetGate(X)}, "something to lower"),
        ({"bounds": qp.Modulus(1, low=1), "basis": qp.Fourier(1)}, "leave the ring"),
        ({"bounds": qp.Modulus(1, (1, 2))}, "on control 2, but H has only 2"),
        ({"bounds": [qp.Modulus(1), (-1, 1)]}, "Write a pair as Box"),
        ({"bounds": [qp.Modulus(1), qp.Box(0.8, 1)]}, "No pulse keeps to all"),
        ({"bounds": qp.Box(0, [1, 2])}, "has 2 values, but tlist has 5"),
        ({"basis": [None, None, qp.Fourier(1)]}, "lists 3 bases"),
        ({"H": [[X, None], qp.tied(X, lambda u: u[1])]}, r"function of H\[1\] fails"),
    ],
)
def test_a_combination_without_a_meaning_is_refused_with_the_reason(arguments, message):
    usual = {"H": [[X, None], [qutip.sigmay(), None]], "rho0": UP, "tlist": TLIST, "objectives": X}
    with pytest.raises((TypeError, ValueError), match=message):
        qp.motcsolve(**usual | arguments)
