from dataclasses import replace

import numpy as np
import pytest
import qutip
from scipy import signal

import qutip_pareto as qp
from tests import gates, molecules, records
from tests.closed_loop.gates import (
    GHZ,
    TLIST,
    TRUE,
    X_GATE,
    sometimes_too_low,
    transmon,
    true_error,
    tuned,
)
from tests.problems import X
from tests.released import examples
from tests.signals import drag_shape

GROUND = qutip.basis(4, 0)
FILTER = qp.TransferFunction.gaussian(0.3 * GHZ)


@pytest.mark.parametrize("seed", range(3))
def test_a_drag_gate_is_tuned_from_noisy_fidelities(seed, tmp_path):
    result = tuned(seed)
    assert true_error(result.history["controls"][0]) > 5e-3
    assert true_error(result.controls) < 2e-4
    assert result.success
    assert result.stats["pulses"] < 80
    assert result.values[0] == pytest.approx(1 - true_error(result.controls), abs=4e-4)
    result.save(tmp_path / "loop")
    assert qp.load(tmp_path / "loop").parameters == result.parameters
    assert result.parameters["height"] < np.pi / 16


@pytest.mark.parametrize(
    "arguments",
    [
        {"basis": None, "max_pulses": 300},
        {"jacobian": "sampled"},
        {"basis": qp.Fourier(4), "cost": qp.Fluence()},
    ],
)
@pytest.mark.slow
def test_other_pulses_are_tuned_too(arguments):
    assert true_error(tuned(0, **arguments).controls) < 3e-4


def test_the_apparatus_measures_a_gate_on_more_levels_with_honest_errors():
    H = transmon(5, drive=1.1)
    loop = qp.ClosedLoop(transmon(), None, TLIST, X_GATE, basis=drag_shape(), shots=2000)
    apparatus = qp.SimulatedApparatus(H, None, TLIST)
    answers = [apparatus(loop.ask(), loop.plan) for _ in range(100)]
    values, errors = (np.ravel([own[name] for own in answers]) for name in ("values", "errors"))
    scores = (values - 1 + true_error(loop.ask(), H)) / errors
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.35)


@pytest.mark.slow
def test_a_constraint_is_held_behind_a_filter_that_the_model_has_wrong():
    wanted = {
        "gate": X_GATE,
        "leakage": qp.AtMost(qp.Leakage([0, 1], when="average"), 0.006),
        "power": qp.Fluence(weight=0),
    }
    true_filter = qp.TransferFunction.gaussian(0.25 * GHZ)
    apparatus = qp.SimulatedApparatus(TRUE, None, TLIST, transfer=true_filter)
    own = {"basis": qp.Fourier(3), "transfer": FILTER, "shots": 10**5}
    result = qp.ClosedLoop(transmon(), None, TLIST, wanted, options={"tol": 3e-3}, **own).run(
        apparatus
    )
    assert result.history["values"][0, 0] < 0.997
    assert result.values[0] > 0.9995
    assert result.values[1] < 0.008
    assert result.values[2] == pytest.approx(0.5 * np.sum(result.controls**2))


@pytest.mark.parametrize("c_ops", [None, [0.02 * qutip.destroy(4)]])
def test_counts_steer_a_shape_behind_a_filter(c_ops):
    half = qp.Target(qutip.projection(4, 1, 1), 0.5)
    apparatus = qp.SimulatedApparatus(TRUE, GROUND, TLIST, c_ops, transfer=FILTER)
    loop = qp.ClosedLoop(transmon(), GROUND, TLIST, half, basis=drag_shape(12), transfer=FILTER)
    result = loop.run(apparatus)
    H = [TRUE[0], *([op, row] for (op, _), row in zip(TRUE[1:], result.controls, strict=True))]
    pinned = [(row, row) for row in result.controls]
    played = qp.motcsolve(H, GROUND, TLIST, qutip.num(4), c_ops, bounds=pinned, transfer=FILTER)
    state = apparatus.state(result.controls)
    assert qutip.expect(qutip.num(4), state) == pytest.approx(played.values[0], abs=1e-6)
    assert qutip.expect(qutip.projection(4, 1, 1), state) == pytest.approx(0.5, abs=0.02)


def test_a_checkpoint_repeats_no_pulse(tmp_path):
    def loop():
        options = {"checkpoint": tmp_path / "loop"}
        return qp.ClosedLoop(transmon(), None, TLIST, X_GATE, basis=drag_shape(), options=options)

    apparatus = qp.SimulatedApparatus(TRUE, None, TLIST)
    first = loop()
    for _ in range(9):
        first.tell(apparatus(first.ask(), first.plan))
    second = loop()
    assert np.array_equal(second.ask(), first.ask())
    assert second.result.stats["pulses"] == 9
    with pytest.raises(TypeError, match="values"):
        second.tell([[10, 0, 0, 0]])


def test_what_needs_counts_is_refused_for_a_gate():
    with pytest.raises(ValueError, match="readout"):
        qp.ClosedLoop(transmon(), None, TLIST, X_GATE, readout="calibrate")


def test_the_long_samples_of_a_noisy_apparatus_stay_near_the_optimum():
    pulses = tuned(0, noise=3e-3).history["controls"]
    assert max(map(true_error, pulses)) < 0.3
    assert true_error(pulses[-1]) < 1.5e-3


def transmon_loop(**settings):
    H, tlist = qp.models.transmon().hamiltonian(), np.linspace(0, 20, 41)
    loop = qp.ClosedLoop(H, None, tlist, qp.TargetGate(X, [0, 1]), basis=qp.BSplines(8), **settings)
    return loop, qp.SimulatedApparatus(H, None, tlist, drive_factor=1.05)


def test_a_loop_that_runs_out_of_pulses_says_so():
    loop, apparatus = transmon_loop(max_pulses=20)
    with pytest.warns(UserWarning, match="budget is spent"):
        assert not loop.run(apparatus).success
    loop, apparatus = transmon_loop(max_pulses=20, options={"tol": 0.05})
    assert "budget is spent, with the values within" in loop.run(apparatus).message


def test_a_fidelity_in_percent_is_refused_and_nothing_is_logged():
    loop, _ = transmon_loop()
    with pytest.raises(ValueError, match=r"99\.8 .* between 0 and 1.*percent"):
        loop.tell({"values": [99.8], "errors": [0.1]})
    loop.tell({"values": [1.02], "errors": [0.01]})
    assert loop.result.stats["pulses"] == 1


def after_one_round(wanted):
    loop = qp.ClosedLoop(transmon(), None, TLIST, wanted, basis=drag_shape(), shots=10**4)
    apparatus = qp.SimulatedApparatus(TRUE, None, TLIST)
    for _ in range(12):
        loop.tell(apparatus(loop.ask(), loop.plan))
    return loop._controller


def test_the_centre_is_chosen_by_the_fitted_surface_and_not_by_one_lucky_reading():
    tuner = after_one_round(X_GATE)
    readings = sorted(tuner._laboratory.readings, key=lambda own: own.values[0])
    lucky = replace(readings[0], values=readings[-1].values + 0.1)
    tuner._refit(readings[-1].parameters, [lucky, readings[-1]])
    assert tuner.reading is readings[-1]


def test_the_slopes_of_the_merit_include_those_of_a_missed_constraint():
    tuner = after_one_round([X_GATE, qp.AtMost(qp.Leakage([0, 1], when="average"), 0.01)])
    values = tuner.reading.values + np.array([0, -0.1])
    ahead, behind = (
        np.array([*map(tuner._merit, values + step * np.eye(2))]) for step in (1e-6, -1e-6)
    )
    slopes = tuner._merit_and_slopes(values)[1]
    assert slopes == pytest.approx((ahead - behind) / 2e-6)
    assert abs(slopes[1]) > 1


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(100, 120), marks=pytest.mark.slow)])
def test_bad_readings_are_measured_again_and_counted(seeds):
    results = [tuned(seed, reading=sometimes_too_low, max_pulses=120) for seed in seeds]
    assert max(true_error(result.controls) for result in results) < 1.5e-4
    for result in results[:3]:
        truths = np.array([1 - true_error(own) for own in result.history["controls"]])
        bad = np.count_nonzero(result.history["values"][:, 0] < truths - 0.02)
        assert f"{bad} reading" in result.message or not bad


@pytest.mark.parametrize("reading", [lambda F, _: (2 * F + 1) / 3, lambda F, _: F**50])
def test_an_increasing_function_of_the_fidelity_leads_to_the_same_pulse(reading):
    result = tuned(0, reading=reading)
    assert true_error(result.controls) < 1e-4
    assert ("do not fit" in result.message) == (reading(0.9, None) < 0.5)


def test_a_loop_begins_with_the_pulse_that_it_is_given():
    earlier = tuned(0)
    loop = qp.ClosedLoop(transmon(), None, TLIST, X_GATE, basis=drag_shape(), start=earlier)
    assert loop.ask() == pytest.approx(earlier.controls)
    assert loop.parameters == pytest.approx(earlier.parameters)
    assert qp.ClosedLoop(
        transmon(), None, TLIST, X_GATE, start=earlier.pulse
    ).ask() == pytest.approx(earlier.controls)
    with pytest.raises(TypeError, match="start must be a Pulse"):
        qp.ClosedLoop(transmon(), None, TLIST, X_GATE, start=earlier.controls)


@pytest.mark.slow
def test_a_flux_gate_is_tuned_from_a_front_and_its_readings_fit_the_coupling():
    H, gate, c_ops = gates.flux_cz()
    wanted = [qp.Duration(22, clock=1), gate]
    point = qp.paretosolve(H, None, np.arange(27.0), wanted, c_ops, bounds=(0, 0.25), log=True)[-1]
    truth = records.FLUX_GUESS | {"coupling": 1.02 * records.FLUX_GUESS["coupling"]}
    device = records.flux_device(**truth)["H"]
    apparatus = qp.SimulatedApparatus(device, None, point.times, c_ops, seed=0)
    own = {"bounds": (0, 0.25), "start": point, "shots": 10**6}
    result = qp.ClosedLoop(H, None, point.times, gate, c_ops, **own).run(apparatus)
    before, after = (qp.evaluate(device, None, own, gate, c_ops) for own in (point, result))
    assert 1 - after.values[0] < 1.2 * (1 - point.values[1]) < 1 - before.values[0]

    def model(coupling):
        return records.flux_device(coupling, truth["detuning"]) | {"c_ops": c_ops}

    fit = qp.fit_model(model, {"coupling": records.FLUX_GUESS["coupling"]}, result)
    assert fit.parameters["coupling"] == pytest.approx(truth["coupling"], rel=2e-3)


@pytest.mark.slow
def test_a_loop_on_an_ensemble_tells_two_molecules_apart_under_a_stronger_laser():
    shaper, tlist = molecules.laser(pixels=24, slots=64)
    pair = qp.Ensemble([molecules.molecule(0), molecules.molecule(1)])
    rng = np.random.default_rng(0)

    def true_yields(parameters):
        field = molecules.field(shaper, parameters, tlist[-1])
        yields = []
        for drift, (x, _), (y, _) in map(molecules.molecule, (0, 1)):
            H = [drift, [1.2 * x, lambda t: field(t)[0]], [1.2 * y, lambda t: field(t)[1]]]
            ket = qutip.sesolve(H, molecules.GROUND, tlist).final_state
            yields.append(qutip.expect(molecules.TOP, ket))
        return np.array(yields)

    loop = qp.ClosedLoop(
        pair, molecules.GROUND, tlist, molecules.YIELDS, basis=shaper, max_pulses=150
    )
    at_first = true_yields(loop.parameters)
    while loop.ask() is not None:
        values = true_yields(loop.parameters) + 1e-3 * rng.normal(size=2)
        loop.tell({"values": values, "errors": [1e-3, 1e-3]})
    in_the_end = true_yields(loop.result.parameters)
    assert np.diff(in_the_end) > np.diff(at_first) + 0.02
    assert loop.result.values == pytest.approx(in_the_end, abs=4e-3)


def test_a_loop_on_an_ensemble_takes_no_counts():
    pair = qp.Ensemble([[[X, 0.1]], [[1.1 * X, 0.1]]])
    loop = qp.ClosedLoop(pair, qutip.basis(2, 0), TLIST, qp.Target(qutip.sigmaz(), 0))
    with pytest.raises(TypeError, match="values"):
        loop.tell([[5, 5]])


@pytest.mark.parametrize("seed", [0, 6, 7])
def test_a_loop_moves_along_a_bound_that_its_first_pulse_touches(seed):
    problem = examples.DRIVE, None, examples.TLIST
    apparatus = qp.SimulatedApparatus(*problem, drive_factor=1.1, seed=seed)
    result = qp.ClosedLoop(*problem, qp.TargetGate(X), basis=examples.shape()).run(apparatus)
    stronger = [examples.DRIVE[0], *([1.1 * op, None] for op, _ in examples.DRIVE[1:])]
    played = {"basis": examples.shape(), "transfer": qp.TransferFunction(signal.lti([1], [1]))}
    best = qp.motcsolve(stronger, *problem[1:], qp.TargetGate(X), **played)
    assert result.values[0] == pytest.approx(best.values[0], abs=2e-3)
