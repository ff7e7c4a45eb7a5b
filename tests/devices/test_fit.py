import numpy as np
import pytest
import qutip
from scipy import signal

import qutip_pareto as qp
from tests import gates
from tests import records as made
from tests.problems import UP, X, Z

TRUE = {"anharmonicity": -1.4, "detuning": 0.03, "scale": 1.0}
GUESS = {"anharmonicity": -1.47, "detuning": 0.0, "scale": 1.05}


def deviations(fit, true=TRUE):
    return np.array([(fit.parameters[name] - true[name]) / fit.errors[name] for name in true])


def transmon_records(seed, slots=(4, 8, 16)):
    return made.transmon_records(made.transmon(**TRUE)["H"], seed, 48, slots)


@pytest.mark.slow
def test_the_errors_are_honest():
    fits = [qp.fit_model(made.transmon, GUESS, transmon_records(seed)) for seed in range(20)]
    assert 0.7 < np.sqrt(np.mean(np.square([*map(deviations, fits)]))) < 1.35
    assert np.mean([fit.reduced_chi2 for fit in fits]) == pytest.approx(1, abs=0.15)


def test_a_few_bad_records_are_set_aside_and_named():
    records = transmon_records(0)
    for index in (3, 17, 40):
        pulse, rho0, level, value, error = records[index]
        records[index] = pulse, rho0, level, value + 0.2, error
    fit = qp.fit_model(made.transmon, GUESS, records)
    assert fit.success
    assert fit.outliers == (3, 17, 40)
    assert "records[17]" in fit.message
    assert np.abs(deviations(fit)).max() < 3
    assert len(fit.plot()[1].lines[1].get_xdata()) == 3


def ramsey(waits, detuning, seed=0):
    rng = np.random.default_rng(seed)
    plus = (UP + X @ UP).unit()
    values = np.cos(detuning * waits) + 0.02 * rng.normal(size=len(waits))
    return [
        (qp.Pulse([0, T], [0.0]), plus, X, own, 0.02) for T, own in zip(waits, values, strict=True)
    ]


def precessing(detuning):
    return {"H": [detuning * Z / 2, [X, None]]}


@pytest.mark.parametrize(
    ("shortest", "unit"), [(2, 1), (2, 1e-9), pytest.param(55, 1, marks=pytest.mark.slow)]
)
def test_a_frequency_may_be_off_by_several_fringes(shortest, unit):
    waits = np.random.default_rng(0).uniform(shortest, 100, 24)
    fit = qp.fit_model(precessing, {"detuning": 0.5 / unit}, ramsey(unit * waits, 0.67 / unit))
    assert fit.success
    assert abs(deviations(fit, {"detuning": 0.67 / unit})) < 3


@pytest.mark.slow
def test_it_names_what_the_records_do_not_determine():
    def model(first, second, idle, drive):
        return {"H": [(first + second) * Z / 2, [drive * X, None]]}

    records = ramsey(np.linspace(1, 20, 6), 0.67)
    records += [(qp.Pulse([0, T], [1.0]), UP, Z, made.rabi(0.67, 1, T), 0.02) for T in (1, 2, 4)]
    with pytest.warns(UserWarning, match=r"do not determine \['first', 'second', 'idle'\]"):
        fit = qp.fit_model(model, {"first": 0.3, "second": 0.3, "idle": 0, "drive": 0.45}, records)
    assert fit.parameters["drive"] == pytest.approx(0.5, abs=3 * fit.errors["drive"])
    assert fit.errors["drive"] < 0.01
    with pytest.warns(UserWarning, match="does not vary"):
        assert len(fit.ensemble()) == 3


@pytest.mark.slow
def test_it_says_when_the_model_does_not_fit():
    def without_detuning(scale):
        return made.transmon(-1.4, 0.0, scale)

    with pytest.warns(UserWarning, match="The model does not fit"):
        fit = qp.fit_model(
            without_detuning, {"scale": 1}, transmon_records(0), options={"starts": 2}
        )
    assert fit.reduced_chi2 > 5


def test_the_ensemble_has_the_mean_and_the_covariance_of_the_fit():
    seen = []

    def model(**parameters):
        seen.append(list(parameters.values()))
        return made.transmon(**parameters)

    fit = qp.fit_model(model, GUESS, transmon_records(1))
    weights = fit.ensemble().weights
    members = np.array(seen[-7:])
    assert weights @ members == pytest.approx(list(fit.parameters.values()))
    assert np.cov(members.T, aweights=weights, bias=True) == pytest.approx(fit.covariance)


@pytest.mark.slow
def test_a_filter_and_a_loss_are_fitted_too():
    def model(rise, rate):
        line = qp.TransferFunction(signal.lti([1], [rise, 1]))
        return {"H": [[X / 2, None]], "c_ops": [rate**0.5 * X], "transfer": line}

    def z(height, T):
        return np.exp(-0.04 * T) * np.cos(height * (T - 0.4 * (1 - np.exp(-T / 0.4))))

    records = [
        (qp.Pulse([0, T], [h]), UP, Z, z(h, T), 1e-3) for h in (0.5, 1, 2) for T in (1, 3, 9)
    ]
    bounds = {"rate": (0, None), "rise": (0.01, None)}
    fit = qp.fit_model(model, {"rise": 0.3, "rate": 0.01}, records, bounds=bounds)
    assert fit.parameters == pytest.approx({"rise": 0.4, "rate": 0.02}, rel=1e-3)


def test_a_loop_stands_for_its_measurements_also_from_a_file(tmp_path):
    H, tlist = [[X, 0.1]], np.linspace(0, 5, 6)
    apparatus = qp.SimulatedApparatus(H, UP, tlist, drive_factor=1.2)
    qp.ClosedLoop(H, UP, tlist, qp.Target(Z, 0)).run(apparatus).save(tmp_path / "loop")
    fit = qp.fit_model(
        lambda scale: {"H": [[scale * X, None]]}, {"scale": 1}, qp.load(tmp_path / "loop")
    )
    assert abs(deviations(fit, {"scale": 1.2})) < 3
    assert fit.errors["scale"] < 0.005


@pytest.mark.slow
def test_a_fitted_flux_gate_is_right_on_the_true_device():
    true = made.flux_device(**made.FLUX_TRUTH)
    fit = qp.fit_model(made.flux_device, made.FLUX_GUESS, made.flux_records(true["H"], 0))
    H = fit.model["H"]
    gate = gates.dressed_cz(H[0], [0, 1, 3, 4])
    result = qp.motcsolve(H, None, np.arange(27.0), gate, bounds=(0, 0.25))
    assert fit.success
    assert 1 - result.evaluate(true["H"], gates.dressed_cz(true["H"][0], [0, 1, 3, 4]))[0] < 1e-4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda records: records[:1], "too few"),
        (lambda records: [records[0][:4], *records], r"records\[0\] needs a positive error"),
        (lambda records: [*records, (*records[0][:4], 0)], r"records\[5\] needs a positive"),
        (lambda records: [(*records[0][:4], np.nan), *records], "needs a positive error"),
        (lambda records: [(*records[0][:3], np.nan, 1), *records], r"value of records\[0\]"),
        (lambda records: [([0.0], *records[0][1:]), *records], r"pulse of records\[0\]"),
        (lambda records: [(records[0][0], qutip.basis(3), X, 0, 1), *records], "does not suit"),
    ],
)
def test_bad_records_are_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qp.fit_model(precessing, {"detuning": 0.6}, change(ramsey(np.arange(1.0, 6), 0.67)))
