import copy
import io
import json
import os
import pickle
import stat
import zipfile
from pathlib import Path

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.storage import archive
from tests.released.examples import quartic, read_back, traded

X, Y, Z, UP = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)
H, TLIST = [Z, [X, None], qp.fixed(Y, np.cos)], np.linspace(0, 5, 9)
SAMPLES = Path(__file__).parents[1] / "released" / "samples"


def restricted_space():
    a, b = qutip.enr_destroy([2, 2], 1)
    H = [a.dag() @ a, [a.dag() @ b + b.dag() @ a, None]]
    return qp.motcsolve(H, qutip.enr_fock([2, 2], 1, [1, 0]), TLIST, {("b", 1): b.dag() @ b})


def lossy():
    drift = qutip.liouvillian(Z & Z, [0.1 * (qutip.sigmam() & X)])
    return qp.motcsolve(
        [drift, [X & Y, None]], UP & UP, TLIST, X & Y, [0.1 * (Z & Z)], bounds=(-1, 1)
    )


MAKERS = {
    "result": lambda: qp.motcsolve(
        H, UP, TLIST, {"$array": X, "ζ": qp.AtMost(Z, -0.6)}, track="linear"
    ),
    "front": lambda: qp.paretosolve(
        H, UP.proj(), TLIST, {"x": X, "y": qp.Minimize(Y, 2)}, points=3
    ),
    "kinematic": lambda: qp.kinematic_front(UP, [X, qp.TargetState(UP)], 3),
    "loop": lambda: qp.ClosedLoop(H, UP, TLIST, qp.Target(X, 0.5)).run(
        qp.SimulatedApparatus(H, UP, TLIST)
    ),
    "ensemble": lambda: qp.motcsolve(
        qp.Ensemble.around(H, amplitudes=[1, 1.1]),
        None,
        TLIST,
        [qp.TargetGate(X, [0, 1]), qp.Fluence(lambda t: 1 + t, weight=0.01)],
    ),
    "restricted": restricted_space,
    "lossy": lossy,
}


def assert_same(first, second):
    assert type(first) is type(second)
    assert repr(first) == repr(second)
    assert list(first.objectives.e_ops.items()) == list(second.objectives.e_ops.items())
    for name in set(vars(first)) - {"objectives", "H", "_systems", "_points"}:
        ours, theirs = getattr(first, name), getattr(second, name)
        if isinstance(ours, np.ndarray | dict):
            np.testing.assert_equal(ours, theirs)
        else:
            assert ours == theirs
    if isinstance(first, qp.MOTCResult):
        assert first.c_ops == second.c_ops
        for ours, theirs in zip(
            *(r.H if isinstance(r.H, tuple) else [r.H] for r in (first, second)), strict=True
        ):
            assert [ours(t) for t in TLIST] == [theirs(t) for t in TLIST]
    if isinstance(first, qp.ParetoFront):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)


@pytest.mark.parametrize("name", MAKERS)
def test_every_kind_of_result_comes_back_whole(name, tmp_path):
    made = MAKERS[name]()
    made.save(tmp_path / "saved")
    assert_same(made, qp.load(tmp_path / "saved"))
    qutip.qsave(made, tmp_path / "pickled")
    assert_same(made, qutip.qload(tmp_path / "pickled"))
    assert_same(made, copy.deepcopy(made))
    names = []

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            names.append(f"{module}.{name}")
            return super().find_class(module, name)

    assert_same(made, Watching(io.BytesIO(pickle.dumps(made))).load())
    assert names == ["qutip_pareto.load", "_io.BytesIO"]


def test_a_pickle_keeps_the_users_own_keys_and_functions():
    wanted = {frozenset("x"): X, "cost": qp.Cost(quartic, 0.01)}
    again = pickle.loads(pickle.dumps(qp.motcsolve(H, UP, TLIST, wanted)))
    assert again.objectives[frozenset("x")] == X
    assert again.objectives["cost"](again.controls, TLIST) == pytest.approx(again.values[1])


@pytest.mark.skipif(os.name != "posix", reason="needs modes and pipes")
@pytest.mark.parametrize(("method", "name"), [("save", "front"), ("export", "front.csv")])
def test_a_files_mode_is_kept_and_a_pipe_is_refused(method, name, tmp_path):
    write, path = getattr(MAKERS["kinematic"](), method), tmp_path / name
    for mode in (0o600, 0o666):
        path.touch()
        path.chmod(mode)
        write(path)
        assert stat.S_IMODE(path.stat().st_mode) == mode
    path.unlink()
    os.mkfifo(path)
    with pytest.raises(OSError, match="not a regular file"):
        write(path)
    assert path.is_fifo()


def test_saving_under_a_tables_name_points_to_export(tmp_path):
    with pytest.warns(UserWarning, match="export"):
        MAKERS["kinematic"]().save(tmp_path / "front.CSV")
    assert qp.load(tmp_path / "front.CSV").success


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("version", [1, 2, 3])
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


def rewritten(path, **changes):
    with zipfile.ZipFile(SAMPLES / "format1-result.zip") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(
                name, json.dumps(json.loads(content) | changes) if "json" in name else content
            )
    return path


def test_truncated_foreign_newer_and_oversized_files_are_refused(tmp_path, monkeypatch):
    whole, path = (SAMPLES / "format1-result.zip").read_bytes(), tmp_path / "file"
    flipped = whole[:500] + b"?" + whole[501:]
    for content in (b"", whole[: len(whole) // 2], whole[:-1], flipped, pickle.dumps(UP)):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated, damaged or not"):
            qp.load(path)
    for changes, words in [
        ({"version": 99}, "newer format version 99"),
        ({"format": "other"}, "not a qutip-pareto file"),
        ({"kind": "checkpoint"}, "holds a checkpoint"),
        ({"content": {"times": {"$array": "float64", "offset": 0, "shape": [10**12]}}}, "damaged"),
    ]:
        with pytest.raises(ValueError, match=words):
            qp.load(rewritten(path, **changes))
    monkeypatch.setattr(archive, "LARGEST_BYTES", 1000)
    with pytest.raises(ValueError, match="declares"):
        qp.load(SAMPLES / "format1-result.zip")


def test_a_write_that_fails_leaves_the_earlier_file(tmp_path, monkeypatch):
    path, front = tmp_path / "front", MAKERS["kinematic"]()
    front.save(path)
    before = path.read_bytes()

    def full_disk(file, *arguments, **settings):
        file.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        front.save(path)
    assert path.read_bytes() == before
    assert os.listdir(tmp_path) == ["front"]
