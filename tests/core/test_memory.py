import subprocess
import sys

import pytest
import qutip

import qutip_pareto as qp
from qutip_pareto.core import memory


@pytest.mark.parametrize(
    ("line", "folder"), [("0::/job/step", ""), ("7:memory:/job/step", "memory")]
)
def test_the_limit_of_a_cgroup_above_ours_counts(line, folder, tmp_path, monkeypatch):
    limit, usage, cache = memory._CGROUP_FILES[folder]
    (tmp_path / folder / "job" / "step").mkdir(parents=True)
    for name, text in [(limit, "90000000"), (usage, "50000000"), ("memory.stat", f"{cache} 5")]:
        (tmp_path / folder / "job" / name).write_text(text)
    (tmp_path / "cgroup").write_text(line)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available_memory() == 40_000_005
    with pytest.raises(MemoryError, match=r"N = 128 needs.*can have 0.04 GB"):
        qp.mub_bases(128)


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
@pytest.mark.slow
def test_a_limit_on_the_address_space_counts():
    code = (
        "import psutil, resource; from qutip_pareto.core.memory import available_memory;"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, -1));"
        "print(available_memory())"
    )
    assert 5e7 < float(subprocess.check_output([sys.executable, "-c", code])) <= 1e8


def test_a_problem_that_cannot_fit_is_refused_at_once():
    number = qutip.num(2**17)
    with pytest.raises(MemoryError, match=r"needs about .* GB.*Truncate"):
        qp.motcsolve([number, [number, 0]], qutip.fock_dm(2**17, 0), [0, 1], number)
