"""Bounds, bases, loss, gates and ensembles, and the fronts that they keep short of the limit."""

import numpy as np
import pytest
import qutip
from scipy.optimize import minimize

import qutip_pareto as qp
from qutip_pareto.qiskit import verify
from tests.problems import (
    TIGHT,
    any_dominated,
    expm_propagator,
    random_problem,
    replayed_values,
    unevenness,
)

X, Y, Z, UP = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)
DOWN, TLIST = qutip.fock_dm(2, 1), np.linspace(0, 10, 41)
KEEP = {"store_controls": True}


def test_bounds_hold_at_every_step_each_on_its_own_control():
    H, bounds = [Z, [X, 5], [Y, -3], [Z, None]], [(-0.1, 0.1), (0, 2), (0.3, 0.3)]
    result = qp.motcsolve(H, UP, TLIST, [X, qp.Target(Z, 0.6)], bounds=bounds, options=KEEP)
    assert result.values == pytest.approx([0.8, 0.6], abs=1e-7)
    low, high = np.array(bounds).T[:, :, None]
    assert ((result.history["controls"] >= low) & (result.history["controls"] <= high)).all()


def test_inequalities_bind_only_where_they_must():
    wanted = [X, qp.AtLeast(Z, 0.6), qp.AtMost(Y, 0.5), qp.AtLeast(qutip.qeye(2), -7)]
    assert qp.motcsolve([Z, [X, None]], UP, TLIST, wanted).values == pytest.approx(
        [0.8, 0.6, 0, 1], abs=2e-4
    )
    assert qp.motcsolve([Z, [X, 0]], UP, TLIST, qp.AtLeast(Z, 0.6)).stats["evaluations"] == 1


@pytest.mark.parametrize("bounds", [None, (-0.3, 0.3)])
@pytest.mark.parametrize(
    "basis", [qp.Fourier(5, zero_ends=True), qp.BSplines(6, [2], zero_ends=True)], ids=repr
)
def test_a_basis_gives_smooth_pulses_that_end_at_zero(basis, bounds):
    H = [Z, [X, None]]
    result = qp.motcsolve(H, UP, TLIST, X, basis=basis, bounds=bounds, options=KEEP)
    assert replayed_values(H, UP, TLIST, [X], result.controls) == pytest.approx([1], abs=1e-7)
    pulses, functions = result.history["controls"][:, 0], basis._functions(TLIST)
    assert not pulses[:, [0, -1]].any()
    assert np.abs(functions @ np.linalg.lstsq(functions, pulses.T)[0] - pulses.T).max() < 1e-9
    assert bounds is None or np.abs(pulses).max() <= 0.3


def test_a_users_matrix_is_the_basis():
    shape = np.sin(np.linspace(0, np.pi, 40))
    result = qp.motcsolve([[X / 2, 0.1]], UP, TLIST, DOWN, basis=shape[:, None])
    assert result.controls[0] == pytest.approx(shape * np.pi / (0.25 * shape.sum()), abs=1e-4)


def test_too_little_time_gives_the_best_rotation():
    result = qp.motcsolve([[X / 2, None]], UP, TLIST, DOWN, bounds=(-0.2, 0.2))
    assert result.success
    assert result.values == pytest.approx([np.sin(1) ** 2], abs=1e-9)
    assert result.gap == pytest.approx(np.cos(1) ** 2)
    with pytest.warns(UserWarning, match="bounds"):
        qp.motcsolve([[X / 2, None]], UP, TLIST, qp.Target(DOWN, 0.9), bounds=(-0.2, 0.2))


@pytest.mark.parametrize(("bound", "angle"), [(0.2, 2), (1, np.pi)])
def test_yield_against_fluence_has_its_closed_form(bound, angle):
    wanted = {"yield": DOWN, "fluence": qp.Fluence()}
    front = qp.paretosolve([[X / 2, None]], UP, TLIST, wanted, bounds=(-bound, bound), points=12)
    yields, fluences = front.values.T
    assert front.success
    assert len(front) == 12
    assert yields == pytest.approx(np.sin(np.sqrt(10 * fluences) / 2) ** 2, abs=1e-6)
    assert fluences[[0, -1]] == pytest.approx([angle**2 / 10, 0], abs=1e-4)
    assert unevenness(front.values, np.ptp(front.values, axis=0)) < 1.5
    assert front.plot()[1].get_ylabel() == "fluence (minimised)"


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


def infidelity(model, result, gate, levels):
    U = expm_propagator(model.drift, model.controls, result.controls, result.times)
    return 1 - abs(np.vdot(gate.full(), U[:levels, :levels]) / levels) ** 2


def test_an_x_gate_on_a_transmon():
    model, tlist = qp.models.transmon(), np.linspace(0, 10, 51)
    result = qp.motcsolve(
        model.hamiltonian(), None, tlist, qp.TargetGate(X, [0, 1]), bounds=(-0.5, 0.5)
    )
    assert infidelity(model, result, X, 2) <= 1e-8
    assert result.leakage <= 1e-8
    assert np.abs(result.controls).max() <= 0.5


def test_a_cnot_on_two_spins():
    model, tlist, cnot = qp.models.spin_pair(), np.linspace(0, 1, 41), qutip.gates.cnot()
    result = qp.motcsolve(model.hamiltonian(), None, tlist, qp.TargetGate(cnot), bounds=(-15, 15))
    assert infidelity(model, result, cnot, 4) <= 1e-8
    assert np.abs(result.controls).max() <= 15


def test_a_lossy_gate_reports_its_process_fidelity_and_leakage():
    model, tlist = qp.models.transmon(), np.linspace(0, 4, 21)
    H, c_ops = model.hamiltonian(0.7, 0), [0.05 * qutip.destroy(3)]
    result = qp.motcsolve(H, None, tlist, qp.TargetGate(X, [0, 1]), c_ops, bounds=(-1, 1))
    channel = qutip.propagator(result.H, 4, c_ops, options=TIGHT)
    images = {(i, j): channel(qutip.projection(3, i, j)).full() for i in (0, 1) for j in (0, 1)}
    assert result.values[0] == pytest.approx(
        sum(m[1 - i, 1 - j] for (i, j), m in images.items()) / 4, abs=1e-6
    )
    assert result.leakage == pytest.approx((images[0, 0] + images[1, 1])[2, 2] / 2, abs=1e-6)
    assert result.values[0] > 0.98


@pytest.mark.parametrize("worst_case", [False, True])
def test_a_robust_pi_pulse_holds_between_the_members(worst_case):
    H, tlist = [0 * Z, [X / 2, None], [Y / 2, None]], np.linspace(0, 15, 31)
    ensemble = qp.Ensemble.around(H, amplitudes=np.linspace(0.95, 1.05, 5), worst_case=worst_case)
    result = qp.motcsolve(ensemble, UP, tlist, DOWN, bounds=(-1, 1))
    between = [
        replayed_values(H, UP, tlist, [DOWN], a * result.controls)
        for a in np.linspace(0.95, 1.05, 21)
    ]
    assert np.min(between) > 1 - 1e-4
    assert len(result.H) == len(result.final_state) == len(result.propagator) == 5


def test_the_worst_case_balances_the_members():
    ensemble = qp.Ensemble.around([[X / 2, 0.2]], amplitudes=[0.8, 1.4], worst_case=True)
    result = qp.motcsolve(ensemble, UP, TLIST, DOWN, bounds=(0, 0.4))
    assert result.member_values[:, 0] == pytest.approx(np.sin(np.pi * 0.8 / 2.2) ** 2, abs=1e-6)


def test_similar_molecules_are_told_apart():
    members = [[Z, [X, None]], [1.1 * Z, [X, None]]]
    wanted, tlist = (
        [qp.Maximize(DOWN, member=0), qp.Minimize(DOWN, member=1)],
        np.linspace(0, 30, 91),
    )
    front = qp.paretosolve(qp.Ensemble(members), UP, tlist, wanted)
    reached = [replayed_values(H, UP, tlist, [DOWN], front[0].controls)[0] for H in members]
    assert reached == pytest.approx([1, 0], abs=1e-7)
    assert "do not compete" in front.message


def best_of_slsqp(system, rho0, ops, floor, bound, rng):
    """The most of the first value that SLSQP finds with the second at least at a floor."""
    remembered = {}

    def at(u):
        if u.tobytes() not in remembered:
            remembered[u.tobytes()] = system.jacobian(rho0, ops, u)
        return remembered[u.tobytes()]

    held = {"type": "ineq", "fun": lambda u: at(u)[0][1] - floor, "jac": lambda u: at(u)[1][1, 0]}
    runs = [
        minimize(
            lambda u: (-at(u)[0][0], -at(u)[1][0, 0]),
            start,
            jac=True,
            bounds=[(-bound, bound)] * len(start),
            constraints=held,
            tol=1e-9,
        )
        for start in rng.uniform(-bound, bound, (10, system.guess.size))
    ]
    return max((-run.fun for run in runs if at(run.x)[0][1] >= floor - 1e-9), default=-np.inf)


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SLSQP in older SciPy
@pytest.mark.slow
def test_no_slsqp_run_dominates_a_front_short_of_the_limit(lossy):
    H, rho0, _, ops = random_problem(3, 1, "pure", 5)
    tlist, c_ops = np.linspace(0, 5, 13), [0.3 * qutip.destroy(3)] if lossy else None
    front = qp.paretosolve(H, rho0, tlist, ops, c_ops, bounds=(-0.6, 0.6), points=6)
    assert front.success
    assert front.gaps.min() > 1e-3
    assert not any_dominated(front.values)
    assert unevenness(front.values, np.ptp(front.values, axis=0)) < 2
    assert sum(point.stats["evaluations"] for point in front) == front.stats["evaluations"]
    system, rng = qp.ControlSystem(H, tlist, c_ops), np.random.default_rng(0)
    for first, second in front.values[:-1]:
        assert best_of_slsqp(system, rho0, ops, second, 0.6, rng) <= first + 1e-4


def test_a_front_with_breaks_says_why_it_has_fewer_points():
    # Wherever the cost falls as the angle grows, a larger angle dominates.
    H, ripple = (
        [[X, 0.1]],
        qp.Cost(lambda u: (np.sum(u + np.sin(8 * u) / 3), 1 + np.cos(8 * u) * 8 / 3)),
    )
    front = qp.paretosolve(H, UP, [0, 1], [qp.Minimize(Z), ripple], bounds=(0, 1.5), points=20)
    assert front.success
    assert len(front) < 20
    assert f"20 searches gave {len(front)} points" in front.message


@pytest.mark.parametrize("populations", [[0.6, 0.4], [0.5, 0.5]])
def test_a_mixed_target_under_loss_is_reached_and_not_overshot(populations):
    wanted, c_ops = qutip.qdiags(populations, 0), [0.3 * qutip.sigmam(), 0.1 * qutip.sigmap()]
    result = qp.motcsolve(
        [Z, [X, None]], DOWN, TLIST, qp.TargetState(wanted), c_ops, bounds=(-1, 1)
    )
    assert (result.replay().final_state - wanted).norm() < 1e-6
    assert result.values == pytest.approx([wanted.purity()])


def test_a_target_of_another_spectrum_is_named_beside_other_objectives_too():
    wanted = [qp.TargetState(qutip.qdiags([0.7, 0.3], 0)), X]
    for solve in (qp.motcsolve, qp.paretosolve):
        assert "a distance of 0.424" in solve([Z, [X, None]], UP, TLIST, wanted).message


def test_the_gap_is_in_the_units_of_the_observable():
    result = qp.motcsolve(
        [0 * Z, [X / 2, None]], UP, np.linspace(0, 1, 11), qp.Minimize(7 * Z + 3), bounds=(-1, 1)
    )
    assert result.gap == pytest.approx(7 * (1 + np.cos(1)), abs=1e-6)


def test_the_worst_case_reports_the_greatest_leakage():
    a, tlist = qutip.destroy(3), np.linspace(0, 2, 11)
    members = qp.Ensemble.around(
        [-(a.dag() ** 2) * a**2, [a + a.dag(), None]], amplitudes=[0.5, 1], worst_case=True
    )
    result = qp.motcsolve(members, None, tlist, qp.TargetGate(X, [0, 1]), bounds=(-1, 1))
    mixture = qutip.qdiags([0.5, 0.5, 0], 0)
    leaked = [each.final_state[2, 2].real for each in result.replay(mixture)]
    assert result.leakage == pytest.approx(max(leaked), abs=1e-6)


def test_a_sparse_drift_with_a_trace_keeps_its_phase():
    n, a, tlist = qutip.num(80), qutip.destroy(80), np.linspace(0, 0.5, 11)
    result = qp.motcsolve([n, [a + a.dag(), None]], qutip.basis(80, 0), tlist, qp.Target(n, 0.5))
    assert (result.final_state - result.replay().final_state).norm() < 1e-6


def test_a_wrong_spectrum_is_told_for_the_member_that_is_farthest_from_it():
    members, states = qp.Ensemble([[Z, [X, None]]] * 2), [UP.proj(), qutip.qdiags([0.8, 0.2], 0)]
    result = qp.motcsolve(members, states, TLIST, [qp.TargetState(UP), qp.Fluence(weight=0.01)])
    assert f"a distance of {0.2 * 2**0.5:.3g}" in result.message


def test_a_target_just_beyond_the_tolerance_is_called_unattainable():
    with pytest.warns(UserWarning, match="outside the attainable set"):
        qp.motcsolve([Z, [X, None]], UP, TLIST, qp.Target(X, 1.003), options={"tol": 1e-3})
