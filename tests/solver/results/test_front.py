"""Choosing among the points of a front."""

import pickle

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import DETUNED, UP, X, Y, Z


@pytest.fixture(scope="module")
def front():
    """In nanoseconds, written in seconds."""
    wanted = {"flip": qp.TargetState(qutip.basis(2, 1)), "time": qp.Duration()}
    tlist = np.linspace(0, 6e-9, 13)
    return qp.paretosolve(
        [[X / 2, None]], UP, tlist, wanted, bounds=(-1e9, 1e9), points=6, log=True
    )


def test_a_label_gives_a_column_and_a_mask_gives_a_front(front, tmp_path):
    fast = front[front["time"] < 3.1e-9]
    assert np.array_equal(front["time"], front.values[:, 1])
    assert isinstance(fast, qp.ParetoFront)
    assert list(fast) == list(front[3:]) == list(front[[3, 4, 5]])
    assert np.array_equal(fast.weights, front.weights[3:])
    assert front[np.int64(1)] is front[1]
    fast.save(tmp_path / "fast")
    assert np.array_equal(qp.load(tmp_path / "fast").values, fast.values)


def test_a_front_of_no_points_prints_and_refuses_the_rest(front):
    empty = front[front["time"] < 0]
    assert "0 points" in repr(empty)
    for use in (empty.best, empty.plot, empty.plot_pulses):
        with pytest.raises(ValueError, match="no points"):
            use()


def test_bad_indices_are_named(front):
    with pytest.raises(KeyError, match="flip"):
        front["fidelity"]
    with pytest.raises(IndexError, match="each of its 6 points"):
        front[[True, False]]


def test_best_by_label_limits_and_weights(front):
    assert front.best("flip") is front[0] is front.best({"flip": 1})
    assert front.best("time") is front[5] is front.best([0, 1])
    assert front.best("time", within={"flip": (0.9995, None)}) is front[2]
    with pytest.raises(ValueError, match=r"nearest has time = 2\.498"):
        front.best(within={"time": (None, 1e-9)})
    with pytest.raises(ValueError, match="names 'speed'"):
        front.best("speed")


def test_the_knee_is_found_in_the_fronts_own_scales(front):
    errors = np.log(1 - front["flip"])
    lacks = [(own - own.min()) / np.ptp(own) for own in (errors, front["time"])]
    # This front bends the other way in the logarithm, so the greatest sum would be an end.
    assert np.argmin(sum(lacks)) in (0, len(front) - 1)
    assert front.best() is front[int(np.maximum(*lacks).argmin())]
    arc = qp.paretosolve([Z, [X, None]], UP, np.linspace(0, 9, 20), [1e6 * X, Y], points=5)
    assert arc.best() is arc[2]


def test_the_coverage_error_of_an_arc_is_the_shortest_edge_of_its_largest_gap():
    arc = qp.paretosolve([Z, [X, None]], UP, np.linspace(0, 9, 20), [X, Y], points=5)
    assert arc.coverage_error == pytest.approx(
        np.abs(np.diff(arc.values, axis=0)).min(axis=1).max(), abs=1e-4
    )
    assert arc[[0, 4]].coverage_error == pytest.approx(1)
    assert "gap" in repr(arc)


def test_the_window_is_saved(front):
    again = pickle.loads(pickle.dumps(front))
    assert again.coverage_error == front.coverage_error > 0
    assert again.plot()[1].get_xscale() == "log"


def test_it_prints_infidelities_and_no_gap_that_proves_nothing(front):
    assert "1 - flip" in repr(front)
    assert "1.000e-06" in repr(front)
    assert "gap" not in repr(front)
    assert len(front.gaps) == 6


@pytest.mark.slow
def test_best_warns_of_a_point_outside_the_window():
    wanted = {"time": qp.Duration(), "fidelity": qp.TargetGate(X)}
    with pytest.warns(UserWarning, match="No pulse was found in the window"):
        front = qp.paretosolve(
            DETUNED, None, np.linspace(0, 1, 5), wanted, bounds=qp.Modulus(1), log=True, points=3
        )
    with pytest.warns(UserWarning, match="lies outside the window"):
        assert front.best().values[1] < 0.9
