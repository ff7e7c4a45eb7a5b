import pickle

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import signals
from tests.problems import UP, X, Y, Z


def played(shape, result, controls=2):
    rows = signals.shaped(result, shape.f)
    return lambda t: np.pad(rows(t), (0, controls - len(rows(t))))


@pytest.mark.parametrize("name", qp.shapes.__all__)
@pytest.mark.parametrize(("unit", "strength"), [(1.0, 0.5), (1e-6, np.pi)])
def test_each_shape_inverts_a_qubit_from_its_default_guess(name, unit, strength):
    shape = pickle.loads(pickle.dumps(getattr(qp.shapes, name)()))
    H = [[strength * X, None], [strength * Y, None]]
    result = qp.motcsolve(H, UP, unit * np.linspace(0, 20, 41), -Z, basis=shape)
    assert result.history["values"][0, 0] > 0.98
    U = signals.propagator(H, played(shape, result), result.times[::8], 1e-10)
    assert abs(U[1, 0]) == pytest.approx(1, abs=1e-7)


def test_drag_keeps_a_transmon_from_leaking():
    H, tlist = signals.transmon(), np.linspace(0, 16, 17)
    shapes = qp.shapes.gaussian(), qp.shapes.drag()
    plain, drag = (qp.motcsolve(H, None, tlist, signals.X_GATE, basis=own) for own in shapes)
    U = signals.propagator(H, played(shapes[1], drag), tlist)
    assert signals.gate_error(U, X) < 1e-6 < 1e-3 < 1 - plain.values[0]


def test_the_second_quadrature_of_drag_is_the_derivative_of_the_first():
    t = np.linspace(0, 10, 2001)
    first, second = qp.shapes.drag().f(t, 10, amplitude=2, sigma=3, beta=0.5, detuning=0)
    assert first[[0, 1000, -1]] == pytest.approx([0, 2, 0])
    assert second == pytest.approx(0.5 * np.gradient(first, t, edge_order=2), abs=1e-5)


@pytest.mark.parametrize("name", ["sech", "wurst"])
def test_an_adiabatic_shape_inverts_a_band(name):
    spins = qp.Ensemble([[d * Z / 2, [X / 2, None], [Y / 2, None]] for d in np.linspace(-1, 1, 7)])
    limits = {"bounds": qp.Modulus(1.5), "options": {"starts": 1, "tol": 1e-5}}
    shape = getattr(qp.shapes, name)()
    result = qp.motcsolve(spins, UP, np.linspace(0, 30, 61), -Z, basis=shape, **limits)
    assert result.member_values.min() > 0.999


def test_a_shape_goes_to_the_controls_that_are_named():
    H, tlist = [[Z, None], [X / 2, None]], np.linspace(0, 8, 9)
    shape = qp.shapes.flat_top(controls=1, bounds={"rise": (0.5, 0.5)})
    result = qp.motcsolve(H, UP, tlist, -Z, basis=shape)
    assert result.controls.sum(axis=1) == pytest.approx([0, np.pi], abs=1e-3)
    assert result.parameters["rise"] == 0.5
    with pytest.raises(ValueError, match="needs the controls"):
        qp.motcsolve([[qutip.sigmax(), None]], UP, tlist, -Z, basis=qp.shapes.drag())
