import numpy as np
import pytest

import qutip_pareto as qp
from tests import reference
from tests.problems import DETUNED, UP, Z


@pytest.mark.parametrize(
    ("slots", "further"),
    [
        (200, [qp.Box(-0.6, 0.6)]),
        (1000, []),
        (400, [qp.Modulus(0.6)]),
        (300, [qp.Box(0.1, 0.6, 0)]),
    ],
)
@pytest.mark.slow
def test_a_slew_on_many_slots_is_solved(slots, further):
    tlist = np.linspace(0, 12, slots + 1)
    result = qp.motcsolve(DETUNED, UP, tlist, -Z, bounds=[*further, qp.Slew(0.3)])
    assert result.values == pytest.approx(1)
    assert reference.slew_excess(result.controls, tlist, 0.3) <= 1e-12


def test_bounds_that_no_pulse_keeps_are_refused():
    jump = np.repeat([-1, 0.5], 100)
    with pytest.raises(ValueError, match="No pulse keeps to all"):
        qp.motcsolve(
            DETUNED,
            UP,
            np.linspace(0, 12, 201),
            -Z,
            bounds=[qp.Box(jump, jump + 0.5), qp.Slew(0.3)],
        )
