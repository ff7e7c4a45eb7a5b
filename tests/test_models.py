import numpy as np
import pytest
import qutip

from qutip_pareto import models


def test_the_ladder_has_the_papers_matrices():
    ladder = models.ladder()
    assert ladder.drift.diag() == pytest.approx(np.linspace(0.1, 1.1, 11))
    assert -ladder.controls[0].full()[4, 1:8] == pytest.approx([0, 0.08, 0.15, 1, 0.15, 0.08, 0])


def test_a_thermal_state_is_qutips():
    state = models.thermal_state(qutip.num(6), kT=1 / np.log(1 + 1 / 0.4))
    assert state == qutip.thermal_dm(6, 0.4)
    assert models.thermal_state(qutip.qdiags([0, 0, 1], 0), 0).diag().tolist() == [0.5, 0.5, 0]


def test_the_random_field_has_only_the_transition_frequencies():
    field = models.random_field(qutip.qdiags([0, 1, 4], 0), np.linspace(0, 2 * np.pi, 65), seed=2)
    assert np.flatnonzero(np.abs(np.fft.rfft(field)) > 1e-9).tolist() == [1, 3, 4]


def test_the_spin_pairs_doublet_is_split_by_the_coupling():
    energies = models.spin_pair(coupling=7, offsets=(3, 0)).drift.diag().real
    assert energies[:2] - energies[2:] == pytest.approx([3 + 7 * np.pi, 3 - 7 * np.pi])


def test_the_transmons_second_transition_is_lower_by_the_anharmonicity():
    transmon = models.transmon(anharmonicity=-2, detuning=0.5)
    assert np.diff(transmon.drift.diag()) == pytest.approx([0.5, -1.5])
    assert transmon.observables["leakage"] == qutip.fock_dm(3, 2)
