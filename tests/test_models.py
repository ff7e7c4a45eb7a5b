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


def test_relaxation_has_the_times_of_the_datasheet():
    c_ops = models.relaxation([3, 2], T1=[50, np.inf], T2=[40, 7])
    plus = qutip.tensor(*((qutip.basis(n, 0) + qutip.basis(n, 1)).unit() for n in (3, 2)))
    final = qutip.mesolve(qutip.qzero([3, 2]), plus, [0, 10], c_ops).final_state
    first, second = (2 * final.ptrace(k).full() for k in range(2))
    assert [first[1, 1], first[0, 1]] == pytest.approx(np.exp([-10 / 50, -10 / 40]), rel=1e-5)
    assert [second[1, 1], second[0, 1]] == pytest.approx([1, np.exp(-10 / 7)], rel=1e-5)
    assert len(models.relaxation(2, 0.3, 0.6)) == 1
    with pytest.raises(ValueError, match="T2 exceeds 2 T1 = 100"):
        models.relaxation(3, 50, 101)
    with pytest.raises(ValueError, match="T1 must be a time above zero"):
        models.relaxation(3, 0, 1)


def test_dressed_states_continue_the_bare_ones():
    a, b = qutip.destroy(3) & qutip.qeye(2), qutip.qeye(3) & qutip.destroy(2)
    hop = 0.05j * (a.dag() @ b - b.dag() @ a)
    H0 = 5.5 * a.dag() @ a + 5 * b.dag() @ b + hop
    labels = [(1, 0), (0, 1), (0, 0)]
    for label, ket in zip(labels, models.dressed_states(H0, labels), strict=True):
        assert (H0 @ ket - qutip.expect(H0, ket) * ket).norm() < 1e-12
        assert qutip.basis([3, 2], list(label)).overlap(ket) == pytest.approx(1, abs=0.01)
    assert models.dressed_states(0 * H0, [3]) == [qutip.basis([3, 2], [1, 1])]
    with pytest.raises(ValueError, match=r"\(0, 1\), which no eigenstate.*50%"):
        models.dressed_states(5 * (a.dag() @ a + b.dag() @ b) + hop, [(0, 0), (0, 1)])
    with pytest.raises(ValueError, match="one level for each subsystem"):
        models.dressed_states(H0, [(0, 0, 0)])
