import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.closed_loop.gates import TLIST, X_GATE, transmon


def test_a_hundred_times_the_shots_give_a_tenth_of_the_error():
    errors = []
    for shots in (100, 10_000):
        wanted, ground = [X_GATE, qp.AtMost(qutip.num(4), 3)], qutip.basis(4, 0)
        plan = qp.ClosedLoop(transmon(), ground, TLIST, wanted, shots=shots).plan
        answer = qp.SimulatedApparatus(transmon(), ground, TLIST)(np.full((2, 32), 0.07), plan)
        errors.append(answer["errors"])
    assert errors[0] / errors[1] == pytest.approx([10, 10], rel=0.3)
