"""Memory, threads and absurd sizes."""

import subprocess
import sys

import numpy as np
import pytest
import qutip
from threadpoolctl import threadpool_info, threadpool_limits

import qutip_pareto as qp
from qutip_pareto.core import memory
from qutip_pareto.core.threads import small_matrix_threads
from qutip_pareto.qiskit import verify

X, Z, UP = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
H, TLIST = [Z, [X, None]], np.linspace(0, 10, 41)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: qp.motcsolve(H, UP, range(10**8 + 1), X), "tlist"),
        (lambda: qp.paretosolve(H, UP, TLIST, [X, Z], points=10**9), "points"),
        (lambda: qp.kinematic_front(UP, [X, Z], 10**9), "points"),
        (lambda: qp.mub_bases(10**5), "N"),
        (lambda: qp.mub_observables([10**10] * 3), "N"),
        (lambda: qp.Fourier(10**6), "modes"),
        (lambda: qp.BSplines(10**6), "count"),
        (lambda: qp.Track(steps=10**9), "steps"),
        (lambda: qp.simulate_counts(UP, [X], 10**20), "shots"),
        (lambda: qp.ClosedLoop(H, UP, TLIST, X, shots=10**20), "shots"),
        (lambda: verify(UP, shots=10**20, propagator=X, observables=Z), "shots"),
        (lambda: qp.ControlSystem(H, TLIST).gramians(UP, X, 10**9), "samples"),
        (lambda: qp.models.ladder(10**6), "levels"),
    ],
)
def test_an_absurd_size_is_refused_with_its_name_and_the_limit(call, name):
    with pytest.raises(ValueError, match=rf"^{name} .*(at most|limit is) \d"):
        call()


def test_the_last_of_two_overlapping_solves_restores_the_threads():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), small_matrix_threads(2), small_matrix_threads(2)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before != {1}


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
def test_a_limit_on_the_address_space_counts():
    code = (
        "import psutil, resource; from qutip_pareto.core.memory import available_memory;"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, -1));"
        "print(available_memory())"
    )
    assert 5e7 < float(subprocess.check_output([sys.executable, "-c", code])) <= 1e8
