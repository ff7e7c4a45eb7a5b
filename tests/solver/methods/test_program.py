import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.optimize.hessian import Hessian
from qutip_pareto.solver.methods.program import PulseProgram
from qutip_pareto.solver.problem.subproblem import Constraints, Subproblem
from tests.problems import random_hermitian, random_state

LOSS = [0.3 * qutip.destroy(3), 0.2 * qutip.num(3)]
GATE = qp.TargetGate(qutip.rand_unitary(2, seed=1), [2, 0])
MIXED = qp.TargetState(qutip.rand_dm(3, seed=2))
COSTS = [qp.Fluence(lambda t: 1 + t), qp.Roughness(), qp.OutOfBand(1, 9), qp.OutOfBand(0, 80)]
N = qutip.num(3)
TIME = qp.Duration(longest=9)
FIXED = qp.fixed(N, np.cos)
RATED = [qutip.destroy(3), lambda t: 0.3 * np.exp(1j * t) * np.sin(t)]
TIED = qp.tied(N, lambda u: np.sin(u[0] * u[1]))
GENERATORS = [qutip.qdiags([0, 1, 2], 0)]
TURNED = qp.TargetGate(qutip.rand_unitary(3, seed=3), up_to=GENERATORS)
PHASED = qp.TargetGate(qutip.rand_unitary(2, seed=3), [0, 2], up_to=GENERATORS, keep_phase=True)
KET = qp.TargetState(qutip.rand_ket(3, seed=1), keep_phase=True)
RUNNING = [qp.Average(N), qp.Peak(N), qp.Maximize(qp.Peak(qutip.jmat(1, "x")))]
ROBUST = [qp.Sensitivity(N), qp.Sensitivity(control=1)]
BAND = {"spectrum": lambda w: 1 / (1 + w), "omega": np.linspace(0, 30, 7)}
NOISY = [qp.Noise(N, **BAND), qp.Noise(control=1, **BAND), qp.Noise(TIED, **BAND)]
LEAKS = [qp.Leakage([2, 0], when=when) for when in ("end", "average", "peak")]
DECAY = -0.2j * N
CASES = {
    "noise of a state": {"further": NOISY, "terms": [FIXED], "residuals": True, "slots": 9},
    "noise of a gate": {"further": [TURNED, *NOISY, TIME], "residuals": True, "slots": 8},
    "noise, large angles": {"further": [GATE, *NOISY[:2]], "strength": 9, "ensemble": True},
    "leakage": {"further": [GATE, *LEAKS], "residuals": True, "slots": 9},
    "decay": {"terms": [DECAY], "further": [PHASED, TURNED, *LEAKS, TIME], "slots": 9},
    "decay of a ket": {"terms": [DECAY], "further": [KET, *RUNNING], "kind": "pure", "slots": 9},
    "decay and loss": {"terms": [DECAY], "further": [GATE, *LEAKS], "c_ops": LOSS, "slots": 9},
    "ket": {"kind": "pure"},
    "mixed, tabulated": {"controls": 1, "slots": 300},
    "diagonalised": {"controls": 4, "slots": 7},
    "equal levels": {"controls": 3, "slots": 4, "strength": 0},
    "many levels": {"size": 18, "slots": 5},
    "ket of many levels": {"size": 18, "slots": 30, "kind": "pure"},
    "gate and state": {"further": [GATE], "residuals": True},
    "lone gate": {"further": [GATE], "observables": 0, "size": 5, "residuals": True},
    "lossy, tabulated": {"c_ops": LOSS, "further": [GATE, MIXED], "controls": 1, "slots": 400},
    "lossy, by series": {"c_ops": LOSS, "further": [GATE, MIXED], "controls": 3, "slots": 6},
    "strong loss": {"c_ops": [9 * qutip.destroy(3)], "slots": 100},
    "ensemble": {"ensemble": False},
    "worst case, lossy": {"ensemble": True, "c_ops": LOSS},
    "basis": {"basis": qp.BSplines(5, [0, 2]), "slots": 130, "further": COSTS[:2]},
    "lossy basis": {"basis": qp.Fourier(2), "slots": 70, "c_ops": LOSS},
    "costs": {"further": COSTS, "slots": 200, "cost": qp.Roughness()},
    "duration": {"further": [TIME, GATE, *COSTS[:2]], "cost": qp.Fluence(), "terms": [FIXED]},
    "duration, lossy": {"further": [TIME, GATE], "c_ops": [*LOSS, RATED], "slots": 9},
    "tied": {"terms": [TIED], "further": [TIME], "slots": 12},
    "free angles": {"further": [TURNED], "residuals": True, "slots": 12},
    "free angles, with the phase": {"further": [PHASED], "residuals": True, "slots": 12},
    "free angles, lossy": {"further": [TURNED], "c_ops": LOSS, "ensemble": False, "slots": 12},
    "state with its phase": {"further": [KET], "kind": "pure", "residuals": True, "slots": 12},
    "on the way": {"further": [*RUNNING, TIME], "ensemble": False, "slots": 11},
    "on the way, lossy": {"further": RUNNING, "c_ops": [RATED], "ensemble": True, "slots": 11},
    "long peaks": {"further": [*RUNNING, TIME], "ensemble": False, "slots": 70, "kind": "pure"},
    "long peaks, lossy": {"further": RUNNING, "c_ops": [RATED], "ensemble": True, "slots": 70},
    "long peaks, in a basis": {"further": RUNNING, "basis": qp.Fourier(2), "slots": 70},
    "long peaks, phase only": {
        "further": RUNNING,
        "limits": {"bounds": qp.Modulus(1, low=1)},
        "slots": 70,
    },
    "sensitivity of a state": {"further": ROBUST, "terms": [FIXED], "residuals": True, "slots": 9},
    "sensitivity of a gate": {"further": [TURNED, *ROBUST, TIME], "residuals": True, "slots": 70},
    "large angles": {"further": [GATE, *ROBUST], "strength": 9, "slots": 5, "ensemble": False},
    "phase only": {"further": [GATE, TIME, COSTS[1]], "limits": {"bounds": qp.Modulus(1, low=1)}},
    "a basis for one control": {"basis": [None, qp.Fourier(2)], "further": [TIME]},
}


def program_for(
    *, size=3, controls=2, slots=60, kind="full", observables=2, further=(), strength=1, **more
):
    rng = np.random.default_rng(1)
    H = [strength * random_hermitian(size, rng)]
    H += [[random_hermitian(size, rng), strength * rng.normal(size=slots)] for _ in range(controls)]
    H += more.get("terms", [])
    if "ensemble" in more:
        H = qp.Ensemble.around(H, amplitudes=[0.8, 1, 1.3], worst_case=more["ensemble"])
    wanted = [*(random_hermitian(size, rng) for _ in range(observables)), *further]
    solver = qp.MOTCSolver(H, more.get("c_ops"), basis=more.get("basis"), **more.get("limits", {}))
    state, tlist = random_state(size, kind, rng), np.linspace(0, 6, slots + 1)
    wanted += [more["cost"]] if "cost" in more else []
    run = solver._context(solver._request(state, tlist, wanted), 0, is_front=False)
    problem, weights = run.problem, np.full(len(wanted), 1 / len(wanted))
    constraints = Constraints.given(problem)
    if more.get("residuals"):
        constraints = Constraints.at(problem, problem.limit.region.optimum(weights))
    subproblem = Subproblem(constraints, weights)
    point = run.evaluate(problem.region.guess)
    return PulseProgram(run, subproblem, point), point


def check_derivatives(program, point):
    rng = np.random.default_rng(2)
    weights, way = rng.normal(size=len(program.inexact)), rng.normal(size=len(point.parameters))
    way *= ~program.limits.pinned / len(way)
    assert not program.inexact.any()
    up, down = (program.move(point, step * way) for step in (1e-4, -1e-4))
    slopes = (program.values(up) - program.values(down)) / 2e-4
    assert program.jacobian(point) @ way == pytest.approx(slopes, rel=1e-6, abs=1e-9)
    expected = (weights @ program.jacobian(up) - weights @ program.jacobian(down)) / 2e-4
    hessian = Hessian.of(program.limits.layout, program.hessian(point, weights))
    assert np.linalg.norm(hessian.times(way) - expected) <= 1e-6 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.usefixtures("either_kernels")
def test_hessians_match_finite_differences(name):
    check_derivatives(*program_for(**CASES[name]))
