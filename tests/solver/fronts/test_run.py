import numpy as np
import pytest
import qutip
from scipy.optimize import minimize

import qutip_pareto as qp
from tests.problems import (
    UP,
    X,
    Y,
    Z,
    any_dominated,
    random_problem,
    unevenness,
)

DOWN = qutip.fock_dm(2, 1)
TLIST = np.linspace(0, 10, 41)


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


def test_a_front_with_breaks_has_all_its_points_and_says_where():
    # Wherever the cost falls as the angle grows, a larger angle dominates.
    H, ripple = (
        [[X, 0.1]],
        qp.Cost(lambda u: (np.sum(u + np.sin(8 * u) / 3), 1 + np.cos(8 * u) * 8 / 3)),
    )
    front = qp.paretosolve(H, UP, [0, 1], [qp.Minimize(Z), ripple], bounds=(0, 1.5), points=20)
    assert front.success
    assert len(front) == 20
    assert not any_dominated(-front.values)
    angles = np.arccos(front.values[:, 0]) / 2
    (jump,) = np.flatnonzero(np.abs(np.diff(angles)) > 0.2)[:1]
    assert f"breaks between the points {jump} and {jump + 1}" in front.message


@pytest.mark.parametrize(
    ("within", "angles"),
    [({"x": (0.5, None)}, [0, 60]), ({"y": (0.5, 0.75**0.5)}, [30, 60])],
)
def test_an_exact_front_in_a_window_is_an_arc(within, angles):
    front = qp.paretosolve([Z, [X, None]], UP, TLIST, {"x": X, "y": Y}, within=within, points=7)
    found = np.degrees(np.arctan2(front["y"], front["x"]))
    assert front.message == "Every point is on the exact front."
    assert unevenness(front.values, np.ptp(front.values, axis=0)) < 1.4
    assert found[[0, -1]] == pytest.approx(angles, abs=1e-3)
    assert all(front[label].min() >= low for label, (low, _) in within.items())
    assert front.stats["evaluations"] < 8 * 7


def test_an_exact_front_of_infidelities_is_even_in_the_logarithm():
    wanted = {"down": DOWN, "x": X}
    front = qp.paretosolve([Z, [X, None]], UP, TLIST, wanted, log=True, points=6)
    assert np.log10(1 - front["down"]) == pytest.approx(np.arange(-6, 0), abs=0.02)
    assert front.gaps.max() <= 1e-8


def test_an_exact_surface_in_a_window():
    wanted = {"x": X, "y": Y, "z": Z}
    within = dict.fromkeys(wanted, (0.3, None))
    front = qp.paretosolve([Z, [X, None]], UP, TLIST, wanted, within=within, points=15)
    assert front.success
    assert len(front) == 15
    assert front.values.min() >= 0.3
    assert np.linalg.norm(front.values, axis=1) == pytest.approx(1, abs=1e-7)
    assert front.coverage_error < 0.7 * front[[0, 7, 14]].coverage_error


def test_a_window_beyond_the_exact_front_is_reported():
    within = {"x": (0.8, None), "y": (0.8, None)}
    with pytest.warns(UserWarning, match="No pulse was found in the window"):
        front = qp.paretosolve([Z, [X, None]], UP, TLIST, {"x": X, "y": Y}, within=within)
    assert np.linalg.norm(front.values[0]) == pytest.approx(1, abs=1e-2)


def test_the_progress_bar_moves_until_the_end(monkeypatch):
    evaluations, seen = [], []

    class Bar(qutip.ui.progressbar.BaseProgressBar):
        def update(self):
            seen.append(len(evaluations))

    monkeypatch.setitem(qutip.ui.progressbar.progress_bars, "text", Bar)
    options = {"progress_bar": "text", "callback": evaluations.append}
    qp.paretosolve(
        [[X / 2, None]], UP, TLIST, [DOWN, qp.Fluence()], bounds=(-1, 1), points=5, options=options
    )
    assert seen[-1] == len(evaluations)
    assert np.diff([0, *seen]).max() < len(evaluations) / 2
