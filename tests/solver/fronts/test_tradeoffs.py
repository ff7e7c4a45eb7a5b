from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip
from scipy.linalg import expm
from scipy.optimize import minimize

import qutip_pareto as qp
from tests import gates

TRANSMON = qp.models.transmon(3, anharmonicity=-1.4).hamiltonian()
GATE = qp.TargetGate(qutip.sigmax(), [0, 1])
LOSSES = qp.models.relaxation(3, T1=5e3, T2=4e3)


def small_front(leakage=None, c_ops=LOSSES, **further):
    wanted = {
        "time": qp.Duration(6, clock=1),
        "fidelity": GATE,
        "leakage": leakage or qp.Leakage([0, 1], when="peak"),
    }
    settings = {"bounds": (-0.8, 0.8), "within": {"fidelity": (0.99, None)}, "points": 4}
    return qp.paretosolve(TRANSMON, None, np.arange(11.0), wanted, c_ops, **settings | further)


def fidelity_and_leakages(controls):
    """On the master equation, for slots of length one."""
    channel = np.eye(9)
    leakages = []
    for x, y in controls.T:
        H = TRANSMON[0] + x * TRANSMON[1][0] + y * TRANSMON[2][0]
        channel = expm(qutip.liouvillian(H, LOSSES).full()) @ channel
        leakages.append(channel[8, [0, 4]].real.mean())
    return channel[[0, 1, 3, 4], [4, 3, 1, 0]].real.mean(), np.array(leakages)


@pytest.fixture(scope="module")
def front():
    return small_front(options={"starts": 2})


def test_the_values_are_those_of_the_master_equation(front):
    assert front.success
    assert len(front) == 4
    for point in front:
        fidelity, leakages = fidelity_and_leakages(point.controls)
        assert point.values == pytest.approx([len(leakages), fidelity, leakages.max()], abs=1e-9)
        assert fidelity >= 0.99 - 1e-8


@pytest.mark.slow
def test_scipy_cannot_lower_the_leakage_of_a_point_at_its_fidelity(front):
    point = front.best("leakage")

    def slacks(unknowns):
        fidelity, leakages = fidelity_and_leakages(unknowns[:-1].reshape(2, -1))
        return 100 * np.append(unknowns[-1] - leakages, fidelity - point.values[1])

    found = minimize(
        lambda unknowns: 100 * unknowns[-1],
        np.append(point.controls, point.values[2]),
        method="SLSQP",
        bounds=[(-0.8, 0.8)] * point.controls.size + [(0, 1)],
        constraints={"type": "ineq", "fun": slacks},
        options={"maxiter": 8},
    )
    assert found.x[-1] > 0.995 * point.values[2]


@pytest.mark.slow
def test_a_constraint_holds_at_every_point(front):
    cap = qp.AtMost(qp.Leakage([0, 1], when="peak"), 0.018)
    capped = small_front(cap, options={"starts": 1})
    assert front["leakage"].max() > 0.02
    assert capped.success
    for point in capped:
        assert fidelity_and_leakages(point.controls)[1].max() <= 0.018 + 1e-8


@pytest.mark.slow
def test_a_loss_that_moves_the_leakage_is_kept_in_the_search():
    heating = [0.03 * qutip.create(3)]
    front = small_front(c_ops=heating, within={"fidelity": (0.97, None)}, options={"starts": 1})
    assert front.success


@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_front_on_any_map(front, tmp_path):
    options = {"starts": 2, "checkpoint": tmp_path / "run"}
    with pytest.warns(UserWarning, match="max_evaluations"):
        small_front(options=options | {"max_evaluations": front.stats["evaluations"] * 9 // 10})
    with ThreadPoolExecutor(2) as pool:
        resumed = small_front(options=options | {"map": pool})
    assert resumed.values == pytest.approx(front.values, abs=1e-12)


@pytest.mark.slow
def test_a_transmon_behind_a_filter_has_no_hole_in_its_front():
    front = qp.paretosolve(**gates.transmon_front(), seed=0)
    assert front.success
    assert np.diff(np.sort(front["time"])).max() <= 3.5
    assert front.coverage_error < 0.15
