import os
import subprocess
import sys

import numpy as np
import pytest

SOLVE = """
import sys, qutip, qutip_pareto as qp
assert "numba" not in sys.modules
{}
system = qp.ControlSystem([[qutip.sigmax(), 0.01]], range(51))
print(system.jacobian(qutip.basis(2, 0), qutip.sigmaz(), system.guess)[0][0])
"""


@pytest.mark.slow
def test_without_numba_numpy_serves_with_one_warning():
    code = SOLVE.format("sys.modules['numba'] = None")
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert float(ran.stdout) == pytest.approx(np.cos(1))
    assert ran.stderr.count("cannot load") == 1


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.slow
def test_first_calls_at_once_say_so_and_are_cached_where_they_can_be(writable, tmp_path):
    code = "from qutip_pareto.compiled.loader import loops; assert loops('{}')"
    if not writable:
        # A folder cannot be made below a file.
        (tmp_path := tmp_path / "file").touch()
    settings = {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }

    def notices(count, name):
        command = [sys.executable, "-W", "error", "-c", code.format(name)]
        runs = [
            subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | settings)
            for _ in range(count)
        ]
        texts = [run.communicate()[1] for run in runs]
        assert not any(run.returncode for run in runs), texts
        return sum((b"Later runs load" if writable else b"set NUMBA") in text for text in texts)

    assert notices(1 + writable, "small_products") >= 1
    if writable:
        assert notices(1, "series") == 0
