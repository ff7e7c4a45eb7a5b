import pickle
import warnings

import numpy as np
import pytest
import qutip
from scipy.linalg import expm
from scipy.signal import lti

import qutip_pareto as qp
from tests import physics, reference
from tests.objectives.qutrit import TLIST, at_the_guess, system
from tests.problems import DETUNED, DRIVE, UP, X, Y, Z
from tests.solver.methods.test_program import check_derivatives, program_for

GATE = qp.TargetGate(X)
SLOW = {"spectrum": lambda w: 1e-4 / w, "omega": np.geomspace(1e-2, 20, 40)}
GRID = np.linspace(0, 8, 9)


@pytest.mark.slow
def test_it_agrees_with_the_package_filter_functions():
    H, op, rng = system(3)
    omega = np.geomspace(1e-3, 300, 500)
    spectrum = 1e-4 / (0.1 + omega) * (2 + np.sin(np.log(omega) + rng.uniform()))
    traceless = [own.full() - own.tr() / 3 * np.eye(3) for own in (op, H[1][0])]
    with warnings.catch_warnings(action="ignore"):
        import filter_functions

        controls = [[H[0].full(), np.ones(5)], *([own.full(), u] for own, u in H[1:])]
        noises = [[traceless[0], np.ones(5), "a"], [traceless[1], H[1][1], "b"]]
        pulse = filter_functions.PulseSequence(controls, noises, np.diff(TLIST))
        expected = filter_functions.infidelity(pulse, spectrum, omega)
    band = {"spectrum": spectrum, "omega": omega}
    wanted = [qp.Noise(op, **band), qp.Noise(control=0, **band), qp.TargetGate(qutip.qeye(3))]
    assert at_the_guess(H, None, wanted).values[:2] == pytest.approx(expected, rel=2e-3)


def test_it_is_the_mean_over_sampled_noise():
    rng = np.random.default_rng(0)
    pulse = rng.normal(size=5)
    omega = np.linspace(0, 6, 13)
    noise = qp.Noise(Z, spectrum=lambda w: 1e-4 / (1 + w), omega=omega)
    value = at_the_guess([Y, [X, pulse]], None, [noise, GATE]).values[0]

    edges = np.interp(np.linspace(0, 5, 151), np.arange(6), TLIST)
    phases = np.outer(omega, edges[:-1] + np.diff(edges) / 2)
    variances = 1e-4 / (1 + omega) * np.r_[0.25, [0.5] * 11, 0.25] / (2 * np.pi)
    factors = np.sqrt(variances) * rng.normal(size=(2, 2000, 13))
    betas = np.vstack([0 * edges[1:], factors[0] @ np.cos(phases) + factors[1] @ np.sin(phases)])
    U = np.eye(2)
    for width, u, beta in zip(np.diff(edges), np.repeat(pulse, 30), betas.T, strict=True):
        field = (Y + u * X).full() + beta[:, None, None] * Z.full()
        size = np.sqrt(1 + u**2 + beta**2)[:, None, None]
        U = (np.cos(size * width) * np.eye(2) - 1j * np.sin(size * width) * field / size) @ U
    errors = 1 - np.abs(np.einsum("ij,sij->s", U[0].conj(), U[1:])) ** 2 / 4
    assert value == pytest.approx(errors.mean(), abs=3 * errors.std() / 2000**0.5)
    assert errors.std() / 2000**0.5 < 0.03 * value


def test_slow_noise_is_a_sensitivity_times_its_variance():
    H, op, _ = system(1)
    slow = qp.Noise(op, spectrum=np.pi, omega=[0, 2e-7])
    values = at_the_guess(H, qutip.basis(3, 0), [slow, qp.Sensitivity(op)]).values
    assert values[0] == pytest.approx(1e-7 * values[1], rel=1e-9)


def test_the_flicker_qubit_gets_an_exact_gate_with_little_noise():
    arguments, noise = physics.flicker_qubit()
    result = qp.motcsolve(**arguments, objectives=GATE, cost=noise, options={"starts": 1})
    drive = np.exp(result.controls[0])
    evolution = reference.Evolution(result.times, [(Z + u * X / 2).full() for u in drive], drive)
    errors = [u * Z.full() / 2 for u in drive]
    responses = [evolution.response(errors, frequency) for frequency in noise.omega]
    # Its frequencies are close enough for the trapezoid rule.
    expected = np.array([np.linalg.norm(A) ** 2 / 2 for A in responses])
    value = np.trapezoid(noise.spectrum * expected, noise.omega) / 2 / np.pi
    assert abs(evolution.unitary()[0, 1]) == pytest.approx(1, abs=1e-8)
    assert value < 1.5e-3
    omega, filtered = result.plot_filter_function()[1].lines[0].get_data()
    assert np.interp(noise.omega, omega, filtered) == pytest.approx(expected, rel=1e-2, abs=1e-3)


def test_it_follows_the_true_signal_of_a_shape_whose_duration_is_free():
    def sine(t, T, height):
        return [height * np.sin(np.pi * t / T), 0 * t]

    noise = qp.Noise(qp.tied(Z, lambda u, power: u[0] ** power), **SLOW)
    wanted = [qp.AtLeast(GATE, 0.999), noise, qp.Duration(shortest=4, weight=1e-6)]
    shape = qp.Shape(sine, {"height": 0.7})
    result = qp.motcsolve(DRIVE, None, GRID, wanted, basis=shape, args={"power": 2})
    edges = np.linspace(0, result.times[-1], 401)
    u = sine(edges[:-1] + edges[1] / 2, edges[-1], **result.parameters)[0]
    angles = np.cumsum(u * edges[1]) - u * edges[1] / 2
    omega = np.geomspace(*noise.omega[[0, -1]], 3000)
    waves = np.exp(1j * np.outer(omega, edges[:-1] + edges[1] / 2)) * edges[1] * u**2
    filtered = abs(waves @ np.cos(angles)) ** 2 + abs(waves @ np.sin(angles)) ** 2
    expected = np.trapezoid(SLOW["spectrum"](omega) * filtered, omega) / (2 * np.pi)
    assert result.values[1] == pytest.approx(expected, rel=1e-4)
    assert result.evaluate()[1] == pytest.approx(result.values[1], rel=1e-6)


def test_its_derivatives_hold_where_a_tail_does_not_stretch():
    further = [qp.Noise(control=0, **SLOW), qp.Noise(qutip.num(3), **SLOW), qp.Duration(longest=9)]
    limits = {"transfer": qp.TransferFunction.gaussian(4, tail=1.5), "options": {"substeps": 1}}
    check_derivatives(*program_for(slots=4, observables=0, further=further, limits=limits))


@pytest.mark.parametrize(("strength", "is_trusted"), [(1e-3, True), (10.0, False)])
def test_it_warns_where_the_fourth_order_is_all_that_is_left(strength, is_trusted):
    """A whole turn cancels a slow error to first order, so the value alone looks harmless."""
    noise = qp.Noise(Z / 2, spectrum=strength, omega=[0, 1e-2])
    arguments = [[X / 2, 1.0]], None, [0, 2 * np.pi], [qp.TargetGate(qutip.qeye(2)), noise]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = qp.motcsolve(*arguments, bounds=(1, 1))
    assert result.values[1] < 1e-4
    assert any("too strong for second order" in str(own.message) for own in caught) != is_trusted
    deltas = np.sqrt(strength * 1e-2 / 2 / np.pi) * np.random.default_rng(0).normal(size=500)
    true = [1 - abs(expm(-1j * np.pi * (X + d * Z).full()).trace()) ** 2 / 4 for d in deltas]
    assert result._filter_functions[0].next_order == pytest.approx(np.mean(true), rel=0.6)


def test_a_file_keeps_the_filter_function_and_a_pickle_the_tied_function(tmp_path):
    wanted = {"gate": GATE, "$n$": qp.Noise(qp.tied(Z, physics.exchange), **SLOW)}
    spread = qp.Ensemble.around(DRIVE, amplitudes=[0.9, 1.1])
    with warnings.catch_warnings(action="ignore"):
        result = qp.motcsolve(spread, None, GRID, wanted, options={"max_evaluations": 3})
    result.save(tmp_path / "result")
    loaded = qp.load(tmp_path / "result")
    drawn = [own.plot_filter_function(objective="$n$", member=1)[1] for own in (result, loaded)]
    assert np.array_equal(*(ax.lines[0].get_ydata() for ax in drawn))
    assert pickle.loads(pickle.dumps(result)).evaluate() == pytest.approx(result.member_values)
    with pytest.raises(RuntimeError, match="Make the Noise again"):
        loaded.evaluate()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spectrum": 1, "omega": [1]}, "omega must list two"),
        ({"spectrum": 1, "omega": [-1, 1]}, "one-sided"),
        ({"spectrum": 1, "omega": [2, 1]}, "omega must rise"),
        ({"spectrum": [1, 2, 3], "omega": [1, 2]}, "one value for each"),
        ({"spectrum": [1, -1], "omega": [1, 2]}, "nowhere negative"),
        ({"spectrum": lambda w: 1 / w, "omega": [0, 2]}, "spectrum"),
    ],
)
def test_a_bad_spectrum_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        qp.Noise(Z, **arguments)


def test_it_is_refused_without_an_infidelity_of_second_order():
    noise = qp.Noise(Z, **SLOW)
    with pytest.raises(ValueError, match="Noise has no meaning under loss"):
        qp.motcsolve(DRIVE, UP, GRID, X, [qutip.sigmam()], cost=noise)
    with pytest.raises(ValueError, match="Noise has no meaning under loss"):
        qp.motcsolve([-1j * UP.proj(), *DRIVE], None, GRID, [GATE, noise])
    with pytest.raises(ValueError, match="traceless rho0"):
        qp.motcsolve(DRIVE, Z, GRID, [X, noise])


def over_the_band(result, spectrum, low, high):
    """For Z/2 on a qubit's gate, by the trapezoid rule on frequencies that resolve everything."""
    fine = np.linspace(result.times[0], result.times[-1], 40 * (len(result.times) - 1) + 1)
    U, turned = np.eye(2), []
    for width, (x, y) in zip(np.diff(fine), result.sample(fine[:-1]).T, strict=True):
        half = expm(-0.5j * width * (0.1 * Z + x * X / 2 + y * Y / 2).full())
        turned.append((half @ U).conj().T @ Z.full() @ half @ U * width / 2)
        U = half @ half @ U
    omega = np.union1d(np.linspace(low, high, 4001), np.geomspace(max(low, 1e-6), high, 2001))
    responses = np.exp(1j * np.outer(omega, fine[:-1])) @ np.reshape(turned, (-1, 4))
    return np.trapezoid(spectrum(omega) * (abs(responses) ** 2).sum(axis=1) / 2, omega) / 2 / np.pi


def test_a_search_cannot_hide_the_response_between_the_frequencies():
    noise = qp.Noise(Z / 2, spectrum=1e-4, omega=np.linspace(0, 30, 31))
    limits = {"bounds": qp.Modulus(1), "options": {"starts": 1, "max_evaluations": 60}}
    with warnings.catch_warnings(action="ignore"):
        result = qp.motcsolve(DETUNED, None, np.linspace(0, 12, 25), GATE, cost=noise, **limits)
    value = result.evaluate(objectives=[noise])[0]
    assert value == pytest.approx(over_the_band(result, lambda w: 1e-4, 0, 30), rel=1e-2)
    assert value == pytest.approx(1.5e-4, rel=2e-2)


@pytest.mark.parametrize("is_array", [False, True])
@pytest.mark.parametrize(
    ("T", "omega"),
    [(100, np.geomspace(1e-3, 10, 100)), (12, np.linspace(1e-3, 10, 50)), (30, [1e-3, 10])],
)
def test_flicker_noise_is_the_integral_on_any_grid(T, omega, is_array):
    pulse = qp.Pulse(np.linspace(0, T, 51), np.random.default_rng(0).normal(0.5, 0.3, (2, 50)))
    spectrum = 1e-6 / np.array(omega) if is_array else lambda w: 1e-6 / w
    noise = qp.Noise(Z / 2, spectrum=spectrum, omega=omega)
    result = qp.evaluate(DETUNED, None, pulse, [noise, GATE])
    expected = over_the_band(result, lambda w: 1e-6 / w, 1e-3, 10)
    assert result.values[0] == pytest.approx(expected, rel=1e-2)


def test_a_line_between_the_frequencies_is_found_in_a_function_and_doubted_in_an_array():
    def spectrum(w):
        return 1e-6 + 1e-4 / (1 + ((w - 1.3) / 0.1) ** 2)

    pulse, omega = qp.Pulse(np.linspace(0, 12, 25), np.ones((2, 24))), np.linspace(0, 10, 11)
    result = qp.evaluate(
        DETUNED, None, pulse, [qp.Noise(Z / 2, spectrum=spectrum, omega=omega), GATE]
    )
    assert result.values[0] == pytest.approx(over_the_band(result, spectrum, 0, 10), rel=1e-2)
    with pytest.warns(UserWarning, match="too few samples"):
        qp.evaluate(
            DETUNED, None, pulse, [qp.Noise(Z / 2, spectrum=spectrum(omega), omega=omega), GATE]
        )


def test_a_long_tail_is_exposed_to_the_noise_like_a_long_wait():
    wanted = [qp.Noise(X / 2, spectrum=lambda w: 1e-6 / (1 + w), omega=[0, 3]), GATE]
    wire = qp.TransferFunction(lti([1], [1]), tail=199)
    behind = qp.evaluate(DETUNED, None, qp.Pulse([0, 1], [1j]), wanted, transfer=wire)
    waiting = qp.evaluate(DETUNED, None, qp.Pulse([0, 1, 200], [1j, 0]), wanted)
    assert behind.values == pytest.approx(waiting.values, rel=1e-3)
    # A free duration begins shorter than it may become, and its tail comes on top of the longest.
    limits = {"transfer": wire, "options": {"max_evaluations": 1}}
    with warnings.catch_warnings(action="ignore"):
        free = qp.motcsolve(DETUNED, None, [0, 1], [*wanted, qp.Duration(longest=300)], **limits)
    assert free.objectives[0]._horizon == 300 + 199


def test_noise_that_commutes_with_everything_has_its_square_as_the_next_order():
    wanted = [qp.Noise(X, spectrum=0.1, omega=[0, 3]), GATE]
    with pytest.warns(UserWarning, match="too strong for second order"):
        result = qp.evaluate([[X, None]], None, qp.Pulse([0, 8], [1]), wanted)
    assert result._filter_functions[0].next_order == pytest.approx(result.values[0] ** 2)


@pytest.mark.parametrize(
    "cost", [qp.Noise(Z, **SLOW), qp.Sensitivity(Z), qp.Sensitivity(control=0)]
)
@pytest.mark.parametrize("is_in_drift", [False, True])
def test_beside_weak_loss_an_error_has_the_value_of_the_closed_system(cost, is_in_drift):
    pulse = qp.Pulse(GRID, np.random.default_rng(0).normal(size=(2, len(GRID) - 1)))
    H, c_ops = ([-1e-3j * UP.proj(), *DRIVE], []) if is_in_drift else (DRIVE, [0.03 * X])
    closed = qp.evaluate(DRIVE, None, pulse, [GATE, cost]).values
    lossy = qp.evaluate(H, None, pulse, [GATE, cost], c_ops).values
    assert lossy[1] == pytest.approx(closed[1], rel=1e-9)
    assert lossy[0] != pytest.approx(closed[0], rel=1e-5)


def test_a_small_error_adds_to_weak_loss_as_its_sensitivity_says():
    c_ops = [0.01 * qutip.sigmam()]
    wanted = [qp.AtLeast(GATE, 0.999), qp.Sensitivity(Z)]
    result = qp.motcsolve(DRIVE, None, GRID, GATE, c_ops, bounds=(-2, 2), seed=0)
    fidelity, sensitivity = result.evaluate(objectives=wanted)
    shifted = [result.evaluate([delta * Z, *DRIVE])[0] for delta in (-0.01, 0.01)]
    assert fidelity - np.mean(shifted) == pytest.approx(1e-4 * sensitivity, rel=0.01)
