import numpy as np
import pytest
import qutip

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


def test_parameters_are_the_coefficients_in_the_users_own_functions():
    tlist = np.linspace(2, 6, 13)
    phases = np.pi / 2 * ((tlist[1:] + tlist[:-1]) / 2 - 2)
    matrix = np.column_stack([1e6 + 0 * phases, phases, 0 * phases])
    H = [[qutip.sigmax(), None]] * 3
    arguments = qutip.basis(2, 0), tlist, qutip.sigmay()
    result = qp.motcsolve(H, *arguments, basis=[matrix, qp.Fourier(1), None])
    own, fourier, free = result.parameters
    waves = np.column_stack([np.ones(12), np.cos(phases), np.sin(phases)])
    assert np.array([matrix @ own, waves @ fourier, free]) == pytest.approx(result.controls)
    alike = qp.motcsolve(H, *arguments, basis=matrix)
    assert alike.parameters @ matrix.T == pytest.approx(alike.controls)
    assert qp.motcsolve(H, *arguments).parameters is None
