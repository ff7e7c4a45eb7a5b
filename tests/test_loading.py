import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import DETUNED, GRID, X, Y, Z
from tests.released.examples import MAKERS, SAMPLES, read_back, traded

H = [Z, [X, None], qp.fixed(Y, np.cos)]
TLIST = np.linspace(0, 5, 9)


def test_a_saved_front_of_format_4_keeps_its_signals():
    front = qp.load(SAMPLES / "format4-played.zip")
    for point in front:
        assert point.replay().expect[0][-1] == pytest.approx(point.values[0], abs=1e-6)
        assert set(point.parameters) == {"height", "slopes"}


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_files_of_every_format_open(name, version):
    loaded = qp.load(SAMPLES / f"format{version}-{name}.zip")
    assert loaded.success
    assert loaded.objectives.labels == MAKERS[name]().objectives.labels
    if name in ("result", "restricted", "lossy"):
        options = {"atol": 1e-12, "rtol": 1e-10}
        final = qutip.mesolve(
            loaded.H, loaded.initial_state, TLIST, loaded.c_ops, options=options
        ).final_state
        assert loaded.objectives.values(final) == pytest.approx(loaded.values, abs=1e-6)


def test_the_kinds_of_format_3_open():
    result = qp.load(SAMPLES / "format3-traded.zip")
    assert (result.replay().final_state - result.final_state).norm() < 1e-6
    assert result.times == pytest.approx(traded().times, rel=1e-4)
    report = qp.load(SAMPLES / "format3-report.zip")
    assert np.ravel(read_back(report)) == pytest.approx([-1, -1, -1])
    assert qp.load(SAMPLES / "format3-experiment.zip").run().verdict == "confirmed"


@pytest.mark.parametrize("name", ["5-decaying", "6-decaying", "6-noisy"])
def test_noise_and_decay_open(name):
    result = qp.load(SAMPLES / f"format{name}.zip")
    assert result.evaluate() == pytest.approx(result.values)


def test_a_noise_of_format_5_keeps_its_trapezoid_sum_and_is_evaluated_as_an_integral():
    result = qp.load(SAMPLES / "format5-noisy.zip")
    omega, filtered = result.plot_filter_function()[1].lines[0].get_data()
    noise = result.objectives[1]
    assert np.trapezoid(noise.spectrum * filtered, omega) / 2 / np.pi == pytest.approx(
        result.values[1]
    )
    assert result.evaluate() == pytest.approx([result.values[0], 2.2126e-3], rel=1e-3)


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat", ".shape", ".qasm"])
def test_an_exported_file_is_not_called_damaged(suffix, tmp_path):
    qp.motcsolve(DETUNED, None, GRID, qp.TargetGate(X)).export(tmp_path / f"pulse{suffix}")
    with pytest.raises(ValueError, match="as export writes them") as refusal:
        qp.load(tmp_path / f"pulse{suffix}")
    assert "damaged" not in str(refusal.value)
