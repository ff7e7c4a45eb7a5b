from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import gates
from tests.problems import UP, X

FLIP = qp.TargetState(X @ UP)
# What single solves from a pulse on resonance give, for 21 to 23 ns.
FLUX_ERRORS = [2.5e-2, 9.7e-3, 6.6e-4]


def flux_front(guess=0.1873427, has_loss=False, clock=1, **further):
    H, gate, c_ops = gates.flux_cz(guess)
    wanted = {"time": qp.Duration(21, clock=clock), "fidelity": gate}
    return qp.paretosolve(
        H, None, np.arange(27.0), wanted, c_ops * has_loss, bounds=(0, 0.25), log=True, **further
    )


def flip_front(**further):
    wanted = {"time": qp.Duration(clock=0.02), "flip": FLIP}
    return qp.paretosolve(
        [[X / 2, None]], UP, np.linspace(0, 6, 13), wanted, bounds=(-1, 1), **further
    )


@pytest.mark.parametrize("guess", [0.1873427, None])
@pytest.mark.slow
def test_a_flux_cz_has_a_point_on_every_tick(guess):
    front = flux_front(guess)
    assert front.success
    assert front["time"] == pytest.approx([21, 22, 23, 24])
    assert 1 - front["fidelity"] == pytest.approx([*FLUX_ERRORS, 0], rel=0.02, abs=1e-8)


def test_under_loss_the_values_are_those_of_the_master_equation():
    front = flux_front(has_loss=True, options={"starts": 2})
    _, gate, c_ops = gates.flux_cz()
    point = front.best("fidelity")
    kets = np.hstack([ket.full() for ket in gate.subspace])
    images = kets * [1, 1, 1, -1] * np.exp(-1j * point.angles @ [[0, 0, 1, 1], [0, 1, 0, 1]])
    channel = np.eye(81)
    for time in point.times[:-1] + 0.5:
        channel = qutip.liouvillian(point.H(time), c_ops).expm().full() @ channel
    fidelity = (
        np.vdot(np.kron(images.conj(), images), channel @ np.kron(kets.conj(), kets)).real / 16
    )
    assert front.success
    assert point.values == pytest.approx([24, fidelity], abs=1e-10)
    assert 1 - fidelity < 1.75e-3


@pytest.mark.slow
@pytest.mark.parametrize("clock", [1, None])
def test_a_coupler_with_loss_comes_near_the_records(clock):
    H, gate, c_ops = gates.coupler_cz(all_levels=True)
    wanted = [qp.Duration(16, clock=clock), gate]
    front = qp.paretosolve(
        H, None, np.arange(31.0), wanted, c_ops, bounds=gates.COUPLER_BOUNDS, log=True
    )
    assert front.success
    for duration, record in gates.COUPLER_RECORDS.items():
        error = 1 - front.values[front.values[:, 0] <= duration + 1e-9, 1].max()
        assert error < (1.3 if duration >= 22 else 5) * record


@pytest.mark.parametrize("within", [None, {"flip": (0.5, 0.9)}, {"time": (1, 2)}])
def test_on_a_fine_clock_the_points_are_even_and_span_the_window(within):
    front = flip_front(points=8, within=within)
    times = front["time"]
    assert front["flip"] == pytest.approx(np.sin(times.clip(max=np.pi) / 2) ** 2, abs=1e-6)
    ends = {"None": (0.3, np.pi), "flip": (np.pi / 2, 2.5), "time": (1, 2)}[
        next(iter(within or ["None"]))
    ]
    assert len(front) == 8
    assert times[-1] == pytest.approx(ends[1], abs=0.05)
    assert times[0] <= ends[0] + 0.03
    assert np.diff(times).max() < 2 * np.ptp(times) / 7
    assert 0.02 < front.coverage_error < 0.25


def test_a_window_out_of_reach_says_what_was_tried():
    with pytest.warns(UserWarning, match=r"No pulse was found in the window.*starts were tried"):
        front = flip_front(within={"time": (1, 2), "flip": (0.9, None)})
    assert front.values[0] == pytest.approx([2, np.sin(1) ** 2])


@pytest.mark.slow
def test_a_stopped_scan_is_useful_and_resumes_to_the_same_front_on_any_map(tmp_path):
    whole = flux_front(options={"starts": 3})
    options = {"starts": 3, "checkpoint": tmp_path / "run"}
    with pytest.warns(UserWarning, match="max_evaluations"):
        stopped = flux_front(options=options | {"max_evaluations": whole.stats["evaluations"] // 2})
    assert len(stopped) >= 3
    assert flux_front(options=options).values == pytest.approx(whole.values, abs=1e-12)
    with ThreadPoolExecutor(2) as pool:
        shared = flux_front(options={"starts": 3, "map": pool})
    assert shared.values == pytest.approx(whole.values, abs=1e-12)


def test_no_point_is_worse_than_a_start_on_its_tick():
    first = flux_front(options={"starts": 2})
    again = flux_front(0.02, start=first, options={"starts": 1})
    assert again.values == pytest.approx(first.values, abs=1e-6)


@pytest.mark.slow
def test_other_processes_give_the_same_front():
    alone, shared = (
        flux_front(has_loss=True, options={"starts": 2, "map": name, "num_cpus": 2})
        for name in ("serial", "parallel")
    )
    assert shared.values == pytest.approx(alone.values, abs=1e-12)
