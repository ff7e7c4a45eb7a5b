import numpy as np
import pytest
import qutip
from scipy.signal import lti

import qutip_pareto as qp
from tests import signals
from tests.problems import DETUNED, GRID, UP, X, Z, replayed_values

PULSE = qp.Pulse(GRID, 3 * np.random.default_rng(0).normal(size=(2, 24)))
LINE = qp.TransferFunction(lti([1], [0.5, 1]), tail=6)
FLIP = qp.TargetState(X @ UP)


def test_it_scores_the_pulse_as_it_is_and_the_result_saves(tmp_path):
    result = qp.evaluate(DETUNED, UP, PULSE, [X, qp.AtLeast(Z, 0.999), qp.Duration(clock=5)])
    expected = [*replayed_values(DETUNED, UP, GRID, [X, Z], PULSE.controls), 12]
    assert result.values == pytest.approx(expected)
    assert np.array_equal(result.pulse.controls, PULSE.controls)
    assert not result.success
    result.save(tmp_path / "scored")
    assert qp.load(tmp_path / "scored").evaluate() == pytest.approx(expected)


def test_losses_and_a_filter_agree_with_scipy():
    c_ops = [0.1 * qutip.sigmam()]
    result = qp.evaluate(DETUNED, UP, PULSE, Z, c_ops, transfer=LINE)
    played = signals.played(PULSE, signals.low_pass_step(0.5))
    final = signals.densities(DETUNED, played, [*GRID, 18], UP, c_ops)[-1]
    expected = np.trace(Z.full() @ final).real
    assert result.values == pytest.approx(expected, abs=1e-6)
    bare = qp.evaluate(DETUNED, UP, PULSE, Z, c_ops)
    assert bare.evaluate(transfer=LINE) == pytest.approx(expected, abs=1e-6)
    assert result.evaluate(transfer=[]) == pytest.approx(bare.values)


def test_each_member_of_an_ensemble_is_scored():
    band = qp.Ensemble.around(DETUNED, amplitudes=[1, 1.1])
    expected = [replayed_values(DETUNED, UP, GRID, [Z], a * PULSE.controls) for a in (1, 1.1)]
    assert qp.evaluate(band, UP, PULSE, Z).member_values == pytest.approx(np.array(expected))


def test_the_wrong_number_of_controls_or_bare_samples_are_refused():
    with pytest.raises(ValueError, match=r"pulse has 1 control.*H has 2"):
        qp.evaluate(DETUNED, UP, qp.Pulse([0, 1], [1]), Z)
    with pytest.raises(TypeError, match="Pulse"):
        qp.evaluate(DETUNED, UP, PULSE.controls, Z)


def test_other_samples_in_h_point_to_evaluate():
    guessed = [DETUNED[0], [X / 2, 0.3], [DETUNED[2][0], 0.1]]
    result = qp.motcsolve(guessed, UP, GRID, FLIP)
    assert result.evaluate(guessed) == pytest.approx(result.values)
    other = [DETUNED[0], [X / 2, PULSE.controls[0]], DETUNED[2]]
    with pytest.warns(UserWarning, match=r"qp\.evaluate|evaluate\(H"):
        assert result.evaluate(other) == pytest.approx(result.values)


@pytest.mark.parametrize("basis", [None, qp.Fourier(1)])
def test_a_start_on_another_grid_is_where_the_search_begins(basis):
    square = qp.Pulse([3, 7, 15], [[np.pi / 12] * 2, [0, 0]])
    result = qp.motcsolve([0 * Z, *DETUNED[1:]], UP, GRID, FLIP, start=square, basis=basis)
    assert result.controls == pytest.approx(square.resample(2).controls, abs=1e-9)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_front_is_drawn_beside_other_results(count):
    wanted = {"flip": FLIP, "fluence": qp.Fluence(), "rough": qp.Roughness(), "x": X}
    wanted = dict(list(wanted.items())[:count])
    front = qp.paretosolve(DETUNED, UP, GRID[::6], wanted, points=4, options={"starts": 1})
    today = qp.evaluate(DETUNED, UP, PULSE, wanted)
    _, ax = front.plot(compare={"_today $": today})
    assert "_today" in " ".join(text.get_text() for text in ax.get_legend().get_texts())
    if count == 2:
        assert ax.get_ylim()[0] < today.values[1] < ax.get_ylim()[1]
        assert any(np.array_equal(line.get_xydata(), [today.values]) for line in ax.lines)
    with pytest.raises((TypeError, ValueError), match="compare"):
        front.plot(compare={"bare": PULSE})
