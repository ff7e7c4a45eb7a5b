import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import qutip_pareto as qp
from tests.problems import UP, X, Z

H = qp.models.transmon(3, anharmonicity=-1.4).hamiltonian()
GATE = qp.TargetGate(X, [0, 1])
PULSE = qp.Pulse(
    np.arange(13), [np.pi / 6 * np.sin(np.pi * (np.arange(12) + 0.5) / 12) ** 2, [0] * 12]
)
LOSSES = [0.02 * qutip.destroy(3), 0.03 * qutip.num(3)]


def channel(c_ops):
    total = np.eye(9)
    for sample in PULSE.controls[0]:
        total = expm(qutip.liouvillian(H[0] + sample * H[1][0], c_ops).full()) @ total
    return total


def error(c_ops):
    return 1 - channel(c_ops)[[0, 1, 3, 4], [4, 3, 1, 0]].real.mean()


def test_each_term_is_what_its_source_causes_alone():
    budget = qp.evaluate(H, None, PULSE, GATE, LOSSES).budget()
    leakage = channel([])[8, [0, 4]].real.mean()
    assert list(budget) == ["coherent", "leakage", "c_ops[0]", "c_ops[1]", "rest"]
    assert budget["leakage"] == pytest.approx(leakage)
    assert budget["coherent"] == pytest.approx(error([]) - leakage)
    for index, op in enumerate(LOSSES):
        assert budget[f"c_ops[{index}]"] == pytest.approx(error([op]) - error([]))
    assert sum(budget.values()) == pytest.approx(error(LOSSES))
    assert "c_ops[1]" in str(budget)
    assert len(budget.plot()[1].patches) == 5


def test_a_loss_that_changes_in_time_keeps_its_number_also_in_a_file(tmp_path):
    c_ops = [[LOSSES[0], lambda t: 1.0], LOSSES[1]]
    qp.evaluate(H, None, PULSE, GATE, c_ops).save(tmp_path / "gate")
    budget = qp.load(tmp_path / "gate").budget()
    assert budget["c_ops[0]"] == pytest.approx(error(LOSSES[:1]) - error([]))


def test_a_state_has_a_decay_and_a_noise():
    noise = qp.Noise(Z / 2, spectrum=1e-4, omega=np.geomspace(1e-3, 10, 20))
    wanted = {"flip": qp.TargetState(X @ UP), "rest": noise}
    drift = -1e-3j * UP.proj()
    result = qp.evaluate([drift, [X / 2, None]], UP, qp.Pulse([0, np.pi], [1.0]), wanted)
    budget = result.budget()
    assert budget["decay in H"] == pytest.approx(1e-3 * np.pi, rel=0.01)
    assert budget["rest (noise)"] == result.values[1]
    assert budget["coherent"] + budget["leakage"] + abs(budget["rest"]) < 1e-12


@pytest.mark.parametrize("worst_case", [False, True])
def test_an_ensemble_counts_as_in_the_values(worst_case):
    members = qp.Ensemble.around(H, amplitudes=[0.9, 1], worst_case=worst_case)
    result = qp.evaluate(members, None, PULSE, GATE, LOSSES[:1])
    budget = result.budget()
    assert abs(budget["rest"]) < 1e-12
    assert sum(budget.values()) == pytest.approx(1 - result.values[0])


def test_a_front_draws_its_sources_over_the_duration():
    wanted = {"gate": GATE, "time": qp.Duration(3, clock=1)}
    front = qp.paretosolve(
        H, None, np.arange(7), wanted, LOSSES, bounds=(-0.7, 0.7), options={"starts": 1}
    )
    _, ax = front.plot_budget()
    assert ax.get_xlabel() == "time"
    assert ax.lines[0].get_ydata() == pytest.approx(1 - front["gate"][np.argsort(front["time"])])


def test_it_needs_a_fidelity():
    with pytest.raises(ValueError, match="no TargetGate or TargetState"):
        qp.evaluate([[X, None]], UP, qp.Pulse([0, 1], [1.0]), Z).budget()
