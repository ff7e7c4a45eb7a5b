"""Gates in a rotating frame, and with angles that are calibrated once."""

import numpy as np
import pytest
import qutip
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

import qutip_pareto as qp
from qutip_pareto.dynamics.ensemble import members_of
from qutip_pareto.optimize.hessian import Hessian
from qutip_pareto.qiskit import verify
from qutip_pareto.solver.options import Options
from qutip_pareto.solver.problem.evaluation import Evaluation
from qutip_pareto.solver.problem.problem import Problem
from qutip_pareto.solver.problem.request import Request
from tests import signals
from tests.problems import X, Y, Z

N = qutip.num(3)
A = qutip.destroy(3)
H = [2.1 * N - 0.6 * N * (N - 1), [A + A.dag(), None], [1j * (A.dag() - A), None]]
TLIST = np.linspace(0, 9, 19)
HADAMARD = qutip.gates.snot()
SAMPLES = qp.Pulse(TLIST, 0.3 * np.random.default_rng(0).normal(size=(2, 18)))


def propagator(H, pulse):
    steps = zip(np.diff(pulse.times), pulse.controls.T, strict=True)
    U = np.eye(H[0].shape[0])
    for width, values in steps:
        drive = sum(value * op.full() for value, (op, _) in zip(values, H[1:], strict=True))
        U = expm(-1j * width * (H[0].full() + drive)) @ U
    return U


def error_in_frame(result, frame=2.1 * N, time=None):
    turned = expm(1j * (time or np.ptp(result.times)) * frame.full()) @ propagator(H, result)
    return signals.gate_error(turned, HADAMARD)


@pytest.mark.parametrize("frame", [2.1 * N, 2.1 * qutip.num(2)])
def test_a_gate_in_a_frame(frame, tmp_path):
    result = qp.motcsolve(H, None, TLIST, qp.TargetGate(HADAMARD, [0, 1], frame=frame))
    assert error_in_frame(result) < 1e-8
    result.save(tmp_path / "gate")
    assert qp.load(tmp_path / "gate").evaluate() == pytest.approx([1])
    a = qutip.destroy(4)
    larger = [2.1 * a.dag() * a - 0.6 * a.dag() ** 2 * a**2, [0 * a, 0], [0 * a, 0]]
    assert result.evaluate(larger)[0] == pytest.approx(0, abs=1e-12)
    assert verify(result, shots=400, seed=0).success


def test_the_frame_follows_a_free_duration():
    gate = qp.TargetGate(HADAMARD, [0, 1], frame=2.1 * N)
    result = qp.motcsolve(H, None, TLIST, gate, bounds=(-0.6, 0.6), cost=qp.Duration())
    assert result.success
    assert result.times[-1] < 7
    assert error_in_frame(result) < 1e-7


def test_a_front_in_a_frame_with_loss_and_a_clock_agrees_with_qutip():
    losses = [0.03 * A]
    wanted = [qp.TargetGate(HADAMARD, [0, 1], frame=2.1 * N), qp.Duration(3, 6, clock=0.5)]
    limits = {"bounds": (-0.6, 0.6), "points": 3, "options": {"starts": 1}}
    front = qp.paretosolve(H, None, TLIST, wanted, losses, **limits)
    assert front.values[:, 0].max() > 0.99
    for point in front:
        channel = qutip.to_super(qutip.qeye(3))
        for width, (x, y) in zip(np.diff(point.times), point.controls.T, strict=True):
            generator = qutip.liouvillian(H[0] + x * H[1][0] + y * H[2][0], losses)
            channel = (width * generator).expm() * channel
        channel = qutip.to_super((2.1j * point.times[-1] * N).expm()) * channel
        pairs = [(i, j) for i in range(2) for j in range(2)]
        images = np.pad(HADAMARD.full(), [(0, 1), (0, 0)]).T
        total = sum(
            images[i].conj() @ channel(qutip.projection(3, i, j)).full() @ images[j]
            for i, j in pairs
        )
        assert point.values[0] == pytest.approx(total.real / 4, abs=1e-8)


def test_the_frame_turns_through_the_tail_of_a_filter():
    line = qp.TransferFunction(lambda w: 1 + 0 * w, tail=2)
    gate = qp.TargetGate(HADAMARD, [0, 1], frame=H[0])
    result = qp.evaluate(H, None, SAMPLES, gate, transfer=line)
    assert 1 - result.values[0] == pytest.approx(error_in_frame(SAMPLES, H[0]), abs=1e-7)


@pytest.mark.parametrize("c_ops", [None, [0.2 * A]])
@pytest.mark.parametrize("up_to", [None, [Z]])
def test_derivatives_by_the_pulse_and_the_duration(c_ops, up_to):
    gate = qp.TargetGate(HADAMARD, [0, 1], frame=2.1 * N + 0.3 * (A + A.dag()), up_to=up_to)
    members = members_of(H, c_ops)
    request = Request(members, None, TLIST[:7], [gate, qp.Duration(1, 5)], Options())
    problem = Problem.posed(request, np.random.default_rng(0))
    x = problem.region.guess
    way = 1e-5 * np.random.default_rng(1).normal(size=len(x))
    here, ahead, behind = (Evaluation(problem, x + own * way) for own in (0, 1, -1))
    assert here.row_jacobian @ way == pytest.approx((ahead.rows - behind.rows) / 2, rel=1e-5)
    terms = here.hessian(np.array([1.0, 0]), (), np.empty(0))
    bent = Hessian.of(problem.region.limits.layout, terms, 0, False).times(way)
    assert bent == pytest.approx((ahead.row_jacobian - behind.row_jacobian)[0] / 2, abs=1e-10)


QUBIT = [0.3 * Z, [X / 2, None], [Y / 2, None]]
DETUNED = [[QUBIT[0] + shift * Z, *QUBIT[1:]] for shift in (-0.03, 0.0, 0.06)]


def error_at(U, angle):
    return signals.gate_error(expm(1j * angle * Z.full()) @ U, HADAMARD)


@pytest.mark.parametrize("c_ops", [None, [1e-6 * qutip.sigmam()]])
def test_an_ensemble_shares_its_calibrated_angle(c_ops):
    gate = qp.TargetGate(HADAMARD, up_to=[Z], calibrated=True)
    members = qp.Ensemble(DETUNED, weights=[1, 2, 3])
    result = qp.evaluate(members, None, SAMPLES, gate, c_ops)
    Us = [propagator(own, SAMPLES) for own in DETUNED]

    def mean_error(angle):
        return np.average([error_at(U, angle) for U in Us], weights=[1, 2, 3])

    least = min(minimize_scalar(mean_error, bounds=(k, k + 1)).fun for k in range(4))
    assert 1 - result.values[0] == pytest.approx(least, abs=1e-9)
    assert np.ptp(result.angles) == 0
    assert mean_error(result.angles[0, 0]) == pytest.approx(least, abs=1e-9)


def test_a_robust_gate_holds_at_its_one_angle_and_evaluate_keeps_that():
    gate = qp.TargetGate(HADAMARD, up_to=[Z], calibrated=True)
    result = qp.motcsolve(qp.Ensemble(DETUNED), None, np.linspace(0, 30, 31), gate)
    angle = result.angles[0, 0]
    assert max(error_at(propagator(own, result), angle) for own in DETUNED) < 1e-7
    far = [Z, *QUBIT[1:]]
    assert 1 - result.evaluate(far)[0] == pytest.approx(error_at(propagator(far, result), angle))
    assert verify(result, shots=400, seed=0).success
    with pytest.raises(ValueError, match="worst_case"):
        qp.motcsolve(qp.Ensemble(DETUNED, worst_case=True), None, TLIST, gate)


def test_sensitivity_counts_an_error_that_moves_a_calibrated_angle():
    idle = qp.Pulse([0, 3], [[0], [0]])
    free, fixed = (
        qp.evaluate(
            QUBIT, None, idle, [qp.TargetGate(Z, up_to=[Z], calibrated=own), qp.Sensitivity(Z)]
        )
        for own in (False, True)
    )
    assert (free.values[1], fixed.values[1]) == pytest.approx((0, 3**2), abs=1e-9)
