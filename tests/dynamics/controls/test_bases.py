import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import DETUNED, GRID, UP, X, Z


@pytest.mark.parametrize(
    ("basis", "words"),
    [
        (
            qp.BSplines(6, carriers=[0, 11]),
            "frequency 11 .* of 6.283.* frequency 1.566 .* 42 slots",
        ),
        (qp.Fourier([0, -7]), "frequency 7 "),
        (qp.Fourier(13), "frequency 6.807 "),
    ],
)
def test_a_frequency_beyond_the_grid_gets_a_warning(basis, words):
    with pytest.warns(UserWarning, match=f"does not resolve the {words}"):
        qp.motcsolve(DETUNED, UP, GRID, qp.AtLeast(Z, -1), basis=basis)


def test_all_harmonics_up_to_nyquists_give_any_pulse():
    guess = np.random.default_rng(0).normal(size=24)
    result = qp.motcsolve([[X, guess]], UP, GRID, qp.AtLeast(Z, -1), basis=qp.Fourier(12))
    assert result.controls[0] == pytest.approx(guess)


@pytest.mark.parametrize("basis", [qp.Fourier(2, zero_ends=True), qp.BSplines(6, zero_ends=True)])
def test_zero_ends_hold_at_both_ends(basis):
    result = qp.motcsolve(DETUNED, UP, GRID, -Z, basis=basis)
    assert not result.controls[:, [0, -1]].any()


def test_a_carrier_counts_its_time_in_the_middles_of_uneven_slots():
    tlist = 5 + np.linspace(0, 2, 30) ** 2
    wave = np.cos(3 * (tlist[:-1] + np.diff(tlist) / 2) + 0.4)
    result = qp.motcsolve([[X, wave]], UP, tlist, qp.AtLeast(Z, -1), basis=qp.Fourier([3]))
    assert result.controls[0] == pytest.approx(wave)
