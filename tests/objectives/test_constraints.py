import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z

TLIST = np.linspace(0, 10, 41)


def test_inequalities_bind_only_where_they_must():
    wanted = [X, qp.AtLeast(Z, 0.6), qp.AtMost(Y, 0.5), qp.AtLeast(qutip.qeye(2), -7)]
    assert qp.motcsolve([Z, [X, None]], UP, TLIST, wanted).values == pytest.approx(
        [0.8, 0.6, 0, 1], abs=2e-4
    )
    assert qp.motcsolve([Z, [X, 0]], UP, TLIST, qp.AtLeast(Z, 0.6)).stats["evaluations"] == 1


@pytest.mark.parametrize("method", ["motc", "steepest"])
@pytest.mark.parametrize("bounds", [None, (-0.05, 0.05)])
def test_targets_that_compete_end_at_the_least_weighted_distance(method, bounds, tmp_path):
    X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    targets = [qp.Target(X, 1, weight=9), qp.Target(Z, 0.2 if bounds else 1)]
    arguments = {"bounds": bounds, "options": {"method": method}}
    with pytest.warns(UserWarning, match="outside the attainable set"):
        result = qp.motcsolve([[Y, 0.02]], qutip.basis(2, 0), np.arange(11), targets, **arguments)
    angles = np.linspace(0, 1 if bounds else np.pi, 100_001)
    best = angles[
        (9 * (np.sin(angles) - 1) ** 2 + (np.cos(angles) - targets[1].value) ** 2).argmin()
    ]
    assert result.values == pytest.approx([np.sin(best), np.cos(best)], abs=2e-3)
    result.save(tmp_path / "result")
    assert qp.load(tmp_path / "result").objectives[0].weight == 9


def test_contradictory_targets_end_at_their_weighted_mean():
    Z, H = qutip.sigmaz(), [[qutip.sigmax(), None]]
    targets = [qp.Target(Z, 0, 3), qp.Target(Z, 0.4)]
    with pytest.warns(UserWarning, match="contradict"):
        result = qp.motcsolve(H, qutip.basis(2, 0), np.arange(11), targets)
    assert result.values == pytest.approx([0.1, 0.1], abs=1e-5)
