import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import qutip_pareto as qp
from qutip_pareto.solver.options import Options
from qutip_pareto.solver.runtime import budget, context
from tests.problems import UP, X, Z, random_problem
from tests.solver.fronts.test_scan import flux_front
from tests.solver.fronts.test_tradeoffs import small_front

PROBLEM = random_problem(4, 1, "full", 1)


def front(**options):
    return qp.paretosolve(*PROBLEM, points=30, seed=3, options=options)


def assert_same(first, second):
    assert np.array_equal([p.controls for p in first], [p.controls for p in second])
    assert first.stats["evaluations"] == second.stats["evaluations"]


class Counting(ThreadPoolExecutor):
    """Counts its tasks, and loses those with certain numbers."""

    def __init__(self, lost=()):
        super().__init__(2)
        self.count, self.lost = 0, lost

    def submit(self, *task):
        self.count += 1
        if self.count not in self.lost:
            return super().submit(*task)
        future = Future()
        future.set_exception(ConnectionError("gone"))
        return future


class DiesOnce:
    """A cost that ends the process of the first worker to use it."""

    def __init__(self, marker):
        self.marker, self.home = marker, os.getpid()

    def __call__(self, controls):
        if os.getpid() != self.home and not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return (controls**2).sum(), 2 * controls


@pytest.mark.parametrize("name", ["parallel", "loky"])
@pytest.mark.slow
def test_qutips_maps_give_the_serial_front(name):
    assert_same(front(map=name, num_cpus=2), front())


@pytest.mark.slow
def test_a_local_front_fresh_starts_and_members_go_through_the_map(monkeypatch):
    monkeypatch.setattr(context, "_SECONDS_TO_SPREAD", 0)
    tlist, ensemble = (
        np.linspace(0, 6, 13),
        qp.Ensemble([[Z, [X, 0.3]], [Z, [1.2 * X, 0.3], qp.fixed(Z, 0.1)]]),
    )
    for solve in [
        lambda **options: qp.paretosolve(
            *PROBLEM[:2], tlist, PROBLEM[3], bounds=(-0.5, 0.5), points=4, options=options
        )[1],
        lambda **options: qp.motcsolve([Z, [X, 0]], UP, tlist, qp.Minimize(Z), options=options),
        lambda **options: qp.motcsolve(ensemble, UP, tlist, X, options=options),
    ]:
        with Counting() as executor:
            assert np.array_equal(solve(map=executor).controls, solve().controls)
        assert executor.count > 1


def test_a_lost_task_is_done_here_with_one_warning():
    with Counting(lost=[1, 2]) as executor, pytest.warns(UserWarning, match="lost.*gone") as caught:
        assert_same(front(map=executor), front())
    assert len(caught) == 1


def test_a_cost_that_cannot_be_pickled_is_still_lowered():
    def lean(**options):
        problem = [Z, [X, None]], UP, np.linspace(0, 6, 13), [X, Z]
        return qp.paretosolve(
            *problem, points=3, cost=lambda u: ((u**2).sum(), 2 * u), options=options
        )

    with pytest.warns(UserWarning, match="pickle") as caught:
        assert_same(lean(map="parallel"), lean())
    assert sum(warning.category is UserWarning for warning in caught) == 1


@pytest.mark.slow
def test_a_script_without_a_guard_works_under_spawn_and_is_told_what_to_add(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, numpy, qutip, qutip_pareto as qp\n"
        "qutip.solver.parallel.mp_context = multiprocessing.get_context('spawn')\n"
        "X, Z, options = qutip.sigmax(), qutip.sigmaz(), {'map': 'parallel', 'num_cpus': 1}\n"
        "problem = [Z, [X, None]], qutip.basis(2), numpy.arange(9), [X, Z]\n"
        "print(qp.paretosolve(*problem, options=options).success)\n"
    )
    ran = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert ran.stdout.split() == ["True"]
    assert "UserWarning: options['map'] lost a task" in ran.stderr
    assert '__name__ == "__main__"' in ran.stderr.split("UserWarning")[-1]


def test_a_worker_with_another_clock_gets_the_time_that_is_left(monkeypatch):
    sent, now = pickle.dumps(budget.Budget(Options(timeout=100), seconds=60)), [1e9]
    monkeypatch.setattr(budget, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    received = pickle.loads(sent)
    now[0] += 39
    assert not received.exhausted
    now[0] += 2
    assert received.exhausted == "timeout"


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.slow
def test_dask_gives_the_serial_front_also_if_a_worker_is_killed(tmp_path):
    def lean(**options):
        problem = [Z, [X, None]], UP, np.linspace(0, 6, 13), [X, Z]
        return qp.paretosolve(*problem, points=4, cost=DiesOnce(tmp_path / "died"), options=options)

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        assert_same(front(map=client.get_executor()), front())
        assert_same(lean(map=client.get_executor()), lean())
        for scanned in (flux_front, small_front):
            shared = scanned(options={"starts": 2, "map": client.get_executor()})
            assert shared.values == pytest.approx(scanned(options={"starts": 2}).values, abs=1e-12)
    assert (tmp_path / "died").exists()
