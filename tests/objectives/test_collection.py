import numpy as np
import pandas as pd
import pytest
import qutip
from scipy.stats import unitary_group

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z, random_hermitian, random_state, values_after

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)


def test_pandas_is_read_by_label():
    named, reversed_ = {"x": X, "y": Y}, pd.Series({"y": 1.0, "x": 0.0})
    front = qp.paretosolve(H, UP, TLIST, named, weights=pd.DataFrame({"y": [1, 0], "x": [0, 1]}))
    assert front.values == pytest.approx(np.eye(2)[::-1], abs=1e-3)
    assert front.best(reversed_) is front.best(pd.Series([0, 1])) is front[0]
    assert front.hypervolume(pd.Series({"y": -1, "x": 0.5})) == pytest.approx(0.5, abs=1e-3)
    assert qutip.expect(Y, qp.max_entropy_state(named, reversed_ / 2)) == pytest.approx(0.5)
    assert qp.classify(UP, named, reversed_).values.tolist() == [0, 1]
    assert front.objectives.dominates(reversed_, [0, 0.5])
    with pytest.raises(ValueError, match="must have the keys"):
        front.best(pd.Series({"y": 1, "z": 0}))
    for counts in (pd.Series({"1": 900, "0": 100}), pd.DataFrame({"1": [900], "0": [100]})):
        assert qp.MeasurementPlan(Z, [qutip.qeye(2)]).estimate(counts).values == pytest.approx(-0.8)


def test_ranges_are_reached_and_never_passed():
    rng = np.random.default_rng(0)
    rho0, op = random_state(3, "full", rng), random_hermitian(3, rng)
    ((low, high),) = qp.ParetoObjective(op).ranges(rho0)
    sampled = [values_after(U, rho0, [op]) for U in unitary_group.rvs(3, 3000, random_state=rng)]
    assert low <= np.min(sampled) < low + 0.05 * (high - low)
    assert high >= np.max(sampled) > high - 0.05 * (high - low)


def test_labels_values_and_dominance():
    wanted = qp.ParetoObjective({"x": X, "z": qp.Minimize(Z), "held": qp.Target(Z, 0.5)})
    assert wanted.labels == tuple(wanted.e_ops) == ("x", "z", "held")
    assert isinstance(wanted["x"], qp.Maximize)
    assert wanted.values(UP) == pytest.approx([0, 1, 1])
    assert wanted.dominates([0, 0, 0.5], [0, 0, 0.6])
    assert not wanted.dominates([1, 1, 0.5], [0, 0, 0.5])
    assert not wanted.dominates([0, 0, 0.5], [0, 0, 0.5])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: qp.Maximize(np.eye(2)), TypeError, "must be a Qobj"),
        (lambda: qp.Maximize(UP), ValueError, "proj"),
        (lambda: qp.Minimize(Z, -1), ValueError, "weight"),
        (lambda: qp.Target(Z, np.nan), ValueError, "value"),
        (lambda: qp.TargetState(2 * UP), ValueError, "norm"),
        (lambda: qp.ParetoObjective([Z, qutip.num(3)]), ValueError, r"objectives\[1\]"),
        (lambda: qp.ParetoObjective({"a": Z})["b"], KeyError, "labels"),
    ],
)
def test_bad_objectives_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
