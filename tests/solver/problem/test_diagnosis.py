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


DRIVEN = [0.1 * Z, [X / 2, None], [Y / 2, None]]
FLIP = qp.TargetState(qutip.basis(2, 1))


@pytest.mark.parametrize(
    ("objectives", "bounds", "words"),
    [
        (
            {"cap": qp.AtMost(qp.Peak(Z), 0.5), "flip": FLIP},
            qp.Modulus(1),
            "'cap'.*already in rho0",
        ),
        (
            {"cap": qp.AtMost(qp.Peak(-Z), 0), "flip": qp.AtLeast(FLIP, 0.9)},
            qp.Modulus(1),
            r"constraint objectives\['cap'\] limits the pulse",
        ),
        (
            {"cap": qp.AtMost(qp.Fluence(), 2), "flip": FLIP},
            qp.Modulus(1, low=1),
            r"constraint objectives\['cap'\] limits the pulse, given the bounds",
        ),
        (
            [qp.AtLeast(FLIP, 0.99), qp.Duration(longest=2)],
            qp.Modulus(1),
            "duration has reached its upper limit, T = 2",
        ),
    ],
)
def test_a_failure_names_what_binds(objectives, bounds, words):
    with pytest.warns(UserWarning, match=words):
        qp.motcsolve(DRIVEN, UP, np.linspace(0, 12, 13), objectives, bounds=bounds)


def test_a_basis_that_binds_is_named():
    """Slow splines cannot follow the qubit's frequency."""
    with pytest.warns(UserWarning, match="basis limits the pulse"):
        qp.motcsolve(
            [20 * Z, [X, 0.01]],
            UP,
            np.linspace(0, 10, 201),
            FLIP,
            basis=qp.BSplines(6, zero_ends=True),
            bounds=(-50, 50),
            options={"starts": 1},
        )


def test_a_cap_on_the_duration_beyond_tlist_says_how_to_let_it_grow():
    wanted = [FLIP, qp.AtMost(qp.Duration(), 5)]
    result = qp.motcsolve(DRIVEN, UP, np.linspace(0, 1, 9), wanted, bounds=qp.Modulus(1))
    assert "Duration(longest=5)" in result.message
