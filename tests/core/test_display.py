import io
import sys

import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import UP, X, Z

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_results_print_on_any_stream(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    result = qp.motcsolve(H, UP, TLIST, {"ζ": X, "z": qp.AtLeast(Z, 0.5)})
    looped = qp.ClosedLoop(H, UP, TLIST, qp.Target(Z, 0.8)).run(qp.SimulatedApparatus(H, UP, TLIST))
    print(result, result.objectives["z"], looped, looped.message, flush=True)
    assert b"\\u03b6" in sys.stdout.buffer.getvalue()
