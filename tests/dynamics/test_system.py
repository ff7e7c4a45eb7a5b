import pickle

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp
from tests.problems import (
    TIGHT,
    UP,
    X,
    Y,
    Z,
    expm_propagator,
    forty_projectors,
    ladder,
    random_hermitian,
    random_state,
    replayed_values,
)


@pytest.mark.parametrize("controls", [1, 2, 4])
@pytest.mark.parametrize("kind", ["pure", "degenerate", "full"])
@pytest.mark.parametrize(("slots", "even"), [(5, False), (150, True), (150, False)])
def test_values_match_expm_and_jacobians_match_finite_differences(controls, kind, slots, even):
    rng = np.random.default_rng(controls + slots)
    pulse = rng.normal(size=(controls, slots))
    H = [random_hermitian(4, rng), *([random_hermitian(4, rng), u] for u in pulse)]
    tlist = 2 + np.cumsum([0, *(np.full(slots, 0.1) if even else rng.uniform(0.05, 0.2, slots))])
    rho0, ops = random_state(4, kind, rng), [random_hermitian(4, rng) for _ in range(3)]
    values, slopes = qp.ControlSystem(H, tlist).jacobian(rho0, ops, pulse)

    assert values == pytest.approx(replayed_values(H, rho0, tlist, ops, pulse), abs=1e-12)
    way = rng.normal(size=pulse.shape)
    up, down = (replayed_values(H, rho0, tlist, ops, pulse + h * way) for h in (1e-5, -1e-5))
    exact = np.tensordot(slopes, way)
    assert np.linalg.norm(exact - (up - down) / 2e-5) <= 1e-7 * np.linalg.norm(exact)


@given(st.integers(2, 6), st.integers(1, 3), st.integers(1, 90), st.floats(-3, 2), st.integers(0))
def test_the_propagator_is_the_product_of_exponentials(size, controls, slots, power, seed):
    rng = np.random.default_rng(seed)
    drift, *ops = (random_hermitian(size, rng) + 1 for _ in range(controls + 1))
    pulse, tlist = 10**power * rng.normal(size=(controls, slots)), np.linspace(0, 3, slots + 1)
    U = qp.ControlSystem([drift, *([op, 0] for op in ops)], tlist).propagator(pulse)
    assert np.abs(U.full() - expm_propagator(drift, ops, pulse, tlist)).max() < 1e-11


def test_the_ladder_matches_expm():
    H, rho0, tlist, _ = ladder()
    system, ops = qp.ControlSystem(H, tlist), forty_projectors()
    values, slopes = system.jacobian(rho0, ops, system.guess)
    assert slopes.shape == (40, 1, 1024)
    assert values == pytest.approx(replayed_values(H, rho0, tlist, ops, system.guess), abs=1e-11)


def test_the_gradient_has_the_sign_opposite_to_the_papers():
    mu, rho0, dt = X + 0.3 * Z, UP.proj(), 1e-6
    system = qp.ControlSystem([Z, [-mu, 0.4]], [0, dt, 1])
    U = system.propagator(system.guess)
    printed = -1j * (qutip.commutator(U.dag() @ X @ U, mu) @ rho0).tr()
    slope = system.jacobian(rho0, X, system.guess)[1][0, 0, 0] / dt
    assert abs(slope) > 0.1
    assert slope == pytest.approx(-printed.real, rel=1e-4)


@pytest.mark.parametrize(
    "guess",
    [
        [2.5, 3.5, 5.0],
        np.array([2.5, 3.5, 5.0, 99.0]),
        lambda t: t,
        lambda t, args: t,
        qutip.coefficient(lambda t: t),
    ],
)
def test_every_form_of_a_guess_is_read_on_an_uneven_grid(guess):
    assert qp.ControlSystem([Z, [X, guess]], [2, 3, 4, 6]).guess.tolist() == [[2.5, 3.5, 5.0]]


def test_pairs_that_share_an_operator_are_separate_controls():
    assert qp.ControlSystem([Z, [X, 1], [X, 2]], [0, 1]).guess.tolist() == [[1], [2]]


def test_a_fixed_term_acts_but_is_no_control():
    tlist = np.linspace(0, 3, 61)
    system = qp.ControlSystem([Z, [X, 0.3], qp.fixed(Y, np.cos)], tlist)
    pulse = [np.full(60, 0.3), np.cos(tlist[1:] - 0.025)]
    expected = expm_propagator(Z, [X, Y], pulse, tlist)
    assert system.guess.shape == (1, 60)
    assert np.abs(system.propagator(system.guess).full() - expected).max() < 1e-12


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_six_uneven_slots_replay_in_any_units_and_after_pickling(unit):
    tlist, pulse = np.array([2, 2.2, 3, 3.1, 4, 5.5, 6]), np.array([[1, -2, 0.5, 3, -1, 0.7]])
    system = qp.ControlSystem([Z / unit, [X / unit, 0]], tlist * unit)
    H = pickle.loads(pickle.dumps(system.hamiltonian(pulse)))
    final = qutip.sesolve(H, UP, tlist * unit, options=TIGHT).final_state
    assert np.abs(final.full() - expm_propagator(Z, [X], pulse, tlist)[:, :1]).max() < 1e-7


def test_the_pulse_is_zero_outside_the_grid():
    H = qp.ControlSystem([Z, [X, 1]], [2, 3]).hamiltonian([[1]])
    assert [H(1.0), H(2.5), H(4.0)] == [Z, Z + X, Z]


def test_a_guess_of_none_depends_on_the_seed_alone():
    first, again, other = (
        qp.ControlSystem([Z, [X, None]], np.linspace(0, 5, 20), seed=seed).guess
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_changed_observables_are_not_taken_from_the_last_call():
    system, op = qp.ControlSystem([[qutip.sigmax(), 0.2]], [0, 1]), qutip.Qobj(np.diag([1.0, 0]))
    first = system.jacobian(qutip.basis(2, 0), op, system.guess)[0]
    op.data.as_ndarray()[0, 0] = 3
    assert system.jacobian(qutip.basis(2, 0), op, system.guess)[0] == pytest.approx(3 * first)
