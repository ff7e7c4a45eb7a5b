import pickle

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.core.ties import Scaled
from tests import gates, problems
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


def test_a_control_with_a_linear_response_is_a_plain_control():
    X, Z, up = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
    terms = [1e4 * X, None], qp.control(1e4 * X), qp.control(X, response=lambda u: 1e4 * u)
    results = [qp.motcsolve([Z, own], up, np.linspace(0, 5, 21), -Z) for own in terms]
    assert all(own.success for own in results)
    assert results[1].controls == pytest.approx(results[0].controls)
    assert np.abs(results[2].controls).max() < 10 * np.abs(results[0].controls).max()


def test_a_response_gets_its_own_control_and_its_arguments():
    X, Z, up = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
    H = [[Z, None], qp.control(X, response=lambda u, gain: gain * np.tanh(u))]
    result = qp.evaluate(H, up, qp.Pulse([0, 2], [[0], [0.5]]), Z, args={"gain": 3})
    assert result.values[0] == pytest.approx(np.cos(2 * 2 * 3 * np.tanh(0.5)))
    with pytest.raises(TypeError, match="response of control"):
        qp.control(X, response=2.0)


def test_a_flux_gate_needs_no_dummy_control():
    (drift, _, term), gate, _ = gates.flux_cz()
    flux = qp.control(term.op, response=lambda u: gates.flux_shift([u]))
    result = qp.motcsolve([drift, flux], None, np.arange(27.0), gate, bounds=(0, 0.25))
    assert result.evaluate(gates.flux_cz()[0])[0] > 1 - 1e-6
