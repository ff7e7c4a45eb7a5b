import pickle

import numpy as np
import pytest
import qutip
from scipy import signal
from scipy.integrate import solve_ivp

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z

TRANSMON = qp.models.transmon(3, anharmonicity=-1.4).hamiltonian()
NUMBER = qutip.num(3)
GATE = qp.TargetGate(X, [0, 1], up_to=[Z])
TLIST = np.linspace(0, 8, 17)
COSINE = qp.Shape(lambda t, T, height: [height * np.sin(np.pi * t / T) ** 2], {"height": 0.7})


def detuned(**settings):
    return [TRANSMON[0], TRANSMON[1], qp.static(NUMBER, 0.0, name="detuning", **settings)]


def test_behind_a_filter_it_acts_through_the_tail_and_costs_no_fluence():
    gate = qp.TargetGate(X, [0, 1])
    line = qp.TransferFunction(signal.lti([1], [0.3, 1]), tail=3)
    wanted = [gate, qp.Fluence(weight=0)]
    result = qp.motcsolve(detuned(), None, TLIST, wanted, basis=COSINE, transfer=line)
    detuning = result.statics["detuning"]

    def rates(t, y, sample):
        H = (TRANSMON[0] + detuning * NUMBER).full() + y[0].real * TRANSMON[1][0].full()
        return np.append((sample - y[0]) / 0.3, -1j * H @ y[1:].reshape(3, 3))

    y = np.append(0, np.eye(3)) + 0j
    for sample, width in zip([*result.controls[0], 0], [*np.diff(TLIST), 3], strict=True):
        y = solve_ivp(rates, (0, width), y, args=(sample,), rtol=1e-11, atol=1e-12).y[:, -1]
    assert result.values[0] == pytest.approx(abs(y[2] + y[4]) ** 2 / 4, abs=1e-7)
    assert result.values[1] == pytest.approx(0.5 * (result.controls**2).sum())
    assert result.controls.shape == (1, 16)
    assert abs(detuning) > 0.01
    without = qp.motcsolve(TRANSMON[:2], None, TLIST, wanted, basis=COSINE, transfer=line)
    assert 1 - result.values[0] < (1 - without.values[0]) / 2


@pytest.fixture(scope="module")
def flip():
    H = [0.3 * Z, qp.static(Z, 0.0, bounds=(-0.2, 1), name="shift"), [X / 2, 1.0]]
    return H, qp.motcsolve(H, UP, [0, 3], -Z, [0.02 * Y], bounds=(0, 1))


def test_it_keeps_to_its_bounds_and_the_result_replays(flip):
    _, result = flip
    assert result.statics == pytest.approx({"shift": -0.2}, abs=1e-6)
    assert -qutip.expect(Z, result.replay().final_state) == pytest.approx(
        result.values[0], abs=1e-7
    )
    assert "shift = -0.2" in str(result)


def test_its_value_goes_with_the_result_but_not_with_a_bare_pulse(flip, tmp_path):
    H, result = flip
    result.save(tmp_path / "flip")
    for own in (qp.load(tmp_path / "flip"), pickle.loads(pickle.dumps(result))):
        assert own.statics == result.statics
        assert own.evaluate() == pytest.approx(result.values)
        assert own.evaluate(H) == pytest.approx(result.values)
    assert qp.evaluate(H, UP, result, -Z, [0.02 * Y]).values == pytest.approx(result.values)
    assert qp.evaluate(H, UP, result.pulse, -Z).statics == {"shift": 0.0}
    with pytest.warns(UserWarning, match="max_evaluations"):
        again = qp.motcsolve(H, UP, [0, 3], -Z, start=result, options={"max_evaluations": 0})
    assert again.statics == pytest.approx(result.statics)


def test_an_ensemble_shares_one_value():
    H = [qp.static(Z, 0.1), [X / 2, 1.0]]
    members = qp.Ensemble.around(H, shifts=[0.2 * Z, 0.4 * Z])
    result = qp.motcsolve(members, UP, [0, 3], -Z, bounds=(0, 1))
    assert result.statics["static 0"] == pytest.approx(-0.3, abs=1e-3)


@pytest.mark.parametrize("clock", [None, 1.0])
@pytest.mark.slow
def test_each_point_of_a_front_has_its_own_value(clock, tmp_path):
    wanted = [qp.Duration(4, clock=clock), qp.TargetGate(X, [0, 1])]
    front = qp.paretosolve(detuned(), None, TLIST, wanted, basis=COSINE, points=4)
    front.save(tmp_path / "front")
    values = [point.statics["detuning"] for point in front]
    assert front.success
    assert np.ptp(values) > 0.05
    for point, value in zip(qp.load(tmp_path / "front"), values, strict=True):
        held = [TRANSMON[0] + value * NUMBER, TRANSMON[1]]
        assert point.evaluate()[1] == pytest.approx(point.values[1], abs=1e-7)
        assert point.evaluate(held)[1] == pytest.approx(point.values[1], abs=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qp.static(qutip.sigmam(), 0), "op of static"),
        (lambda: qp.static(Z, None), "guess of static"),
        (lambda: qp.static(Z, 0, bounds=(1, 0)), "low ≤ high"),
        (lambda: qp.Ensemble([[qp.static(Z, 0), [X, 0]], [[X, 0]]]), "static terms"),
        (lambda: qp.Ensemble([[*[qp.static(Z, 0, name="a")] * 2, [X, 0]]]), "second static"),
    ],
)
def test_bad_terms_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
