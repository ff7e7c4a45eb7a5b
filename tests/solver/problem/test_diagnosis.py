import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)


@pytest.mark.parametrize(
    ("objectives", "words"),
    [
        ({"a": qp.Target(X, 0.3), "b": qp.Target(2 * X, 0.3)}, r"\['a'\].*\['b'\] contradict"),
        ([qp.Target(X, 0.8), qp.Target(Z, 0.8)], "outside the attainable set"),
        ([qp.Target(op, 0) for op in (X, Y, Z)], "convex"),
        (qp.TargetState(qutip.qdiags([0.7, 0.3], 0)), "eigenvalues differ"),
    ],
)
def test_impossible_targets_end_promptly_with_the_cause(objectives, words):
    with pytest.warns(UserWarning, match=words):
        result = qp.motcsolve(H, UP, TLIST, objectives)
    assert not result.success
    assert result.stats["evaluations"] < 100


def test_an_uncontrollable_system_is_named():
    with pytest.warns(UserWarning, match="not fully controllable"):
        assert not qp.motcsolve([Z, [Z, None]], UP, TLIST, X).success


def test_time_is_blamed_if_the_algebra_reaches_the_target():
    flip = qp.TargetState(qutip.basis(2, 1))
    with pytest.warns(UserWarning, match="T = 2 is too short"):
        qp.motcsolve([0 * Z, [X / 2, None]], UP, np.linspace(0, 2, 21), flip, bounds=(-1, 1))
