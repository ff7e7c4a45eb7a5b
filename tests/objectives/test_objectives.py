import copy
import pickle

import numpy as np
import pytest
import qutip
from scipy.stats import unitary_group

import qutip_pareto as qp
from tests.problems import random_hermitian, random_state, values_after

X, Z, UP = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
EACH = [qp.Maximize(Z, 2), qp.Minimize(Z, 3), qp.Target(Z, 0.5), qp.TargetState(UP)]


@pytest.mark.parametrize("objective", EACH)
def test_an_objective_serves_as_an_e_op(objective):
    assert qutip.expect(objective, UP) == 1
    assert qutip.sesolve(Z, UP, [0, 1], e_ops=[objective]).expect[0][-1] == pytest.approx(1)


@pytest.mark.parametrize("objective", EACH)
def test_copies_keep_the_goal(objective):
    pickled = pickle.loads(pickle.dumps(objective))
    for twin in (objective.copy(), objective.to("dense"), copy.deepcopy(objective), pickled):
        assert repr(twin) == repr(objective)
        assert getattr(twin, "weight", None) == getattr(objective, "weight", None)
        assert twin == objective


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
