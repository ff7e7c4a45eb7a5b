import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z

WANTED = {"up": UP.proj(), "z": qp.Minimize(Z), "cost": qp.Fluence(), "y": qp.Target(Y, 0)}


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"within": {"time": (0, 1)}}, "within names 'time'.*'up'"),
        ({"within": [(0, 1)]}, "must be a dict"),
        ({"within": {"up": 0.9}}, "must be a pair"),
        ({"within": {"up": (0.9, 0.1)}}, "low < high"),
        ({"within": {"up": (np.nan, 1)}}, r"within\['up'\]"),
        ({"within": {"y": (0, 1)}}, "is a constraint"),
        ({"within": {"up": (1, 2)}, "log": True}, "a fidelity below 1"),
        ({"within": {"cost": (None, 0)}, "log": "cost"}, "values above 0"),
        ({"log": ["z"]}, "can be negative"),
        ({"log": ["leakage"]}, "log names 'leakage'"),
        ({"log": True, "weights": [1, 1, 1]}, "weights fixes each"),
    ],
)
def test_a_bad_wish_is_named(wishes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qp.paretosolve([Z, [X, None]], UP, np.linspace(0, 5, 9), WANTED, **wishes)
