"""The values of the objectives on the way, of gates with freedoms, and of functions, by expm."""

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.linalg import expm, sqrtm
from scipy.optimize import minimize_scalar

import qutip_pareto as qp
from qutip_pareto.solver.problem.evaluation import Evaluation
from tests.problems import as_density, expm_propagator, random_hermitian, random_state

TLIST = np.array([0, 0.4, 1.1, 1.5, 2.6, 3])
LOSS = [0.3 * qutip.destroy(3)]


def system(seed):
    rng = np.random.default_rng(seed)
    drift, first, second, op = (random_hermitian(3, rng) + 0.2 for _ in range(4))
    return [drift, [first, rng.normal(size=5)], [second, rng.normal(size=5)]], op, rng


def propagator(H, shift=0, factors=(1, 1)):
    pulse = [factor * guess for factor, (_, guess) in zip(factors, H[1:], strict=True)]
    return expm_propagator(H[0] + shift, [op for op, _ in H[1:]], pulse, TLIST)


def at_the_guess(H, rho0, objectives, c_ops=None):
    with pytest.warns(UserWarning, match="max_evaluations"):
        return qp.motcsolve(H, rho0, TLIST, objectives, c_ops, options={"max_evaluations": 1})


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("kind", ["pure", "full"])
@pytest.mark.parametrize("c_ops", [[], LOSS])
def test_averages_are_integrals_and_peaks_are_at_the_edges(kind, c_ops):
    H, op, rng = system(1)
    rho0 = random_state(3, kind, rng)
    vector, area, edges = qutip.operator_to_vector(as_density(rho0)).full(), 0, []
    for k, width in enumerate(np.diff(TLIST)):
        generator = qutip.liouvillian(H[0] + sum(u[k] * term for term, u in H[1:]), c_ops).full()
        path = [expm(t * generator) @ vector for t in np.linspace(0, width, 201)]
        values = [np.vdot(op.full().T, state).real for state in path]
        vector, area = path[-1], area + simpson(values, dx=width / 200)
        edges += [values[0], values[-1]]
    wanted = [qp.Average(op), qp.Peak(op), qp.Maximize(qp.Peak(op))]
    assert at_the_guess(H, rho0, wanted, c_ops).values == pytest.approx(
        [area / 3, max(edges), max(edges)], abs=1e-9
    )


@pytest.mark.parametrize("kind", ["pure", "full", "gate"])
def test_the_sensitivity_is_the_curvature_of_the_infidelity(kind):
    H, op, rng = system(2)
    rho0 = as_density(random_state(3, kind, rng))

    def infidelity(**error):
        exact, wrong = propagator(H), propagator(H, **error)
        if kind == "gate":
            return 1 - abs(np.trace((exact.conj().T @ wrong)[:2, :2])) ** 2 / 4
        root = sqrtm(rho0.full()) if kind == "full" else rho0.full()
        return 1 - np.linalg.norm(root @ exact.conj().T @ wrong @ root, "nuc") ** 2

    wanted = [qp.Sensitivity(op), qp.Sensitivity(control=1), qp.Sensitivity(control=[0, 1])]
    wanted += [qp.TargetGate(qutip.sigmax(), [0, 1])] * (kind == "gate")
    measured = [
        np.mean([infidelity(**error(step)) for step in (1e-4, -1e-4)]) / 1e-8
        for error in (
            lambda d: {"shift": d * op},
            lambda d: {"factors": (1, 1 + d)},
            lambda d: {"factors": (1 + d, 1 + d)},
        )
    ]
    assert at_the_guess(H, rho0, wanted).values[:3] == pytest.approx(measured, rel=1e-4)


@given(st.integers(0, 10**6), st.booleans())
def test_free_angles_are_the_best_of_a_fine_scan(seed, keep_phase):
    H, _, rng = system(seed)
    gate, levels = qutip.rand_unitary(3, seed=seed), rng.integers(-2, 4, 3)
    turn = qutip.rand_unitary(3, seed=seed + 1)
    generator = turn @ qutip.qdiags(levels, 0) @ turn.dag()
    overlaps = np.diag(turn.dag().full() @ propagator(H) @ (gate.dag() @ turn).full())

    def fidelity(angle):
        trace = overlaps @ np.exp(1j * angle * levels) / 3
        return trace.real if keep_phase else abs(trace) ** 2

    start = max(np.linspace(-np.pi, np.pi, 2000), key=fidelity)
    best = -minimize_scalar(lambda x: -fidelity(x), bounds=(start - 0.01, start + 0.01)).fun
    result = at_the_guess(H, None, qp.TargetGate(gate, up_to=[generator], keep_phase=keep_phase))
    assert [result.values[0], fidelity(result.angles[0])] == pytest.approx([best, best], abs=1e-8)


def test_free_angles_under_next_to_no_loss_are_those_without():
    H, op, _ = system(3)
    gate = qp.TargetGate(qutip.sigmay(), op.eigenstates()[1][:2], up_to=qutip.sigmaz())
    closed, lossy = (at_the_guess(H, None, gate, c) for c in (None, [1e-5 * LOSS[0]]))
    assert [*lossy.values, lossy.leakage] == pytest.approx([*closed.values, closed.leakage])
    assert np.exp(2j * lossy.angles) == pytest.approx(np.exp(2j * closed.angles))


def test_a_gate_on_dressed_states_and_a_state_with_its_phase():
    H, op, rng = system(4)
    kets, start, end = op.eigenstates()[1][1:], *(random_state(3, "pure", rng) for _ in range(2))
    frame, U = np.hstack([ket.full() for ket in kets]), propagator(H)
    wanted = [qp.TargetGate(qutip.sigmax(), kets), qp.TargetState(end, keep_phase=True)]
    result, part = at_the_guess(H, start, wanted), frame.conj().T @ U @ frame
    overlap = np.vdot(end.full(), U @ start.full())
    assert result.values == pytest.approx([abs(part[0, 1] + part[1, 0]) ** 2 / 4, overlap.real])
    assert result.final_state.full() == pytest.approx(U @ start.full())
    assert result.propagator.full() == pytest.approx(U)


@pytest.mark.parametrize("of", ["state", "propagator"])
@pytest.mark.parametrize(("kind", "c_ops"), [("pure", None), ("full", None), ("pure", LOSS)])
def test_a_functional_has_the_same_slopes_in_every_convention(of, kind, c_ops):
    H, _, rng = system(5)
    rho0, numbers = random_state(3, kind, rng), rng.normal(size=162).view(complex)

    def with_gradient(X, form=lambda gradient: gradient):
        weights = numbers[: np.prod(X.shape)].reshape(X.shape)
        overlap = np.vdot(weights, X.full()).real
        return overlap**2, form(2 * overlap * weights)

    functions = [lambda X: with_gradient(X)[0], with_gradient]
    functions.append(lambda X: with_gradient(X, lambda gradient: gradient.conj() / 2))
    wanted = [qp.Functional(f, of) for f in functions]
    problem = qp.MOTCSolver(H, c_ops)._context(rho0, TLIST, wanted, None, {}, 0, False)[0].problem
    guess, way = problem.control_map.guess, rng.normal(size=10)
    up, here, down = (Evaluation(problem, guess + step * way) for step in (1e-5, 0, -1e-5))
    assert here.row_jacobian @ way == pytest.approx((up.values - down.values) / 2e-5, rel=1e-5)
    evolution = qp.ControlSystem(H, TLIST, c_ops).propagator([u for _, u in H[1:]])
    argument = evolution if of == "propagator" else evolution(rho0) if kind == "pure" else None
    argument = evolution @ rho0 @ evolution.dag() if argument is None else argument
    assert problem.scaling.user_values(here.values) == pytest.approx([functions[0](argument)] * 3)


X, UP = qutip.sigmax(), qutip.basis(2, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": qp.Sensitivity(X), "c_ops": [qutip.sigmam()]}, "linear in the error"),
        ({"objectives": qp.Sensitivity(control=2)}, "control=2, but H has only 2"),
        ({"objectives": qp.TargetGate(X, keep_phase=True), "c_ops": [X]}, "no global phase"),
        ({"objectives": qp.TargetState(UP, keep_phase=True), "rho0": UP.proj()}, "needs a ket"),
        ({"objectives": qp.Functional(lambda ket: (ket[0, 0].real, 3 * UP))}, "does not match"),
        ({"objectives": qp.Functional(lambda ket: ket[0, 0])}, "value of a Functional is complex"),
        ({"objectives": qp.Peak(X), "rho0": None}, "Pass the initial state"),
        ({"objectives": qp.Peak(X), "track": "linear"}, "no smooth value"),
        ({"objectives": [qp.Duration(), qp.OutOfBand(0, 1)], "tlist": [0, 1, 2]}, "it jumps"),
        ({"objectives": qp.Duration(shortest=4)}, "no longer than tlist"),
        ({"objectives": qp.TargetState([UP, UP])}, "as many initial states"),
        ({"cost": qp.TargetGate(X)}, "something to lower"),
        ({"bounds": qp.Modulus(1, low=1), "basis": qp.Fourier(1)}, "leave the ring"),
        ({"bounds": qp.Modulus(1, (1, 2))}, "on control 2, but H has only 2"),
        ({"bounds": [qp.Modulus(1), (-1, 1)]}, "Write a pair as Box"),
        ({"bounds": [qp.Modulus(1), qp.Box(0.8, 1)]}, "No pulse keeps to all"),
        ({"bounds": qp.Box(0, [1, 2])}, "has 2 values, but tlist has 5"),
        ({"basis": [None, None, qp.Fourier(1)]}, "lists 3 bases"),
        ({"H": [[X, None], qp.tied(X, lambda u: u[1])]}, r"function of H\[1\] fails"),
    ],
)
def test_a_combination_without_a_meaning_is_refused_with_the_reason(arguments, message):
    usual = {"H": [[X, None], [qutip.sigmay(), None]], "rho0": UP, "tlist": TLIST, "objectives": X}
    with pytest.raises((TypeError, ValueError), match=message):
        qp.motcsolve(**usual | arguments)
