"""What a release wrote or offered still works."""

import json
import pickle
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import qutip
from scipy.linalg import orth
from scipy.signal import lti
from scipy.stats import ortho_group

import qutip_pareto as qp
from tests.released import examples
from tests.released.examples import ADDED, PICKLED, SAMPLES, numbers

VERSIONS = [1, 2, 3, 4, 5, 6, 7]
FIRST_VERSION = {name: version for version, added in ADDED.items() for name in added}
SAMPLED = [(v, name) for v in VERSIONS for name in PICKLED if v >= FIRST_VERSION.get(name, 1)]


def sample(version, name):
    with zipfile.ZipFile(SAMPLES / f"format{version}-pickles.zip") as archive:
        return archive.read(name)


def expected(version, name):
    return json.loads(sample(version, "expected.json"))[name]


def checkpoint(version, name, folder):
    return shutil.copy(SAMPLES / f"format{version}-checkpoint-{name.replace(' ', '-')}.zip", folder)


@pytest.mark.filterwarnings("ignore:The filter is still ringing")
@pytest.mark.parametrize(("version", "name"), SAMPLED)
def test_a_pickle_opens_works_and_pickles_again(version, name, tmp_path):
    (tmp_path / "old.qu").write_bytes(sample(version, f"{name}.qu"))
    opened = pickle.loads(sample(version, f"{name}.pickle"))
    again = pickle.loads(pickle.dumps(opened))
    # Format 5 summed a Noise by the trapezoid rule, so its last value has been corrected since.
    kept = slice(-2 if (version, name) == (5, "noisy") else None)
    for item in (opened, again, qutip.qload(tmp_path / "old")):
        assert repr(item)
        found = numbers(PICKLED[name][1](item))
        assert found[kept] == pytest.approx(expected(version, name)[kept], abs=1e-9)
    if hasattr(opened, "save"):
        opened.save(tmp_path / "new")
        assert repr(qp.load(tmp_path / "new")) == repr(opened)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.slow
def test_a_pickle_opens_before_the_package_is_imported(version):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).success)"
    data = sample(version, "loop result.pickle")
    ran = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True, check=True)
    assert ran.stdout.split() == [b"True"]


@pytest.mark.parametrize("version", VERSIONS)
def test_released_signatures_still_bind(version):
    present = examples.signatures()
    released = json.loads((SAMPLES / f"format{version}-signatures.json").read_text())
    assert released.keys() <= present.keys()
    for name, parameters in released.items():
        now = [list(parameter) for parameter in present[name]]
        # A parameter that was required may gain a default.
        required = {own: default for own, _, default in parameters if "empty" in default}
        now = [[own, kind, required.get(own, default)] for own, kind, default in now]
        positional = [parameter for parameter in parameters if "POSITIONAL" in parameter[1]]
        assert now[: len(positional)] == positional, name
        assert all(parameter in now for parameter in parameters), name
        assert all("empty" not in new[2] for new in now if new not in parameters), name


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", examples.STOPPED)
def test_a_stopped_front_gives_up_no_finished_pulse(version, name, tmp_path):
    finished = expected(version, f"stopped {name}")
    front = examples.STOPPED[name][0](checkpoint=checkpoint(version, name, tmp_path))
    assert front.success
    assert finished
    for point in finished:
        if name == "bounded front":
            # Short of the limit, points may move along the front, but it does not fall behind.
            assert (point["values"] - front.values).min(axis=1).max() <= 1e-5
            assert (point["values"] <= front.values.max(axis=0) + 1e-5).all()
        elif name == "front in a basis" and version < 3:
            # These hold coefficients of functions that only the same kind of processor rebuilds.
            assert front.gaps.max() <= 1e-5
        else:
            assert min(np.abs(new.controls - point["controls"]).max() for new in front) < 1e-12


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stopped_loop_keeps_its_measurements(version, tmp_path):
    before = expected(version, "stopped loop")
    loop = examples.loop(checkpoint=checkpoint(version, "loop", tmp_path))
    assert np.isfinite(loop.result.values).all()
    assert len(loop._controller._laboratory.readings) == len(before["values"])
    loop.tell(examples.laboratory()(loop.ask(), loop.plan))
    for key, rows in before.items():
        assert loop.result.history[key][:-1].tolist() == rows


@pytest.mark.parametrize("version", VERSIONS[2:])
def test_a_checkpoint_keeps_its_pulses_where_rounding_turns_the_basis(
    version, tmp_path, monkeypatch
):
    def turned(matrix, rcond):
        return orth(matrix, rcond) @ ortho_group.rvs(matrix.shape[1], random_state=1)

    monkeypatch.setattr("qutip_pareto.dynamics.controls.slot_region.orth", turned)
    test_a_stopped_front_gives_up_no_finished_pulse(version, "front in a basis", tmp_path)


def test_a_finished_solve_of_format_2_keeps_its_pulse(tmp_path):
    result = examples.broadband(checkpoint=checkpoint(2, "broadband", tmp_path))
    assert result.controls == pytest.approx(np.array(expected(2, "broadband")), abs=1e-12)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The filter is still ringing", "ignore:.*too few samples")
def test_all_samples_of_the_present_format_are_written_and_kept(tmp_path):
    examples.write_samples(tmp_path)
    kept = {path.name for path in SAMPLES.glob(f"format{examples.VERSION}-*")}
    assert {path.name for path in tmp_path.iterdir()} == kept
    assert VERSIONS[-1] == examples.VERSION


def test_a_checkpoint_on_a_tlist_in_single_precision_resumes_again_and_again(tmp_path):
    options = {"checkpoint": checkpoint(5, "single precision", tmp_path)}
    X, Y, Z = examples.X, examples.Y, examples.Z
    problem = [0.1 * Z, [X / 2, None], [Y / 2, None]], None, np.linspace(0, 7, 23, dtype="f4")
    for _ in range(2):
        result = qp.motcsolve(
            *problem,
            qp.TargetGate(X),
            [0.03 * qutip.sigmam()],
            bounds=qp.Modulus(1),
            options=options,
        )
        assert result.values == pytest.approx(0.996857, abs=1e-6)
        assert result.stats["evaluations"] < 5


@pytest.mark.filterwarnings("ignore:.*max_evaluations", "ignore:.*still ringing")
def test_a_front_on_a_clock_of_format_5_keeps_its_points_without_any_search(tmp_path):
    X, Y, Z = examples.X, examples.Y, examples.Z
    front = qp.paretosolve(
        [0.1 * Z, [X / 2, None], [Y / 2, None]],
        None,
        np.linspace(0, 12, 25),
        [qp.TargetGate(X), qp.Duration(2, clock=0.5)],
        [0.03 * qutip.sigmam()],
        bounds=qp.Modulus(1),
        transfer=qp.TransferFunction(lti([1], [0.5, 1]), tail=2),
        points=4,
        options={"checkpoint": checkpoint(5, "clock", tmp_path), "max_evaluations": 1},
    )
    finished = [[0.997529, 3.5], [0.990668, 3.0], [0.891686, 2.5], [0.697922, 2.0]]
    assert front.values == pytest.approx(np.array(finished), abs=1e-5)
