import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp
from qutip_pareto.dynamics.controls.parameters import Parameters
from tests import signals
from tests.molecules import GROUND, TOP, YIELDS, field, laser, molecule

PAIR = qp.Ensemble([molecule(0), molecule(1)])


def true_yields(shaper, result):
    signal = field(shaper, result.parameters, result.times[-1])
    Us = (signals.propagator(molecule(k), signal, result.times[::16], 1e-9) for k in (0, 1))
    return [abs(U[3, 0]) ** 2 for U in Us]


@given(controls=st.integers(1, 2), phase_only=st.booleans(), seed=st.integers(0, 99))
def test_the_field_and_its_derivatives(controls, phase_only, seed):
    rng = np.random.default_rng(seed)
    shaper = qp.Shaper(rng.normal(size=4), rng.normal(size=4), phase_only=phase_only)
    parameters = Parameters(shaper._blocks)
    times = rng.uniform(0, 3, 5)
    link = shaper._link(parameters, controls, times, 3.0)
    x, way = rng.random((2, 1, parameters.size))
    here, ahead, behind = (link.at(x + own * way) for own in (0, 1e-5, -1e-5))
    expected = np.transpose([*map(field(shaper, parameters.named(x[0]), 3.0), times)])
    assert here.values == pytest.approx(expected[:controls])
    slope = (ahead.values - behind.values) / 2e-5
    assert here.pushforward(way[None])[0] == pytest.approx(slope, abs=1e-8)
    gradient = rng.normal(size=(1, controls, 5))
    assert np.vdot(here.pullback(gradient), way) == pytest.approx(
        np.vdot(gradient, slope), abs=1e-8
    )
    bend = (ahead.pullback(gradient) - behind.pullback(gradient)).ravel() / 2e-5
    curvature = here.curvature(gradient[0], np.eye(parameters.size)[:, None])
    assert curvature @ way[0] == pytest.approx(bend, abs=1e-7)


@pytest.mark.slow
def test_the_front_of_two_molecules_holds_and_resumes(tmp_path):
    shaper, tlist = laser(56, 96)
    options = {"checkpoint": tmp_path / "run", "max_evaluations": 150}
    arguments = {"basis": pickle.loads(pickle.dumps(shaper)), "points": 5}
    with pytest.warns(UserWarning, match="max_evaluations"):
        qp.paretosolve(PAIR, GROUND, tlist, YIELDS, **arguments, options=options)
    del options["max_evaluations"]
    front = qp.paretosolve(PAIR, GROUND, tlist, YIELDS, **arguments, options=options)
    assert front.success
    assert len(front) == 5
    assert front.values[0, 0] < 1e-3 < 0.999 < front.values[-1, 1]
    assert front[2].values == pytest.approx(true_yields(shaper, front[2]), abs=1e-6)
    assert np.diff(front.values).max() > 0.2
    drawn = shaper.plot_phase(front[2])[1].lines[0]
    lit = np.isin(shaper.omega, drawn.get_xdata())
    assert np.exp(1j * drawn.get_ydata()) == pytest.approx(
        np.exp(1j * front[2].parameters["phase"][lit])
    )


def test_transmissions_keep_to_their_range_and_reach_a_local_optimum():
    shaper, tlist = laser(32, 64, phase_only=False)
    result = qp.motcsolve(PAIR, GROUND, tlist, YIELDS, basis=shaper, options={"starts": 1})
    shares = result.parameters["transmission"]
    assert result.success
    assert 0 <= shares.min() < 0.99 < shares.max() <= 1
    assert result.values == pytest.approx(true_yields(shaper, result), abs=1e-6)
    rng = np.random.default_rng(0)
    for _ in range(3):
        moved = {name: own + 1e-2 * rng.normal(size=32) for name, own in result.parameters.items()}
        moved["transmission"] = moved["transmission"].clip(0, 1)
        nearby = SimpleNamespace(parameters=moved, times=result.times)
        assert np.diff(true_yields(shaper, nearby)) < np.diff(result.values) + 1e-6


@pytest.mark.parametrize(("share", "message"), [(0.05, "lies outside tlist"), (3, "longer than")])
def test_light_that_the_simulation_misses_is_warned_of(share, message):
    shaper, tlist = laser(16, 32)
    with pytest.warns(UserWarning, match=message):
        qp.motcsolve(molecule(0), GROUND, share * tlist, TOP, basis=shaper, options={"starts": 1})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qp.Shaper([1, 1], 1), "different frequency"),
        (lambda: qp.Shaper([1, 2], [1, 2, 3]), "one value for each"),
        (lambda: qp.Shaper([1, 2], [1, 1j]), "its phase as guess"),
        (lambda: qp.Shaper([1, 2], 1, guess={"transmission": 1}), "but takes"),
        (lambda: qp.Shaper([1, 2], 1), "H has 3 controls"),
    ],
)
def test_bad_shapers(make, message):
    with pytest.raises(ValueError, match=message):
        qp.motcsolve(
            [[qutip.sigmax(), None]] * 3, qutip.basis(2, 0), [0, 1], qutip.sigmay(), basis=make()
        )
