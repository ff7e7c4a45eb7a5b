import pickle

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.core.ties import Scaled
from tests import problems
from tests.problems import GRID, UP, X, Y, Z, expm_propagator


def test_a_rotor_replays_with_the_square_of_its_field(tmp_path):
    H, cos = problems.rotor()
    result = qp.motcsolve(H, qutip.basis(11, 0), np.linspace(0, np.pi, 301), cos)
    pulse = [result.controls[0], result.controls[0] ** 2]
    ket = expm_propagator(H[0], [-cos, H[2].op], pulse, result.times)[:, 0]
    assert np.vdot(ket, cos.full() @ ket).real == pytest.approx(cos.eigenenergies()[-1], abs=1e-7)
    assert pickle.loads(pickle.dumps(result)).replay().expect[0][-1] == pytest.approx(
        result.values[0], abs=1e-6
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda u, k: k * u[0] ** 2,
        lambda u, args: args["k"] * u[0] ** 2,
        lambda u, k=9: k * u[0] ** 2,
    ],
)
def test_a_tied_function_takes_args(function):
    def values(tie, **arguments):
        H = qp.Ensemble.around([[X, 0.3], qp.tied(Z, tie)], amplitudes=[0.9, 1.1])
        return qp.motcsolve(H, UP, GRID, qp.AtLeast(Y, -1), **arguments).member_values

    expected = values(lambda u: 0.5 * u[0] ** 2)
    assert values(function, args={"k": 0.5, "other": 1}) == pytest.approx(expected)


def test_errors_of_the_amplitude_compound_in_a_tied_term():
    term = Scaled.of(lambda u: u[0] ** 2).times(2).times(3)
    assert term(np.array([0.5])) == 9
