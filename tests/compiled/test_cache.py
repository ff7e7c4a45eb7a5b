import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qutip_pareto as qp

# A package of one loop and one helper, on the real cache.
LOOP = """
from .lanes import entry
from .helpers import number

@entry
def loop() -> float:
    return number()
"""
HELPER = """
from .lanes import helper

@helper
def number() -> float:
    return {}
"""
CALL = "from loops.main import loop; print(loop(), sum(loop.stats.cache_hits.values()))"


@pytest.mark.slow
def test_a_changed_helper_or_a_damaged_cache_compiles_again(tmp_path):
    package = tmp_path / "loops"
    package.mkdir()
    for name in ("__init__.py", "arguments.py", "cache.py", "lanes.py"):
        shutil.copy(Path(qp.__file__).parent / "compiled" / name, package)
    (package / "sizes.py").write_text("LANES = 8")
    (package / "main.py").write_text(LOOP)

    def value_and_hits(number):
        (package / "helpers.py").write_text(HELPER.format(number))
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-W", "error", "-c", CALL]
        return subprocess.check_output(command, cwd=tmp_path, env=settings, text=True).split()

    assert value_and_hits(1.0) == ["1.0", "0"]
    assert value_and_hits(2.0) == ["2.0", "0"]
    for suffix in ("nbi", "nbc"):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(b"")
        assert value_and_hits(2.0) == ["2.0", "0"]
        assert value_and_hits(2.0) == ["2.0", "1"]
