import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import DETUNED, GRID, UP, X, Z


def test_a_shape_whose_only_parameter_moves_a_jump_is_refused():
    shape = qp.Shape(lambda t, T, w: [0.5 * (t < w)], {"w": 4.2})
    with pytest.raises(ValueError, match=r"\['w'\] of the Shape move a jump"):
        qp.motcsolve([[X / 2, None]], UP, GRID, -Z, basis=shape)


def test_beside_such_a_parameter_only_the_limit_is_a_success():
    def solved(highest):
        shape = qp.Shape(lambda t, T, w, h: [h * (t < w)], {"w": 4, "h": 0.5}, {"h": (0, highest)})
        return qp.motcsolve([[X / 2, None]], UP, GRID, -Z, basis=shape, options={"starts": 1})

    assert solved(1).parameters["h"] * 4 == pytest.approx(np.pi, rel=0.1)
    with pytest.warns(UserWarning, match=r"\['w'\] of the Shape move a jump"):
        assert not solved(0.6).success


def test_a_steep_edge_is_no_jump():
    shape = qp.Shape(lambda t, T, w: [0.25 * (1 - np.tanh((t - w) / 0.05))], {"w": 4.2})
    result = qp.motcsolve([[X / 2, None]], UP, GRID, -Z, basis=shape)
    assert result.parameters["w"] == pytest.approx(2 * np.pi, abs=1e-3)


def by_gradient(t, T, height, beta):
    envelope = height * np.sin(np.pi * t / T) ** 2
    return envelope, beta * np.gradient(envelope)


def by_length(t, T, height, beta):
    return height * np.blackman(len(t)), beta


@pytest.mark.parametrize("f", [by_gradient, by_length])
def test_a_shape_that_assumes_even_times_is_told_so(f):
    shape = qp.Shape(f, {"height": 0.5, "beta": 0})
    with pytest.raises((ValueError, UserWarning), match="assume evenly spaced times"):
        qp.motcsolve(DETUNED, UP, GRID, -Z, basis=shape)
