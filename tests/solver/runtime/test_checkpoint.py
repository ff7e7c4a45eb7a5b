import multiprocessing
import os
import shutil
import signal

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.dynamics.batch import Batch
from qutip_pareto.solver.runtime import checkpoint
from qutip_pareto.storage import archive
from tests.problems import random_problem
from tests.released.examples import SAMPLES

PROBLEM = random_problem(4, 1, "full", 1)
SHORT = (*PROBLEM[:2], np.linspace(0, 4, 9), PROBLEM[3])
SOLVES = {
    "front": lambda **options: qp.paretosolve(*PROBLEM, options=options),
    "local front": lambda **options: qp.paretosolve(
        *SHORT, bounds=(-1, 1), points=4, options=options
    ),
    "track and cost": lambda **options: qp.motcsolve(
        *PROBLEM, track="linear", cost=qp.Fluence(), options=options
    ),
}


def pulses(solved):
    return np.array(
        [p.controls for p in (solved if isinstance(solved, qp.ParetoFront) else [solved])]
    )


def strike(patch, count=None, action=None):
    """Run an action before the propagation with this number. Returns a list of those made."""
    made, evolve = [], Batch.evolve

    def watched(batch, pulse, units=None):
        made.append(pulse)
        if len(made) - 1 == count:
            action()
        return evolve(batch, pulse, units)

    patch(Batch, "evolve", watched)
    return made


def killed(path, count):
    checkpoint._WRITING_SHARE = 0.5
    strike(setattr, count, lambda: os.kill(os.getpid(), signal.SIGKILL))
    SOLVES["front"](checkpoint=path)


def sample_run(path):
    H = [qutip.sigmaz(), [qutip.sigmax(), np.cos]]
    return qp.motcsolve(
        H, qutip.basis(2, 0), np.arange(6), qutip.sigmay(), options={"checkpoint": path}
    )


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.slow
def test_a_front_killed_at_20_moments_resumes_to_the_same_result(tmp_path):
    whole = SOLVES["front"]()
    for moment in np.random.default_rng(0).choice(whole.stats["evaluations"], 20, replace=False):
        path = tmp_path / str(moment)
        process = multiprocessing.get_context("fork").Process(target=killed, args=(path, moment))
        process.start()
        process.join(60)
        assert process.exitcode == -signal.SIGKILL
        resumed = SOLVES["front"](checkpoint=path)
        assert np.array_equal(pulses(resumed), pulses(whole))
        assert resumed.stats["evaluations"] == whole.stats["evaluations"]
        np.testing.assert_equal([p.history for p in resumed], [p.history for p in whole])


@pytest.mark.parametrize("name", SOLVES)
@pytest.mark.parametrize("share", [0.15, 0.7])
@pytest.mark.slow
def test_ctrl_c_gives_back_what_is_done_and_resumes(name, share, tmp_path, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    whole = SOLVES[name]()
    with monkeypatch.context() as patched:
        strike(patched.setattr, int(share * whole.stats["evaluations"]), interrupt)
        with pytest.warns(UserWarning, match="Interrupted"):
            assert not SOLVES[name](checkpoint=tmp_path / "run").success
    stages = len(archive.read(tmp_path / "run", "checkpoint")["entries"])
    made = strike(monkeypatch.setattr)
    assert np.array_equal(pulses(SOLVES[name](checkpoint=tmp_path / "run")), pulses(whole))
    # Resuming propagates the first and the saved pulse of each stage, and then only what was left.
    # Each result propagates its pulse once more.
    searched = len(made) - len(pulses(whole))
    assert searched <= (1 - share) * whole.stats["evaluations"] + 2 * stages + 5
    assert share < 0.5 or searched < 0.8 * whole.stats["evaluations"]


@pytest.mark.parametrize("fault", ["disk", "folder"])
def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(fault, tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError("No space left on device")

    whole, path = SOLVES["front"](), tmp_path / "scratch" / "run"
    path.parent.mkdir()
    faults = {
        "disk": lambda: monkeypatch.setattr(archive, "write", full_disk),
        "folder": lambda: shutil.rmtree(path.parent),
    }
    strike(monkeypatch.setattr, 5, faults[fault])
    with pytest.warns(UserWarning, match="could not be written") as caught:
        assert np.array_equal(pulses(SOLVES["front"](checkpoint=path)), pulses(whole))
    assert len(caught) == 1
    assert path.exists()


def test_entries_are_named_for_what_they_are(tmp_path):
    SOLVES["front"](checkpoint=tmp_path / "run")
    entries = archive.read(tmp_path / "run", "checkpoint")["entries"]
    assert "exact/from point 10/point 13/tracking/start 0/" in entries


@pytest.mark.filterwarnings("ignore:Stopped at")
def test_ten_steps_and_ten_more_are_twenty(tmp_path):
    def run(steps, path=None):
        return qp.motcsolve(*SHORT, options={"max_evaluations": steps, "checkpoint": path})

    run(10, tmp_path / "run")
    assert np.array_equal(run(20, tmp_path / "run").controls, run(20).controls)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    shutil.copy(
        SAMPLES / "format1-checkpoint.zip",
        tmp_path / "run",
    )
    assert sample_run(tmp_path / "run").controls == pytest.approx(sample_run(None).controls)


@pytest.mark.parametrize("change", [{"seed": 2}, {"bounds": (-9, 9)}, {"cost": qp.Roughness()}])
def test_a_checkpoint_of_another_problem_is_refused_and_kept(change, tmp_path):
    options = {"checkpoint": tmp_path / "run"}
    qp.motcsolve(*PROBLEM, options=options)
    before = options["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match="another problem"):
        qp.motcsolve(*PROBLEM, options=options, **change)
    assert options["checkpoint"].read_bytes() == before
