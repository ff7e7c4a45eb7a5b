from types import SimpleNamespace

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.closed_loop.controller import Controller, Reading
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
def test_the_loop_mends_what_the_model_misses(jacobian, budget):
    before, after = [], []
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
        assert not result.success or after[-1] < 0.02
    assert np.median(before) > 0.1
    assert (np.array(after) <= 0.02).sum() >= 18


def test_the_sampled_gradients_error_falls_as_the_root_of_the_samples():
    rng, slopes = np.random.default_rng(0), np.arange(12.0).reshape(2, 6)

    def error(count):
        samples = 0.1 * rng.normal(size=(count, 6))
        values = (
            np.sin(samples) @ slopes.T / 10
            + samples[:, :2] ** 2
            + 0.05 * rng.normal(size=(count, 2))
        )
        return np.linalg.norm(qp.sampled_gradient(samples, values) - slopes / 10)

    few, many = (np.mean([error(count) for _ in range(30)]) for count in (100, 1600))
    assert few / many == pytest.approx(4, rel=0.15)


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


@pytest.mark.parametrize(("apart", "variance"), [(3.0, 4 / 2), (10.0, 50 / 2)])
def test_scatter_sets_the_final_error_only_if_shots_cannot_explain_it(apart, variance):
    readings = [Reading(np.zeros(1), np.array([value]), np.array([4.0])) for value in (0, apart)]

    def measure(parameters, final):
        yield
        return readings.pop()

    controller = SimpleNamespace(reading=readings[0], repeats=2, _measure=measure)
    list(Controller._confirm(controller))
    assert controller.reading.variances == pytest.approx([variance])
