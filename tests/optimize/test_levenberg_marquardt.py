import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from qutip_pareto.optimize import LeastSquaresProblem, LevenbergMarquardt
from qutip_pareto.optimize.feasible_sets import BoxSet, ConvexSet, FeasibleSet
from qutip_pareto.optimize.inequalities import Inequalities
from qutip_pareto.optimize.slot_limits import SlotBounds
from qutip_pareto.optimize.slots import Layout


class Functions(LeastSquaresProblem):
    residual = jacobian = None

    def __init__(self, residual, jacobian, feasible_set=lambda p: FeasibleSet()):
        self.residual, self.jacobian, self.feasible_set = residual, jacobian, feasible_set

    def move(self, point, change):
        return point + change


def unit_box(point):
    return BoxSet(-1 - point, 1 - point)


def unit_box_as_inequalities(point):
    edges = np.ones((len(point), 1))
    return ConvexSet(Inequalities(Layout(len(point)), [SlotBounds(-edges, edges)]), point)


def test_rosenbrock_is_solved_and_the_cost_never_rises():
    problem = Functions(
        lambda p: np.array([10 * (p[1] - p[0] ** 2), 1 - p[0]]),
        lambda p: np.array([[-20 * p[0], 10], [-1, 0]]),
    )
    tracker, costs = LevenbergMarquardt(problem, np.array([-1.2, 1.0])), []
    for _ in range(40):
        tracker.step()
        costs.append(tracker.sum_of_squares)
    assert tracker.point == pytest.approx([1, 1], abs=1e-10)
    assert (np.diff(costs) <= 0).all()


@pytest.mark.parametrize("shape", [(3, 8), (8, 3)])
def test_a_linear_problem_ends_at_the_least_squares_solution_of_least_norm(shape):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=shape), rng.normal(size=shape[0])
    tracker = LevenbergMarquardt(Functions(lambda p: A @ p - b, lambda p: A), np.zeros(shape[1]))
    tracker.run(1e-28, 100)
    assert tracker.point == pytest.approx(np.linalg.lstsq(A, b)[0], abs=1e-4)
    assert tracker.stalled or tracker.sum_of_squares <= 1e-28


@pytest.mark.parametrize("feasible_set", [unit_box, unit_box_as_inequalities])
@given(st.integers(1, 8), st.integers(1, 8), st.integers(0))
def test_bounded_least_squares_agree_with_scipy(feasible_set, rows, size, seed):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(rows, size)), 3 * rng.normal(size=rows)
    tracker = LevenbergMarquardt(
        Functions(lambda p: A @ p - b, lambda p: A, feasible_set), np.zeros(size)
    )
    tracker.run(1e-20, 200)
    assert np.abs(tracker.point).max() <= 1 + 1e-12
    assert tracker.sum_of_squares == pytest.approx(
        2 * lsq_linear(A, b, (-1, 1), "bvls").cost, abs=1e-6
    )
