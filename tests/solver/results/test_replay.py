import pickle

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import DETUNED, DOWN, GRID, UP, X, Y, Z

H = [Z, [X, None], [Y, None]]
TLIST = 2 + np.linspace(0, 10, 41)


@pytest.fixture(scope="module")
def result():
    return qp.motcsolve(H, UP, TLIST, {"x": qp.Target(X, 0.3), "z": qp.Target(Z, -0.5)})


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize(
    ("drift", "start", "slots"),
    [(0, UP, slice(90, 95)), (1, UP.proj(), slice(90, 95)), (0, UP, slice(199, 200))],
)
def test_a_pulse_after_a_pause_is_not_stepped_over(drift, start, slots, unit):
    H, tlist = [drift * Z / unit, [X / unit, None]], np.linspace(0, 200, 201) * unit
    idle = qp.motcsolve(H, start, tlist, qp.Minimize(Z), basis=np.eye(200)[:, slots])
    assert idle.replay(tlist=tlist[[0, -1]]).expect[0][-1] == pytest.approx(-1, abs=1e-6)
    assert idle.plot_populations()[1].lines[1].get_ydata()[-1] == pytest.approx(1, abs=1e-6)
    with pytest.warns(UserWarning, match="solver_options"):
        final = qutip.mesolve(idle.H, start, tlist, options=idle.solver_options).final_state
    assert qutip.expect(Z, final) == pytest.approx(-1, abs=1e-6)


def test_a_pause_in_which_the_state_moves_gives_no_warning():
    slots, plus = np.eye(40)[:, 20:30], (UP + qutip.basis(2, 1)).unit()
    late = qp.motcsolve(H, plus, TLIST, Z, basis=slots)
    assert qutip.mesolve(late.H, plus, TLIST, e_ops=[Z]).expect[0][-1] == pytest.approx(1, abs=1e-3)


def test_a_replay_starts_at_the_pulses_start_whatever_the_times(result):
    late = result.replay(tlist=[7, 12])
    assert [late.e_data[label][-1] for label in "xz"] == pytest.approx(result.values, abs=1e-6)
    assert (late.states[-1] - result.final_state).norm() < 1e-6
    with pytest.raises(ValueError, match="tlist must rise, from the pulse's start at 2"):
        result.replay(tlist=[0, 12])


def test_gates_loss_and_ensembles_replay():
    members = qp.Ensemble.around(H, amplitudes=[1, 1.1])
    lossy = qp.motcsolve(members, UP, TLIST, qp.Target(Z, -0.2), [0.1 * qutip.sigmam()])
    ends = [run.expect[0][-1] for run in lossy.replay()]
    assert ends == pytest.approx(lossy.member_values[:, 0], abs=1e-6)
    gate = qp.motcsolve(H, None, TLIST, qp.TargetGate(X))
    assert gate.replay(UP, Z).expect[0][-1] == pytest.approx(-1, abs=1e-6)
    with pytest.raises(ValueError, match="rho0 is needed"):
        gate.replay()


def idle(c_ops, terms=(), length=4, further=()):
    """The upper level of a qubit that nothing drives."""
    H = [[Z, 0], *terms]
    wanted = [qp.AtLeast(qutip.num(2), 0), *further]
    return qp.motcsolve(H, DOWN, np.linspace(0, length, 41), wanted, c_ops, bounds=(-1, 1))


@pytest.mark.parametrize(
    ("coefficient", "lifetimes"),
    [
        (lambda t: 0.2, 0.04 * 24),
        (np.full(40, 0.2), 0.04 * 24),
        (lambda t: 0.05j * t**0.5, 0.0025 * 24**2 / 2),
    ],
)
def test_a_loss_goes_on_after_the_pulse(coefficient, lifetimes):
    result = idle([[qutip.destroy(2), coefficient]])
    assert result.replay(tlist=[0, 4, 24]).expect[0][-1] == pytest.approx(np.exp(-lifetimes), 1e-6)


def test_a_loss_goes_on_as_it_was_stretched():
    c_ops = [[qutip.destroy(2), lambda t: 0.05 * t**0.5]]
    result = idle(c_ops, length=8, further=[qp.Target(qp.Duration(), 4)])
    assert result.replay(tlist=[24]).expect[0][-1] == pytest.approx(np.exp(-0.0025 * 24**2), 1e-6)


def test_a_replay_says_what_it_does_not_know_after_the_pulse():
    loaded = pickle.loads(pickle.dumps(idle([[qutip.destroy(2), lambda t: 0.1 * t**0.5]])))
    loaded.replay()
    with pytest.warns(UserWarning, match="keeps its last value, 0.199"):
        held = loaded.replay(tlist=[24]).expect[0][-1]
    assert held == pytest.approx(np.exp(-0.01 * (8 + 3.95 * 20)), 1e-6)
    with pytest.warns(UserWarning, match=r"fixed terms are zero, but H\[1\] is still on"):
        idle(None, [qp.fixed(X, 0.1)]).replay(tlist=[24])
    idle(None, [qp.fixed(X, lambda t: np.exp(-((t - 2) ** 2)))]).replay(tlist=[24])


@pytest.mark.parametrize("origin", [1e4, -1e7, 1e10])
def test_a_replay_returns_at_any_origin_of_time(origin):
    result = qp.motcsolve(DETUNED, UP, origin + GRID, -Z, bounds=qp.Modulus(1))
    clock = qutip.QobjEvo([qutip.qeye(2), lambda t: t])
    replayed = result.replay(e_ops=[-Z, clock, lambda t, state: t])
    assert replayed.expect[0][-1] == pytest.approx(1, abs=1e-7)
    for times in (replayed.times, *replayed.expect[1:]):
        assert times == pytest.approx(result.times, rel=1e-7)
    if abs(origin) < 1e8:
        by_hand = qutip.mesolve(result.H, UP, result.times, options=result.solver_options)
        assert qutip.expect(Z, by_hand.final_state) == pytest.approx(-1, abs=1e-5)
