import shutil
import subprocess

import pytest

import qutip_pareto as qp
from tests.problems import UP, X, Z

LABELS = ["⟨σ_x⟩", "𝐹 of ζ"]


@pytest.fixture
def path(tmp_path):
    qp.kinematic_front(UP, dict(zip(LABELS, (X, Z), strict=True)), 3).export(tmp_path / "front.mat")
    return tmp_path / "front.mat"


def test_text_has_one_unit_for_each_character(path):
    assert LABELS[0].encode("utf-16")[2:] in path.read_bytes()
    assert LABELS[1].encode("utf-32")[4:] in path.read_bytes()


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_whole_labels(path):
    code = f"load('{path}'); printf('%s\\n', labels{{:}}); disp(rows(values))"
    ran = subprocess.run(["octave-cli", "--eval", code], capture_output=True, encoding="utf-8")
    assert ran.stdout.splitlines() == [*LABELS, "3"]
