import numpy as np
import pytest

import qutip_pareto as qp
from qutip_pareto.qiskit import verify
from tests.problems import UP, X, Z

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: qp.motcsolve(H, UP, range(10**8 + 1), X), "tlist"),
        (lambda: qp.paretosolve(H, UP, TLIST, [X, Z], points=10**9), "points"),
        (lambda: qp.kinematic_front(UP, [X, Z], 10**9), "points"),
        (lambda: qp.mub_bases(10**5), "N"),
        (lambda: qp.mub_observables([10**10] * 3), "N"),
        (lambda: qp.Fourier(10**6), "modes"),
        (lambda: qp.BSplines(10**6), "count"),
        (lambda: qp.Track(steps=10**9), "steps"),
        (lambda: qp.simulate_counts(UP, [X], 10**20), "shots"),
        (lambda: qp.ClosedLoop(H, UP, TLIST, X, shots=10**20), "shots"),
        (lambda: verify(UP, shots=10**20, propagator=X, observables=Z), "shots"),
        (lambda: qp.ControlSystem(H, TLIST).gramians(UP, X, 10**9), "samples"),
        (lambda: qp.models.ladder(10**6), "levels"),
    ],
)
def test_an_absurd_size_is_refused_with_its_name_and_the_limit(call, name):
    with pytest.raises(ValueError, match=rf"^{name} .*(at most|limit is) \d"):
        call()
