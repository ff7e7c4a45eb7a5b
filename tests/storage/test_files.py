import os
import stat

import numpy as np
import pytest

import qutip_pareto as qp
from tests.problems import X, Y, Z
from tests.released.examples import MAKERS

H = [Z, [X, None], qp.fixed(Y, np.cos)]
TLIST = np.linspace(0, 5, 9)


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
