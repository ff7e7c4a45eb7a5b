import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import signals
from tests.problems import UP, X, Y, Z
from tests.signals import GHZ, X_GATE

TLIST = np.linspace(0, 4, 9)
H = [0.3 * Z, [X / 2, None]]
DECAY = [0.2 * qutip.sigmam()]


def true_value(system, result, op, rho0=UP, c_ops=()):
    final = signals.densities(system, signals.played(result), result.times, rho0, c_ops)[-1]
    return np.trace(op.full() @ final).real


@pytest.fixture(scope="module")
def lossy():
    return qp.motcsolve(H, UP, TLIST, [Y, qp.Fluence(weight=0.01)], DECAY, bounds=(-1, 1))


def test_what_is_not_given_is_the_results_own(lossy):
    other = [0.5 * Z, [Y, 7.0]]
    assert lossy.evaluate() == pytest.approx(lossy.values)
    assert lossy.evaluate(other) == pytest.approx(
        [true_value(other, lossy, Y, UP, DECAY), lossy.values[1]]
    )
    assert lossy.evaluate(c_ops=[])[0] == pytest.approx(true_value(H, lossy, Y))
    assert lossy.evaluate(rho0=X @ UP)[0] == pytest.approx(true_value(H, lossy, Y, X @ UP, DECAY))
    wanted = {"x": qp.Minimize(X), "time": qp.Duration(), "rough": qp.Roughness()}
    expected = [true_value(H, lossy, X, UP, DECAY), 4, 2 * (np.diff(lossy.controls) ** 2).sum()]
    assert lossy.evaluate(objectives=wanted) == pytest.approx(expected)


def test_an_ensemble_has_a_row_for_each_member_and_no_loss_twice():
    members = [H, [Z, H[1]]]
    ensemble = qp.Ensemble(members, c_ops=[[0.1 * Z], []])
    result = qp.motcsolve(ensemble, UP, TLIST, Y, DECAY, bounds=(-1, 1))
    expected = [
        [true_value(H, result, Y, UP, [0.1 * Z, *DECAY])],
        [true_value(members[1], result, Y, UP, DECAY)],
    ]
    assert result.evaluate() == pytest.approx(np.array(expected))
    assert result.evaluate(ensemble) == pytest.approx(np.array(expected))
    assert result.evaluate(members[1], c_ops=DECAY) == pytest.approx(expected[1])
    with pytest.raises(ValueError, match="different losses"):
        result.evaluate(H)


def test_several_transfers_are_one_value(tmp_path):
    states = [UP, (UP + X @ UP).unit()]
    result = qp.motcsolve(H, states, TLIST, qp.TargetState([X @ UP, states[1]]), bounds=(-1, 1))
    result.save(tmp_path / "file")
    other = [Z, H[1]]
    each = [true_value(other, result, (X @ own).proj(), own) for own in states]
    assert qp.load(tmp_path / "file").evaluate() == pytest.approx(result.values)
    expected = np.array([result.values, [np.mean(each)]])
    assert result.evaluate(qp.Ensemble([H, other])) == pytest.approx(expected)


def test_a_gate_follows_to_more_levels_through_its_filter():
    transfer = qp.TransferFunction.gaussian(0.3 * GHZ, tail=2)
    tlist = np.linspace(0, 8, 17)
    result = qp.motcsolve(signals.transmon(3), None, tlist, X_GATE, transfer=transfer)
    played = signals.played(result, signals.gaussian_step(0.3 * GHZ))
    error = signals.gate_error(signals.propagator(signals.transmon(5), played, [0, 10]), X)
    assert error > 1e-5
    assert 1 - result.evaluate(signals.transmon(5))[0] == pytest.approx(error, abs=1e-9)


@pytest.mark.parametrize("subspace", [None, [0, 1, 2, 3]])
def test_the_levels_of_two_subsystems_keep_their_meaning(subspace):
    def pair(levels):
        a, b = (
            qutip.destroy(levels) & qutip.qeye(levels),
            qutip.qeye(levels) & qutip.destroy(levels),
        )
        return [a.dag() @ b + b.dag() @ a + a.dag() @ a, [a + a.dag(), None], [b + b.dag(), None]]

    gate = qutip.gates.cnot()
    start = qutip.basis([2, 2], [1, 0])
    wanted = [qp.TargetGate(gate, subspace), qp.TargetState(start)]
    result = qp.motcsolve(pair(2), start, TLIST, wanted, bounds=(-0.3, 0.3), options={"starts": 1})
    U = signals.propagator(pair(3), signals.played(result), result.times)
    kept = U[np.ix_([0, 1, 3, 4], [0, 1, 3, 4])]
    expected = [1 - signals.gate_error(kept, gate), abs(U[3, 3]) ** 2]
    assert result.evaluate(pair(3)) == pytest.approx(expected, abs=1e-9)


def test_a_staircase_is_followed_in_the_laboratory_frame():
    result = qp.motcsolve([[X / 2, 0.7]], UP, TLIST, -Z)
    frame = [10 * Z, [qutip.QobjEvo([X, lambda t, w: np.cos(w * t)], args={"w": 20}), None]]
    assert result.evaluate(frame)[0] == pytest.approx(true_value(frame, result, -Z), abs=1e-8)
    assert result.evaluate(frame, args={"w": 30})[0] < 0


def test_what_cannot_be_evaluated_is_refused(lossy):
    with pytest.raises(ValueError, match="H has 2 controls"):
        lossy.evaluate([*H, [Y, None]])
    system = [*H, qp.tied(Z, lambda u: u[0] ** 2)]
    result = qp.motcsolve(system, UP, TLIST, qp.Target(Z, 0))
    for call in (result.plot_robustness, lambda: result.evaluate(None, qp.Sensitivity(control=0))):
        with pytest.raises(ValueError, match="Pass the Hamiltonian again"):
            call()
    stronger = [H[0], [1.1 * H[1][0], None], qp.tied(Z, lambda u: (1.1 * u[0]) ** 2)]
    line = result.plot_robustness(H=system)[1].lines[0]
    assert line.get_ydata()[-1] == pytest.approx(true_value(stronger, result, Z))


def test_robustness_has_rabis_formula():
    result = qp.motcsolve([[X / 2, np.pi / 4]], UP, TLIST, {"flip": qp.TargetState(X @ UP)})

    def error(factor, detuning):
        rate = np.hypot(factor * np.pi / 4, detuning)
        return 1 - (factor * np.pi / 4 / rate * np.sin(2 * rate)) ** 2

    factors, sizes = np.array([0.8, 0.9, 1.2]), np.array([-0.2, 0.1])
    ax = result.plot_robustness(amplitudes=factors)[1]
    assert ax.lines[0].get_ydata() == pytest.approx(error(factors, 0))
    assert (ax.get_ylabel(), ax.get_yscale()) == ("1 − flip", "log")
    ax = result.plot_robustness(shift=Z / 2, sizes=sizes, objective="flip")[1]
    assert ax.lines[0].get_ydata() == pytest.approx(error(1, sizes))
    ax = result.plot_robustness(shift=Z / 2, sizes=sizes, amplitudes=factors)[1]
    assert ax.collections[0].get_array().data == pytest.approx(error(factors[:, None], sizes))


def test_a_function_of_time_stretches_with_a_free_duration_in_another_model_too():
    system = [*H, qp.fixed(Y, lambda t: 0.1 * t)]
    limits = {"bounds": (-2, 2), "cost": qp.Duration(), "options": {"starts": 1}}
    result = qp.motcsolve(system, UP, TLIST, qp.AtMost(Z, -0.5), **limits)
    assert result.times[-1] < 2
    assert result.evaluate(system) == pytest.approx(result.values)
