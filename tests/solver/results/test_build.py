import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.dynamics.controls.slot_region import SlotRegion
from tests.problems import UP, X, Z, expm_propagator


def test_the_gap_is_in_the_units_of_the_observable():
    result = qp.motcsolve(
        [0 * Z, [X / 2, None]], UP, np.linspace(0, 1, 11), qp.Minimize(7 * Z + 3), bounds=(-1, 1)
    )
    assert result.gap == pytest.approx(7 * (1 + np.cos(1)), abs=1e-6)


def test_a_sparse_drift_with_a_trace_keeps_its_phase():
    n, a, tlist = qutip.num(80), qutip.destroy(80), np.linspace(0, 0.5, 11)
    result = qp.motcsolve([n, [a + a.dag(), None]], qutip.basis(80, 0), tlist, qp.Target(n, 0.5))
    assert (result.final_state - result.replay().final_state).norm() < 1e-6


@pytest.mark.parametrize("bounds", [qp.Slew(0.1), qp.Modulus(1, low=0.8), (-0.3, 0.3)])
def test_a_pulse_that_passes_its_bounds_is_no_success(bounds, monkeypatch):
    monkeypatch.setattr(SlotRegion, "_tidied", lambda *_: np.array([[0.5, 0.0], [0.0, 0.1]]))
    H = [[qutip.sigmax(), None], [qutip.sigmay(), None]]
    with pytest.warns(UserWarning, match="passes bounds by"):
        result = qp.motcsolve(
            H, qutip.basis(2, 0), [0, 1, 2], qp.AtLeast(qutip.sigmaz(), -1), bounds=bounds
        )
    assert not result.success


@pytest.mark.slow
def test_a_stiff_system_of_over_256_levels_gives_its_result():
    a, tlist = qutip.destroy(260), np.linspace(0, 1, 3)
    kerr, drive = 30 * a.dag() ** 2 * a**2, a + a.dag()
    start, target = qutip.basis(260, 0), qutip.basis(260, 1)
    result = qp.motcsolve(
        [kerr, [drive, 1.4]], start, tlist, target.proj(), bounds=(0, 1.5), options={"starts": 1}
    )
    U = expm_propagator(kerr, [drive], result.controls, tlist)
    assert result.values[0] == pytest.approx(abs(U[1, 0]) ** 2, abs=1e-8)
    assert result.propagator.full()[:, 0] == pytest.approx(U[:, 0], abs=1e-7)
