import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import (
    UP,
    X,
    Y,
    Z,
    exact_limit,
    forty_targets,
    ladder,
    random_problem,
    replayed_values,
    small_problem,
)


def drift(**settings):
    history = qp.motcsolve(*small_problem(), track=qp.Track("linear", **settings)).history
    return history["error"][np.argmax(history["s"] == 1)]


def test_the_forty_follow_the_geodesic():
    H, rho0, tlist, _ = ladder()
    targets = forty_targets(rho0)
    result = qp.motcsolve(
        H, rho0, tlist, targets, track="geodesic", options={"store_controls": True}
    )
    history, system = result.history, qp.ControlSystem(H, tlist)
    assert result.success
    assert np.abs(history["values"] - history["track"]).max() < 1e-3
    assert result.values == pytest.approx([target.value for target in targets], abs=1e-8)
    start = system.propagator(system.guess)
    turned = qp.Geodesic(start, qp.nearest_propagator(rho0, targets, start))(history["s"][9])
    expected = qutip.expect(targets, turned @ rho0 @ turned.dag())
    reached = replayed_values(H, rho0, tlist, targets, history["controls"][9])
    assert reached == pytest.approx(expected, abs=1e-3)
    assert history["condition"][0] == pytest.approx(system.gramian(rho0, targets).condition)
    assert history["fluence"][-1] == pytest.approx(qp.Fluence()(result.controls, tlist))


@pytest.mark.parametrize(("integrator", "steps", "order"), [("euler", 40, 1), ("rk4", 6, 4)])
def test_fixed_steps_show_their_order(integrator, steps, order):
    coarse, fine = (drift(integrator=integrator, steps=n, beta=0) for n in (steps, 2 * steps))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15 * order)


def test_error_correction_lowers_the_drift():
    assert drift(integrator="euler", beta=10) < 0.3 * drift(integrator="euler", beta=0)


@pytest.mark.parametrize("integrator", ["adaptive", "rk4"])
def test_a_users_path_is_followed_while_a_free_function_sheds_fluence(integrator):
    H, tlist = [Z, [X, np.cos]], np.linspace(0, 10, 51)
    start = qp.ControlSystem(H, tlist).jacobian(UP, Y, [np.cos(tlist + 0.1)])[0][0]
    results = [
        qp.motcsolve(H, UP, tlist, qp.Target(Y, start), track=track)
        for free in (None, lambda controls, s: -0.5 * controls)
        for track in [qp.Track(lambda s: start + 0.1 * np.sin(np.pi * s), integrator, free=free)]
    ]
    for result in results:
        path = start + 0.1 * np.sin(np.pi * result.history["s"])
        assert result.history["values"][:, 0] == pytest.approx(path, abs=1e-3)
    assert results[1].history["fluence"][-1] < 0.7 * results[0].history["fluence"][-1]


@pytest.mark.parametrize("track", ["geodesic", "linear", qp.Track(integrator="euler")])
def test_a_track_leads_to_a_maximum(track):
    H, rho0, tlist, ops = random_problem(4, 1, "full", 2)
    result = qp.motcsolve(H, rho0, tlist, ops, track=track)
    assert result.values.sum() == pytest.approx(exact_limit(rho0, ops, [1, 1]), abs=1e-7)


def test_forty_consistent_targets_on_a_pure_state_are_reached_and_others_diagnosed():
    H, _, tlist, _ = ladder()
    ground = qutip.basis(11, 0)
    assert qp.motcsolve(H, ground, tlist, forty_targets(ground)).success
    with pytest.warns(UserWarning, match="20 independent"):
        qp.motcsolve(H, ground, tlist, forty_targets(ladder()[1]))


@pytest.mark.parametrize("targets", [True, False])
def test_steepest_ascent_gets_there_more_slowly(targets):
    H, rho0, tlist, ops = random_problem(4, 1, "full", 2)
    wanted = [qp.Target(op, op.tr() / 4) for op in ops] if targets else ops
    direct, slow = (
        qp.motcsolve(H, rho0, tlist, wanted, options={"method": m}) for m in ("motc", "steepest")
    )
    assert slow.values == pytest.approx(direct.values, abs=1e-3)
    assert slow.stats["evaluations"] > direct.stats["evaluations"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"track": "curved"}, "track must be"),
        ({"track": lambda s: [s]}, r"track\(s\) must hold"),
        ({"track": "geodesic", "c_ops": [qutip.sigmam()]}, "track='linear'"),
        ({"cost": 3}, "cost must be"),
        ({"cost": lambda u: 1.0}, "value, gradient"),
        ({"cost": qp.Fluence(0)}, "envelope"),
        ({"priority": [0]}, "priority must list"),
        ({"bounds": (1, 0)}, "low ≤ high"),
        ({"bounds": [(0, 1)] * 2}, "each of the 1"),
        ({"basis": np.ones((3, 3))}, "basis must be"),
        ({"basis": qp.Fourier(2, zero_ends=True), "bounds": (1, 2)}, "No pulse in basis"),
        ({"c_ops": [qutip.destroy(3)]}, r"c_ops\[0\] has dims"),
        ({"c_ops": [np.cos]}, "must be a Qobj"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        qp.motcsolve([Z, [X, None]], UP, np.linspace(0, 5, 21), [X, Y], **arguments)
