import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.qiskit import verify
from tests.problems import X, Z

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)
SWAPPED = X & qutip.qeye(3)
STATE = qutip.basis([3, 2])
NUMBER = qutip.num(3) & Z


def test_a_superoperator_gives_its_own_unitary_and_a_zero_rate_no_gap():
    U = qutip.rand_unitary(3, seed=1)
    assert abs((qp.TargetGate(qutip.to_super(U)).U.dag() @ U).tr()) == pytest.approx(3)
    assert qp.motcsolve(H, qutip.qdiags([0.8, 0.2], 0), TLIST, X, [0 * X]).gap < 1e-7
    rated = qp.ControlSystem(H, TLIST, [[qutip.sigmam(), 0.1]])
    plain = qp.ControlSystem(H, TLIST, [0.1 * qutip.sigmam()])
    assert rated.propagator(plain.guess) == plain.propagator(plain.guess)


@pytest.mark.parametrize(
    "call",
    [
        lambda: qp.motcsolve([NUMBER, None], None, TLIST, qp.TargetGate(SWAPPED)),
        lambda: qp.motcsolve([NUMBER, None], None, TLIST, qp.TargetGate(SWAPPED, [0, 3])),
        lambda: qp.nearest_propagator(STATE, NUMBER, SWAPPED),
        lambda: qp.Geodesic(qutip.qeye([3, 2]), SWAPPED),
        lambda: qp.simulate_counts(STATE, [SWAPPED], 10),
        lambda: qp.MeasurementPlan(NUMBER, [SWAPPED]),
        lambda: verify(STATE, propagator=SWAPPED, observables=NUMBER),
    ],
)
def test_subsystems_in_another_order_are_refused(call):
    with pytest.raises(ValueError, match=r"dims \[2, 3\].*dims \[3, 2\]"):
        call()
