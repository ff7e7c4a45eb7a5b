import numpy as np
import pytest

import qutip_pareto as qp
from qutip_pareto.solver.methods import on_kets
from tests import gates
from tests.judge import Judge


@pytest.mark.parametrize(("duration", "guess"), [(32, 0.18734), (24, None)])
def test_a_narrow_resonance_is_found_before_the_duration_is_blamed(duration, guess):
    H, gate, _ = gates.flux_cz(guess)
    result = qp.motcsolve(H, None, np.arange(duration + 1.0), gate, bounds=(0, 0.25))
    assert result.success
    assert result.values[0] > 1 - 1e-8


def test_a_gate_with_weak_loss_ends_at_an_optimum_of_the_master_equation():
    H, gate, c_ops = gates.coupler_cz(18)
    problem = H, None, np.arange(19.0), [gate], c_ops
    result = qp.motcsolve(*problem, bounds=gates.COUPLER_BOUNDS, options={"starts": 9})
    judge = Judge(*problem, bounds=gates.COUPLER_BOUNDS)
    parameters = judge.parameters_of(result)
    point = judge.at(parameters)
    step = judge.map.moved(parameters, point.row_jacobian[0]) - parameters
    assert result.success
    assert "best of 9 starts" in result.message
    assert np.linalg.norm(step) * judge.map.radian < 1e-4
    again = qp.motcsolve(*problem, bounds=gates.COUPLER_BOUNDS, start=result)
    assert result.values[0] <= again.values[0] + 1e-12 < result.values[0] + 1e-5


def test_a_pulse_is_finished_on_the_true_gradient_where_the_ket_model_is_rough(monkeypatch):
    """With a tenth of a lifetime, first order is off by enough to move the optimum."""
    monkeypatch.setattr(on_kets, "solve", None)
    H, gate, c_ops = gates.flux_cz()
    problem = H, None, np.arange(25.0), [gate], [5 * op for op in c_ops]
    result = qp.motcsolve(*problem, bounds=(0, 0.25), options={"starts": 1})
    judge = Judge(*problem, bounds=(0, 0.25))
    gradient = judge.at(judge.parameters_of(result)).row_jacobian[0] / judge.map.unit[0]
    assert result.success
    assert np.abs(gradient).max() < 1e-3
