import numpy as np
import pytest
import qutip
from scipy.optimize import minimize

import qutip_pareto as qp
from tests import signals
from tests.problems import UP, X, Y, Z
from tests.signals import GHZ, X_GATE

H = [[X / 2, None]]
TLIST = np.linspace(1, 5, 9)


def bump(t, T, height):
    return height * np.sin(np.pi * t / T) ** 2


@pytest.mark.parametrize("unit", [1.0, 1e9])
def test_drag_is_calibrated_in_few_evaluations_in_any_unit(unit):
    system = signals.transmon(unit=unit)
    tlist = np.linspace(0, 16, 33) / unit
    result = qp.motcsolve(system, None, tlist, X_GATE, basis=signals.drag_shape(unit=unit))
    U = signals.propagator(system, signals.shaped(result, signals.drag), tlist[[0, -1]])
    assert result.success
    assert result.stats["evaluations"] <= 30
    assert signals.gate_error(U, X) < 3e-8
    assert 1 - result.values[0] == pytest.approx(signals.gate_error(U, X), abs=1e-8)


@pytest.mark.slow
def test_a_short_drag_pulse_is_as_good_as_scipy_makes_it():
    system = signals.transmon()
    result = qp.motcsolve(system, None, np.linspace(0, 8, 5), X_GATE, basis=signals.drag_shape(8))

    def error(parameters):
        U = signals.propagator(system, lambda t: signals.drag(t, 8, *parameters), [0, 8], 1e-9)
        return signals.gate_error(U, X)

    found = minimize(error, list(result.parameters.values()), options={"maxiter": 2, "eps": 1e-5})
    assert 1e-4 < 1 - result.values[0] <= found.fun + 2e-8


def test_parameters_that_do_nothing_at_the_guess_are_found_too():
    system = [(0.1 * Z + X) / 2, [X, None], [Y, None], [Z, None]]
    bounds = {"heights": (-1, 1), "rates": (0, 2 * np.pi)}
    shape = qp.Shape(signals.sines, {"heights": [1, 1, 1], "rates": [0, 0, 0]}, bounds)
    gate = qutip.gates.hadamard_transform()
    tlist = np.linspace(0, np.pi, 11)
    result = qp.motcsolve(
        system, None, tlist, qp.TargetGate(gate), basis=shape, options={"tol": 1e-11}
    )
    U = signals.propagator(system, signals.shaped(result, signals.sines), [0, np.pi])
    assert signals.gate_error(U, gate) < 1e-10
    assert np.abs(result.parameters["heights"]).max() <= 1


def test_controls_are_the_slot_means_and_times_count_from_the_start():
    result = qp.motcsolve(H, UP, TLIST, -Z, basis=qp.Shape(bump, {"height": 1}))
    height = result.parameters["height"]
    t = TLIST - 1
    assert height == pytest.approx(np.pi / 2, abs=1e-3)
    assert result.controls[0] == pytest.approx(
        height * np.diff(t / 2 - np.sin(np.pi * t / 2) / np.pi) / 0.5
    )
    assert f"height = {height:.6g}" in repr(result)


@pytest.mark.parametrize("guess", [0.1, 30.0])
@pytest.mark.parametrize("bounds", [(-1, 1), qp.Slew(0.5)])
def test_bounds_hold_for_the_slot_means_also_from_a_guess_outside(bounds, guess):
    result = qp.motcsolve(H, UP, TLIST, -Z, basis=qp.Shape(bump, {"height": guess}), bounds=bounds)
    sizes = result.controls if isinstance(bounds, tuple) else np.diff(result.controls) / 0.25
    assert result.success
    assert 1 - 1e-6 < np.abs(sizes).max() <= 1 + 1e-10


def test_a_shape_is_never_called_outside_its_own_bounds_and_may_be_pinned():
    def root(t, T, power, offset):
        assert 0 <= power <= 1
        assert offset == 0.1
        return offset + np.sqrt(power + 1e-3) * np.ones_like(t)

    shape = qp.Shape(root, {"power": -5, "offset": 0}, {"power": (0, 1), "offset": (0.1, 0.1)})
    result = qp.motcsolve(H, UP, [0, 1, 2], -Z, basis=shape)
    assert result.parameters == pytest.approx({"power": 1, "offset": 0.1}, abs=1e-6)


def test_the_least_time_of_a_bounded_shape_has_its_closed_form_and_serves_as_a_start():
    shape = qp.Shape(bump, {"height": 1}, {"height": (0, 2)})
    wanted = [qp.AtMost(Z, 0), qp.Duration()]
    result = qp.motcsolve(H, UP, TLIST, wanted, basis=shape)
    assert result.values[1] == pytest.approx(np.pi / 2, rel=1e-6)
    again = qp.motcsolve(H, UP, np.linspace(0, 3, 4), wanted, basis=shape, start=result)
    assert again.values == pytest.approx(result.values, abs=1e-6)
    assert again.stats["evaluations"] <= 5
    free = qp.motcsolve(H, UP, result.times, qp.Target(Z, 0), start=result)
    assert free.controls == pytest.approx(result.controls, abs=1e-6)


def test_a_shape_is_fitted_to_a_start_that_has_none():
    free = qp.motcsolve([[X / 2, lambda t: bump(t - 1, 4, 1.5 * np.pi)]], UP, TLIST, -Z)
    result = qp.motcsolve(H, UP, TLIST, -Z, basis=qp.Shape(bump, {"height": 1}), start=free)
    assert result.parameters["height"] == pytest.approx(1.5 * np.pi, abs=1e-3)


def test_a_flat_top_with_kinks_has_its_true_value():
    def flat_top(t, T, height, rise):
        return height * np.minimum(1, np.minimum(t, T - t) / rise)

    system = [0.3 * Z, *H]
    shape = qp.Shape(flat_top, {"height": 1, "rise": 0.7}, {"rise": (0.3, 1.1)})
    result = qp.motcsolve(system, UP, TLIST, qp.Target(Y, 0.3), basis=shape)
    rise = result.parameters["rise"]
    signal = signals.shaped(result, flat_top)
    final = signals.densities(system, lambda t: [signal(t)], [1, 1 + rise, 5 - rise, 5], UP)[-1]
    assert result.success
    assert np.trace(Y.full() @ final).real == pytest.approx(0.3, abs=4e-8)


def test_a_jump_within_a_slot_is_no_silent_error():
    shape = qp.Shape(lambda t, T, height: height * (t < 1 / np.pi), {"height": 1})
    with pytest.warns(UserWarning, match="off by .* jumps on edges of tlist"):
        assert not qp.motcsolve([Z, *H], UP, [0, 1], qp.Target(Z, 0.5), basis=shape).success


@pytest.mark.slow
def test_drags_front_lies_behind_that_of_a_free_pulse():
    system = signals.transmon()
    wanted = {"fidelity": X_GATE, "time": qp.Duration(shortest=4)}
    common = {"bounds": qp.Modulus(0.08 * GHZ), "points": 6, "log": True}
    arguments = system, None, np.linspace(0, 16, 33), wanted
    shaped = qp.paretosolve(*arguments, basis=signals.drag_shape(), **common)
    free = qp.paretosolve(*arguments, **common)
    assert (shaped["time"] > free["time"] + 1).all()
    for point in shaped:
        U = signals.propagator(system, signals.shaped(point, signals.drag), point.times[[0, -1]])
        assert 1 - point.values[0] == pytest.approx(signals.gate_error(U, X), abs=1e-8)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qp.Shape(lambda t, T, a: a * t * np.nan, {"a": 1}), "f of Shape is NaN"),
        (lambda: qp.Shape(lambda t, T, a: [t, t], {"a": 1}), "f of Shape .* 1 controls"),
        (lambda: qp.Shape(lambda t, T, a: t[1:], {"a": 1}), "f of Shape must return"),
        (lambda: qp.Shape(lambda t, T, a: None, {"a": 1}), "f of Shape must return"),
        (lambda: qp.Shape(lambda t, T, a: 1j * t, {"a": 1}), "two quadratures"),
        (lambda: qp.Shape(lambda t, a: t, {"a": 1}), r"f\(t, T, \*\*parameters\)"),
        (lambda: qp.Shape(bump, [1.0]), "guess of Shape"),
        (lambda: qp.Shape(bump, {"height": np.nan}), r"guess\['height'\]"),
        (lambda: qp.Shape(bump, {"height": 1}, {"width": (0, 1)}), "bounds of Shape"),
        (lambda: qp.Shape(bump, {"height": 1}, {"height": (1, 0)}), r"bounds\['height'\]"),
        (lambda: [qp.Shape(bump, {"height": 1})], "Pass it alone"),
    ],
)
def test_a_bad_shape_is_refused_by_name(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        qp.motcsolve(H, UP, TLIST, Z, basis=make())


def test_what_a_shape_cannot_keep_is_refused():
    shape = qp.Shape(bump, {"height": 1}, {"height": (1, 2)})
    with pytest.raises(ValueError, match="pins some slots"):
        qp.motcsolve(H, UP, TLIST, Z, basis=shape, bounds=qp.Box(0, np.arange(8.0)))
    with pytest.raises(ValueError, match="No parameters of the Shape"):
        qp.motcsolve(H, UP, TLIST, Z, basis=shape, bounds=(-0.1, 0.1))


@pytest.mark.parametrize(("width", "centre"), [(1e-3, 2.9), (2e-3, 2.9), (1e-3, 0.37)])
def test_a_narrow_peak_between_the_steps_counts(width, centre):
    def peaked(t, T, h):
        return [h + np.exp(-(((t - centre) / width) ** 2) / 2) / width / (2 * np.pi) ** 0.5]

    shape = qp.Shape(peaked, {"h": 0.5})
    result = qp.motcsolve([[X / 2, None]], UP, np.linspace(0, 4, 9), -Z, basis=shape)
    area = 4 * result.parameters["h"] + 1
    assert result.values[0] == pytest.approx(-np.cos(area), abs=1e-7)
    assert result.evaluate()[0] == pytest.approx(1, abs=1e-7)
    assert result.controls.sum() / 2 == pytest.approx(area, abs=2e-2)
