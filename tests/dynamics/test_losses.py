import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.qiskit import verify
from tests.problems import (
    DETUNED,
    DOWN,
    GRID,
    TIGHT,
    UP,
    X,
    Z,
)

TLIST = np.linspace(0, 10, 41)


def test_a_lossy_result_replays_and_says_which_bound_it_uses():
    c_ops = [0.3 * qutip.sigmam()]
    result = qp.motcsolve([Z, [X, None]], UP, TLIST, X, c_ops, bounds=(-1, 1))
    final = qutip.mesolve(result.H, UP, TLIST, result.c_ops, options=TIGHT).final_state
    assert result.success
    assert (final - result.final_state).norm() < 1e-6
    assert (result.bound, result.propagator) == ("eigenvalue", None)
    assert result.gap == pytest.approx(1 - qutip.expect(X, final), abs=1e-6)
    with pytest.raises(ValueError, match="no unitary propagator"):
        verify(result)
    assert verify(result, direct=True).success


def test_loss_reaches_what_no_unitary_does():
    wanted = [qp.Target(Z, -0.5), qp.Target(X, 0.2)]
    result = qp.motcsolve([Z, [X, 0]], qutip.qeye(2) / 2, TLIST, wanted, [0.5 * qutip.sigmam()])
    assert result.values == pytest.approx([-0.5, 0.2], abs=1e-7)


def test_samples_of_a_rate_at_the_edges_warn_and_the_advice_gives_qutips_value():
    tlist = np.linspace(0, 4, 9)
    lower = qutip.destroy(2)
    with pytest.warns(UserWarning, match=r"c_ops\[0\] has 9 samples.*lags half a slot"):
        qp.ControlSystem([[Z, 0]], tlist, [[lower, 0.2 * tlist]])
    advised = qutip.coefficient(0.2 * tlist, tlist=tlist)
    system = qp.ControlSystem([[Z, 0]], tlist, [[lower, advised]])
    left = system.jacobian(DOWN, qutip.num(2), system.guess)[0]
    assert left == pytest.approx(np.exp(-0.04 * 4**3 / 3), abs=2e-3)


def test_a_superoperator_takes_its_coefficient_as_the_rate():
    c_ops = [[qutip.lindblad_dissipator(qutip.destroy(2)), lambda t: 0.05]]
    system = qp.ControlSystem([[Z, 0]], GRID, c_ops)
    assert system.jacobian(DOWN, qutip.num(2), system.guess)[0] == pytest.approx(np.exp(-0.6))


COMMUTATOR = qutip.spre(0.1 * Z) - qutip.spost(0.1 * Z)
FEEDBACK = {"z": qutip.SESolver.ExpectFeedback(Z, default=0)}
FED_BACK = qutip.QobjEvo([Z, lambda t, z: z], args=FEEDBACK)


@pytest.mark.parametrize(
    ("H", "c_ops"),
    [
        ([COMMUTATOR, *DETUNED[1:]], None),
        (DETUNED, [COMMUTATOR]),
        (DETUNED, [[qutip.liouvillian(Z), 1j]]),
        ([*DETUNED, [COMMUTATOR, None]], None),
    ],
)
def test_a_superoperator_must_keep_states_hermitian(H, c_ops):
    with pytest.raises(ValueError, match="does not keep states Hermitian"):
        qp.motcsolve(H, None, GRID, qp.TargetGate(X), c_ops)


@pytest.mark.parametrize(
    "arguments",
    [
        {"H": [FED_BACK, *DETUNED[1:]]},
        {"H": [*DETUNED, [FED_BACK, None]]},
        {"H": DETUNED, "c_ops": [FED_BACK]},
        {"H": [*DETUNED, qp.fixed(Z, lambda t, z: z)], "args": FEEDBACK},
    ],
)
def test_feedback_from_the_state_is_refused(arguments):
    with pytest.raises(ValueError, match="feedback from the state"):
        qp.motcsolve(rho0=UP, tlist=GRID, objectives=X, **arguments)
