import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_pareto as qp
from tests.problems import DRIVE, UP, X, Z, propagator_of

TLIST = np.linspace(0, 8, 21)


ENVELOPE = np.append(np.sin(np.linspace(0, np.pi, 20))[:-1], 0)
LIMITS = {
    "arrays": {"bounds": qp.Box(-ENVELOPE, ENVELOPE)},
    "arrays in a basis": {"bounds": qp.Box(-ENVELOPE, ENVELOPE), "basis": qp.BSplines(7)},
    "slew": {"bounds": [qp.Slew(0.2), qp.Box(-ENVELOPE, ENVELOPE), qp.Modulus(0.9)]},
    "modulus in a basis": {"bounds": qp.Modulus(ENVELOPE), "basis": [qp.Fourier(2), None]},
    "phase only": {"bounds": qp.Modulus(0.9, low=0.9)},
    "ring with a slew": {"bounds": [qp.Modulus(0.9, low=0.5), qp.Slew(0.2)]},
}


@settings(max_examples=2)
@given(st.integers(0, 1000))
@pytest.mark.parametrize("name", LIMITS)
def test_no_pulse_on_the_way_exceeds_the_limits(name, seed):
    options = {"store_controls": True, "starts": 1}
    H, wanted = [0.3 * Z, *DRIVE[1:]], [-Z, qp.Duration(weight=0.2)]
    result = qp.motcsolve(H, UP, TLIST, wanted, **LIMITS[name], seed=seed, options=options)
    assert result.values[0] == pytest.approx(2 * abs(propagator_of(H, result)[1, 0]) ** 2 - 1)
    pulses, limits = result.history["controls"], LIMITS[name]["bounds"]
    sizes, widths = np.hypot(*pulses.swapaxes(0, 1)), result.history["duration"] / 20
    for limit in limits if isinstance(limits, list) else [limits]:
        if isinstance(limit, qp.Slew):
            assert (
                np.abs(np.diff(pulses)).max(axis=(1, 2)) <= limit.rate * widths * (1 + 1e-9)
            ).all()
        else:
            held = pulses if isinstance(limit, qp.Box) else sizes
            assert ((held >= limit.low - 1e-12) & (held <= limit.high)).all()


def test_a_slew_from_zero_gives_the_triangle_its_least_time():
    ends = np.where(np.arange(21) % 20, np.inf, 0)
    limits, tlist = [qp.Box(-ends, ends), qp.Slew(0.5)], np.linspace(0, 9, 22)
    result = qp.motcsolve([[X / 2, None]], UP, tlist, -Z, bounds=limits, cost=qp.Duration())
    # The area is rate · width² · (0 + 1 + … + 10 + … + 0).
    assert result.times[-1] == pytest.approx(21 * np.sqrt(np.pi / (0.5 * 100)), rel=1e-4)
