import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import sici

from qutip_pareto.objectives.spectrum import interpolated, refined_table, tones_for


@given(
    st.floats(-9, 9), st.sampled_from([np.linspace, np.geomspace]), st.sampled_from([2, 7, 2000])
)
def test_tones_have_the_correlation_function_of_flicker_noise_on_any_grid(power, spacing, count):
    duration = 10.0**power
    omega = spacing(1e-6, 100, count) / duration
    frequencies, amplitudes = tones_for(omega, 1 / omega, duration, omega[-1])
    delays = np.linspace(0.01, 1, 30)[:, None] * duration
    expected = np.diff(sici(delays * omega[[0, -1]])[1])[:, 0] / (2 * np.pi)
    assert len(frequencies) <= 64
    found = np.cos(delays * frequencies) @ amplitudes**2
    assert found == pytest.approx(expected, abs=1e-6 * expected[0])


def test_above_the_resolved_frequency_few_tones_keep_the_variance():
    frequencies, amplitudes = tones_for(np.array([0, 1e6]), np.ones(2), 1.0, 60)
    assert len(frequencies) < 160
    assert amplitudes @ amplitudes == pytest.approx(1e6 / (2 * np.pi))


@pytest.mark.parametrize(
    "spectrum",
    [
        lambda w: 1 / (1 + ((w - 7.3) / 1e-4) ** 2),
        lambda w: np.exp(-(((w - 7.3) / 0.01) ** 2)),
        lambda w: 1.0 * (w < 7.3),
    ],
)
def test_a_table_finds_the_lines_and_edges_of_a_function_between_two_frequencies(spectrum):
    omega = np.array([0.0, 30])
    table = refined_table(spectrum, omega, spectrum(omega))
    amplitudes = tones_for(*table, 1.0, 30).amplitudes
    breaks = 7.3 + np.outer([-1, 1], np.geomspace(1e-5, 1, 11)).ravel()
    variance = quad(spectrum, 0, 30, points=[7.3, *breaks], limit=200)[0] / (2 * np.pi)
    assert amplitudes @ amplitudes == pytest.approx(variance, rel=1e-3)
    assert table.shape[1] < 3000


def test_a_spectrum_is_linear_beside_a_zero():
    omega, spectrum = np.array([0.0, 1, 2, 4, 5]), np.array([3.0, 1, 4, 16, 0])
    assert interpolated(omega, spectrum, np.array([0.5, 3, 4.5])) == pytest.approx([2, 9, 8])
