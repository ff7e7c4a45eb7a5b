import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qutip_pareto.objectives.spectrum import tones_for


@given(st.integers(0, 10**6), st.floats(-9, 9), st.sampled_from([np.linspace, np.geomspace]))
def test_fewer_tones_have_the_same_correlation_function(seed, power, spacing):
    rng = np.random.default_rng(seed)
    duration = 10.0**power
    omega = spacing(1e-6, 100, 2000) / duration
    spectrum = (
        rng.random(2000) * (rng.random(2000) < 0.9) * (omega * duration) ** rng.uniform(-2, 2)
    )
    frequencies, amplitudes = tones_for(omega, spectrum, duration)
    delays = np.linspace(0, duration, 30)[:, None]
    expected = np.trapezoid(spectrum * np.cos(delays * omega), omega) / (2 * np.pi)
    assert len(frequencies) <= 112
    found = np.cos(delays * frequencies) @ amplitudes**2
    assert found == pytest.approx(expected, abs=1e-12 * expected[0])
