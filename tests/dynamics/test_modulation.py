import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import signals
from tests.problems import UP, X, Y, Z

TLIST = np.linspace(0, 6, 7)
LOWER = qutip.sigmam()


def turning(t, w):
    return np.exp(1j * w * t)


def wave(t):
    return np.cos(t)


def true_value(H, result, op=Y):
    final = signals.densities(H, signals.played(result), result.times, UP)[-1]
    return np.trace(op.full() @ final).real


def test_a_carrier_takes_args_and_keeps_its_frequency_when_the_duration_changes():
    def system(w):
        half = qutip.QobjEvo([LOWER, turning], args={"w": w})
        return [4 * Z, [half + half.dag(), None]]

    flip = qp.AtLeast(qp.TargetState(X @ UP), 0.9)
    result = qp.motcsolve(
        system(1), UP, TLIST, flip, cost=qp.Duration(), bounds=(-1, 1), args={"w": 8}
    )
    assert result.times[-1] == pytest.approx(np.arcsin(0.9**0.5), rel=1e-6)
    assert true_value(system(8), result, Z) == pytest.approx(-0.8, abs=1e-7)


def test_members_with_different_carriers_and_without_any_have_their_true_values():
    members = [[Z, [qutip.QobjEvo([X, lambda t, w=w: np.cos(w * t)]), 0.4]] for w in (2, 2, 3)]
    members.append([Z, [X, None]])
    result = qp.motcsolve(qp.Ensemble(members), UP, TLIST, qp.Target(Y, 0.2))
    expected = [true_value(H, result) for H in members]
    assert result.member_values[:, 0] == pytest.approx(expected, abs=2e-8)
    assert np.mean(expected) == pytest.approx(0.2, abs=4e-8)


@pytest.mark.parametrize("order", [0, 3])
def test_a_drift_from_samples_is_followed(order):
    H = [qutip.QobjEvo([Z, np.cos(TLIST)], tlist=TLIST, order=order), [X, 0.3]]
    result = qp.motcsolve(H, UP, TLIST, qp.Target(Y, 0.2))
    assert true_value(H, result) == pytest.approx(0.2, abs=4e-8)


def test_a_constant_qobjevo_is_a_plain_operator():
    plain = qp.motcsolve([Z, [X, None]], UP, TLIST, Y)
    wrapped = qp.motcsolve([qutip.QobjEvo(Z), [qutip.QobjEvo(X), None]], UP, TLIST, Y)
    assert (wrapped.controls == plain.controls).all()


def test_with_substeps_a_fixed_function_is_followed_and_stretches_with_the_slots():
    H = [[X, 0.3], qp.fixed(Z, lambda t: np.cos(3 * t))]
    wanted = [qp.AtLeast(Y, -1), qp.Target(qp.Duration(), 3)]
    result = qp.motcsolve(H, UP, TLIST, wanted, options={"substeps": 100})
    faster = [H[0], qp.fixed(Z, lambda t: np.cos(6 * t))]
    assert result.values[0] == pytest.approx(true_value(faster, result), abs=1e-8)
    assert result.evaluate(H) == pytest.approx(result.values, abs=1e-8)


@pytest.mark.slow
def test_a_cross_resonance_gate_in_the_laboratory_frame_is_reported_rightly():
    H, gate = signals.cross_resonance()
    result = qp.motcsolve(H, None, np.linspace(0, 45, 91), gate)
    error = signals.cross_resonance_error(H, gate, result)
    assert error < 1e-7
    assert 1 - result.values[0] == pytest.approx(error, abs=1e-8)


@pytest.mark.parametrize(
    ("op", "words"),
    [
        (qutip.QobjEvo([LOWER, wave]), r"H\[1\] is not Hermitian"),
        (qutip.QobjEvo([X, lambda t: np.nan if t > 3 else 1]), r"H\[1\] has NaN"),
        (qutip.QobjEvo([X, lambda t: {0: 1}[int(t)]]), r"H\[1\] cannot be evaluated"),
        (qutip.QobjEvo([qutip.liouvillian(X), wave]), "pass losses as c_ops"),
    ],
)
def test_a_bad_operator_is_refused_by_name(op, words):
    with pytest.raises(ValueError, match=words):
        qp.motcsolve([Z, [op, None]], UP, TLIST, Y)


@pytest.mark.parametrize("make", [qp.ControlSystem, lambda H, t: qp.ClosedLoop(H, UP, t, Y)])
def test_what_keeps_to_slots_refuses_an_operator_that_evolves(make):
    with pytest.raises(TypeError, match="constant within each slot"):
        make([Z, [qutip.QobjEvo([X, wave]), None]], TLIST)
