import warnings

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.qiskit import CircuitApparatus
from tests.problems import miscalibrated_qutrit as qutrit
from tests.problems import replayed_values


def true_miss(problem, controls):
    (drift, *drives), rho0, tlist, targets = problem
    H = [1.05 * drift, *([1.1 * op, None] for op, _ in drives)]
    values = replayed_values(H, rho0, tlist, targets, controls)
    return np.abs(values - [target.value for target in targets]).max()


def apparatus(problem, seed=0, **noise):
    return qp.SimulatedApparatus(
        *problem[:3], drift_factor=1.05, drive_factor=1.1, seed=seed, **noise
    )


SETTINGS = {"basis": qp.Fourier(3), "bounds": (-2, 2)}


@pytest.mark.parametrize(("jacobian", "budget"), [("model", 100), ("sampled", 2000)])
@pytest.mark.slow
def test_the_loop_mends_what_the_model_misses(jacobian, budget):
    before, after, succeeded = [], [], []
    for seed in range(20):
        problem = qutrit(seed)
        loop = qp.ClosedLoop(*problem, jacobian=jacobian, max_pulses=budget, seed=seed, **SETTINGS)
        laboratory = apparatus(problem, seed)
        while (pulse := loop.ask()) is not None:
            loop.tell(laboratory(pulse, loop.plan))
        result = loop.result
        assert result.stats["pulses"] == len(result.history["values"]) <= budget
        assert np.abs(result.history["controls"]).max() <= 2
        before.append(true_miss(problem, result.history["controls"][0]))
        after.append(true_miss(problem, result.controls))
        succeeded.append(result.success)
    assert sum(succeeded) >= 15
    assert np.array(after)[succeeded].max() < 0.02
    assert np.median(before) > 0.1
    assert (np.array(after) <= 0.02).sum() >= 18


def test_a_cost_is_lowered_on_the_apparatus_despite_field_noise():
    problem = qutrit(0)
    plain, lean = (
        qp.ClosedLoop(*problem, cost=cost, **SETTINGS).run(apparatus(problem, field_noise=0.001))
        for cost in (None, qp.Fluence())
    )
    assert (lean.controls**2).sum() < 0.8 * (plain.controls**2).sum()
    assert true_miss(problem, lean.controls) < 0.02


def test_circuits_serve_as_the_apparatus():
    X, Z, tlist = qutip.sigmax(), qutip.sigmaz(), np.linspace(0, 3, 7)
    rho0, true = qutip.qdiags([0.9, 0.1], 0), [0 * Z, [1.3 * X, 0]]
    loop = qp.ClosedLoop([[X, 0.1]], rho0, tlist, qp.Target(Z, 0), shots=4000)
    result = loop.run(CircuitApparatus(true, rho0, tlist))
    assert abs(result.history["values"][0, 0]) > 0.2
    assert replayed_values(true, rho0, tlist, [Z], result.controls) == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize("fault", [ZeroDivisionError, KeyboardInterrupt, np.nan])
def test_a_fault_loses_no_measurement_and_the_checkpoint_resumes(fault, tmp_path):
    problem, calls = qutrit(1), []
    whole = qp.ClosedLoop(*problem, **SETTINGS).run(apparatus(problem))
    laboratory = apparatus(problem)

    def faulty(controls, plan):
        calls.append(controls)
        if len(calls) != 3:
            return laboratory(controls, plan)
        if fault is np.nan:
            return {"values": [fault] * 4, "errors": 0.01}
        raise fault

    settings = SETTINGS | {"options": {"checkpoint": tmp_path / "loop"}}
    if fault is KeyboardInterrupt:
        expected = pytest.warns(UserWarning, match="interrupt")
    else:
        expected = pytest.raises((ValueError, ZeroDivisionError))
    with expected:
        qp.ClosedLoop(*problem, **settings).run(faulty)
    resumed = qp.ClosedLoop(*problem, **settings).run(faulty)
    assert np.array_equal(resumed.history["values"], whole.history["values"])
    assert len(calls) == whole.stats["pulses"] + 1
    with pytest.raises(ValueError, match="another problem"):
        qp.ClosedLoop(*qutrit(2), **settings)


def test_a_budget_of_shots_ends_with_fresh_measurements():
    problem = qutrit(0)
    loop = qp.ClosedLoop(*problem, jacobian="sampled", max_shots=400_000, **SETTINGS)
    with pytest.warns(UserWarning, match="budget is spent: by fresh"):
        result = loop.run(apparatus(problem))
    assert result.stats == {"pulses": 10, "shots": 400_000}
    assert result.values == pytest.approx(result.history["values"][-3:].mean(axis=0))
    with pytest.raises(RuntimeError, match="has ended"):
        loop.tell({"values": [0] * 4, "errors": 0})


def test_the_loop_lowers_a_cost_in_any_units():
    problem = qutrit(0)
    small, large = (
        qp.ClosedLoop(*problem, cost=qp.Fluence(lambda t, size=size: size), **SETTINGS).run(
            apparatus(problem)
        )
        for size in (2.0**-20, 2.0**20)
    )
    assert small.controls == pytest.approx(large.controls, abs=1e-6)


@pytest.mark.parametrize("calibrated", [False, True])
def test_readout_errors_are_undone(calibrated):
    confusion = np.array([[0.98, 0.08, 0.03], [0.015, 0.9, 0.07], [0.005, 0.02, 0.9]])
    scores, misses = [], []
    for seed in range(10):
        problem = qutrit(seed)
        readout = "calibrate" if calibrated else confusion
        loop = qp.ClosedLoop(*problem, readout=readout, seed=seed, **SETTINGS)
        laboratory = apparatus(problem, seed, readout=confusion)
        result = loop.run(laboratory)
        true = qutip.expect(list(problem[3]), laboratory.state(result.controls))
        scores.append((result.values - true) / result.errors)
        misses.append(true_miss(problem, result.controls))
    assert np.sort(misses)[-2] <= 0.01
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_a_calibration_is_kept_in_the_checkpoint(tmp_path):
    problem = qutrit(0)
    settings = SETTINGS | {"readout": "calibrate", "options": {"checkpoint": tmp_path / "loop"}}
    first = qp.ClosedLoop(*problem, **settings).run(apparatus(problem))
    again = qp.ClosedLoop(*problem, **settings)
    assert again.ask() is None
    assert np.array_equal(again.result.errors, first.errors)
    assert again.result.stats == first.stats


@pytest.mark.parametrize("seed", range(4))
def test_a_drift_is_followed(seed):
    problem, sent = qutrit(seed), []

    def at(count):
        factors = {"drift_factor": 1.05 + 1e-3 * count, "drive_factor": 1.1 + 1e-3 * count}
        return qp.SimulatedApparatus(*problem[:3], **factors, seed=abs(count))

    def drifting(controls, plan):
        sent.append(controls)
        return at(len(sent))(controls, plan)

    with warnings.catch_warnings(action="ignore"):
        result = qp.ClosedLoop(*problem, seed=seed, **SETTINGS).run(drifting)
    now, before = (
        np.array(qutip.expect(list(problem[3]), at(len(sent) - back).state(result.controls)))
        for back in (0, 20)
    )
    miss = np.abs(now - [target.value for target in problem[3]]).max()
    assert miss <= 2 * np.abs(now - before).max() + 0.01


def test_a_maximum_on_a_lossy_apparatus_ends_early_and_says_why():
    X, tlist, up = qutip.sigmax(), np.linspace(0, 5, 21), qutip.basis(2, 0)
    H = [qutip.sigmaz(), [X, None]]
    lossy = qp.SimulatedApparatus(H, up, tlist, [0.3 * qutip.sigmap()], seed=0)
    with pytest.warns(UserWarning, match="stopped gaining.*below the model's optimum"):
        result = qp.ClosedLoop(H, up, tlist, X, max_pulses=20_000).run(lossy)
    first, last = qutip.expect(
        X, [*map(lossy.state, (result.history["controls"][0], result.controls))]
    )
    assert result.stats["pulses"] <= 300
    assert 1 - last < 0.75 * (1 - first)
    assert result.values == pytest.approx(last, abs=4 * result.errors[0])


@pytest.mark.parametrize("integrator", ["euler", "rk4", "adaptive"])
def test_measured_values_follow_a_track(integrator):
    X, Z, tlist, up = qutip.sigmax(), qutip.sigmaz(), np.linspace(0, 3, 11), qutip.basis(2, 0)
    H, track = [[X, 0.2]], qp.Track("linear", integrator, 10)
    laboratory = qp.SimulatedApparatus(H, up, tlist, drive_factor=1.1, seed=0)
    result = qp.ClosedLoop(H, up, tlist, qp.Target(Z, -0.8), track=track).run(laboratory)
    values = result.history["values"][:, 0]
    assert values[0] == pytest.approx(np.cos(1.32), abs=0.03)
    assert len(values) > (40 if integrator == "rk4" else 10)
    assert np.abs(np.diff(values[:11])).max() < 0.2
    assert qutip.expect(Z, laboratory.state(result.controls)) == pytest.approx(-0.8, abs=0.03)


@pytest.mark.parametrize("jacobian", ["model", "sampled"])
@pytest.mark.parametrize("track", [None, "geodesic"])
@pytest.mark.slow
def test_every_pulse_keeps_the_limits_of_the_drive(jacobian, track):
    X, Y, Z, up = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)
    H = [0.3 * Z, [X, None], [Y, None], qp.tied(Z, lambda u: 0.2 * u[0] ** 2)]
    tlist, bounds = np.linspace(0, 4, 5), [qp.Modulus(0.4), qp.Slew(0.2)]
    loop = qp.ClosedLoop(
        H, up, tlist, qp.Target(Z, -0.5), bounds=bounds, jacobian=jacobian, track=track
    )
    sent = loop.run(qp.SimulatedApparatus(H, up, tlist, drive_factor=0.9)).history["controls"]
    assert np.linalg.norm(sent, axis=1).max() <= 0.4 * (1 + 1e-12)
    assert np.abs(np.diff(sent)).max() <= 0.2 * (1 + 1e-12)


@pytest.mark.parametrize(("error", "success"), [(1e-3, True), (0.2, False)])
def test_values_on_their_targets_succeed_only_if_their_errors_are_small(error, success):
    problem = qutrit(0)
    loop = qp.ClosedLoop(*problem, max_pulses=60, **SETTINGS)
    while loop.ask() is not None:
        loop.tell({"values": [target.value for target in problem[3]], "errors": error})
    assert loop.result.success == success
    assert ("noise is too large" in loop.result.message) != success


def test_a_simulated_readout_takes_each_level_to_its_column():
    confusion = np.array([[0.9, 0.3], [0.1, 0.7]])
    laboratory = qp.SimulatedApparatus(
        [[qutip.sigmax(), 0]], qutip.basis(2, 0), [0, 1], readout=confusion
    )
    plan = qp.MeasurementPlan(qutip.sigmaz(), [qutip.qeye(2)], shots=10**6)
    assert laboratory([[0]], plan)[0] / 1e6 == pytest.approx([0.9, 0.1], abs=2e-3)
