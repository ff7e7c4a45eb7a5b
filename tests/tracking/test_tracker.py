import numpy as np
import pytest

from qutip_pareto.tracking import Tracker


class Functions:
    def __init__(self, residual, jacobian):
        self.residual, self.jacobian = residual, jacobian

    def move(self, point, change):
        return point + change


def test_rosenbrock_is_solved_and_the_cost_never_rises():
    plant = Functions(
        lambda p: np.array([10 * (p[1] - p[0] ** 2), 1 - p[0]]),
        lambda p: np.array([[-20 * p[0], 10], [-1, 0]]),
    )
    tracker, costs = Tracker(plant, np.array([-1.2, 1.0])), []
    for _ in range(40):
        tracker.step()
        costs.append(tracker.cost)
    assert tracker.point == pytest.approx([1, 1], abs=1e-10)
    assert (np.diff(costs) <= 0).all()


@pytest.mark.parametrize("shape", [(3, 8), (8, 3)])
def test_a_linear_plant_ends_at_the_least_squares_solution_of_least_norm(shape):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=shape), rng.normal(size=shape[0])
    tracker = Tracker(Functions(lambda p: A @ p - b, lambda p: A), np.zeros(shape[1]))
    tracker.run(1e-28, 100)
    assert tracker.point == pytest.approx(np.linalg.lstsq(A, b)[0], abs=1e-4)
    assert tracker.stalled or tracker.cost <= 1e-28
