import os
import signal
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest
import qutip
from distributed import Client, LocalCluster

import qutip_pareto as qp
from qutip_pareto.solver import job
from tests.problems import random_problem

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")

PROBLEM = random_problem(4, 1, "full", 1)
X, Z, UP = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)


def front(**options):
    return qp.paretosolve(*PROBLEM, points=30, seed=3, options=options)


def assert_same(first, second):
    assert np.array_equal([p.controls for p in first], [p.controls for p in second])
    assert first.stats["evaluations"] == second.stats["evaluations"]


@pytest.mark.parametrize("name", ["parallel", "loky"])
def test_qutips_maps_give_the_serial_front(name):
    assert_same(front(map=name, num_cpus=2), front())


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


def test_a_local_front_fresh_starts_and_members_go_through_the_map(monkeypatch):
    monkeypatch.setattr(job, "_SECONDS_TO_SPREAD", 0)
    tlist, ensemble = np.linspace(0, 6, 13), qp.Ensemble.around([Z, [X, 0.3]], amplitudes=[1, 1.2])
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


def test_a_failed_task_costs_only_its_own_points():
    with Counting(lost=[2]) as executor, pytest.warns(UserWarning, match="task failed.*gone"):
        partial = front(map=executor)
    assert np.array_equal(partial.values, np.delete(front().values, range(10, 20), axis=0))


class DiesOnce:
    """A cost that ends the process of the first worker to use it."""

    def __init__(self, marker):
        self.marker, self.home = marker, os.getpid()

    def __call__(self, controls):
        if os.getpid() != self.home and not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return (controls**2).sum(), 2 * controls


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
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
    assert (tmp_path / "died").exists()
