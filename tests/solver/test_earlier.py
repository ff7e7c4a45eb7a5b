import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)
LOSSY = {"c_ops": [0.1 * qutip.sigmap()], "bounds": (-0.3, 0.3)}


@pytest.fixture(scope="module")
def earlier():
    return qp.motcsolve(H, UP, TLIST, -Z, **LOSSY)


def test_a_start_at_an_optimum_takes_a_handful_of_evaluations(earlier):
    again = qp.motcsolve(H, UP, TLIST, -Z, **LOSSY, start=earlier)
    assert again.success
    assert again.values == pytest.approx(earlier.values, abs=1e-7)
    assert again.stats["evaluations"] <= 20


@pytest.mark.filterwarnings("ignore:Stopped")
@pytest.mark.parametrize("tlist", [np.linspace(0, 10, 121), np.linspace(5, 15, 81)])
def test_a_start_is_carried_to_a_finer_grid(earlier, tlist):
    result = qp.motcsolve(H, UP, tlist, -Z, **LOSSY, start=earlier, options={"max_evaluations": 1})
    assert result.values == pytest.approx(earlier.values, abs=1e-9)


def test_for_a_longer_time_a_start_is_stretched_or_padded_whichever_is_better():
    longer = np.linspace(0, 15, 61)
    for drift in (Z, 0 * Z):
        short = qp.motcsolve([drift, [X, None]], UP, TLIST, -Z)
        result = qp.motcsolve([drift, [X, None]], UP, longer, -Z, start=short)
        assert result.success
        assert result.stats["evaluations"] == 2


def test_a_front_serves_as_the_start_of_a_pulse_and_of_a_front():
    front = qp.paretosolve(H, UP, TLIST, [X, Y], points=6)
    pulse = qp.motcsolve(H, UP, TLIST, Y, start=front)
    assert pulse.stats["evaluations"] == 6
    assert np.array_equal(pulse.controls, front[int(front.values[:, 1].argmax())].controls)
    local = qp.paretosolve(H, UP, TLIST, [-Z, qp.Fluence()], **LOSSY, points=5)
    again = qp.paretosolve(H, UP, TLIST, [-Z, qp.Fluence()], **LOSSY, points=5, start=local)
    assert again.success
    assert again.values == pytest.approx(local.values, abs=0.01)
    assert again.stats["evaluations"] < local.stats["evaluations"]


def test_a_bad_start_is_named(earlier, tmp_path):
    with pytest.raises(TypeError, match=r"start must be a Pulse or a result.*Pulse\(times"):
        qp.motcsolve(H, UP, TLIST, X, start=earlier.controls)
    with pytest.raises(ValueError, match="start has 1 controls, but H has 2"):
        qp.motcsolve([*H, [Y, None]], UP, TLIST, X, start=earlier)
    qp.motcsolve(H, UP, TLIST, X, options={"checkpoint": tmp_path / "run"})
    with pytest.raises(ValueError, match="another problem"):
        qp.motcsolve(H, UP, TLIST, X, start=earlier, options={"checkpoint": tmp_path / "run"})


def test_a_start_from_a_nearby_optimum_takes_a_few_newton_steps():
    def least_time(limit, **further):
        H = [0.2 * qutip.sigmaz(), [qutip.sigmax() / 2, None], [qutip.sigmay() / 2, None]]
        wanted = [qp.AtLeast(qp.TargetGate(qutip.sigmax()), 0.9999), qp.Duration()]
        tlist = np.linspace(0, 8, 31)
        return qp.motcsolve(H, None, tlist, wanted, bounds=qp.Modulus(limit), **further)

    cold = least_time(1.02)
    warm = least_time(1.02, start=least_time(1))
    assert warm.values == pytest.approx(cold.values, abs=1e-6)
    assert warm.stats["evaluations"] <= 15
    assert least_time(1.02, start=warm).stats["evaluations"] <= 2
