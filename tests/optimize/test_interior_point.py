import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from qutip_pareto.optimize import Goal, InteriorPoint, Maximin, Program, Tolerances, WarmStart
from qutip_pareto.optimize.inequalities import Inequalities
from qutip_pareto.optimize.slot_limits import SlotBounds
from qutip_pareto.optimize.slots import Layout, SlotMatrix


class Quadratics(Program):
    """The values x·A·x/2 + b·x. It keeps every point that it was asked for."""

    def __init__(self, A, b, bound=np.inf, exact=True):
        self.A, self.b, self.asked, size = np.array(A), np.array(b), [], len(b[0])
        edges = np.full((size, 1), bound)
        self.limits = Inequalities(Layout(size), [SlotBounds(-edges, edges)])
        self.inexact = np.full(len(b), not exact)

    def move(self, point, change):
        self.asked.append(point + change)
        return self.asked[-1]

    def position(self, point):
        return point

    def values(self, point):
        return (self.A @ point / 2 + self.b) @ point

    def jacobian(self, point):
        return self.A @ point + self.b

    def hessian(self, point, weights):
        total = np.tensordot(weights, self.A, 1)
        return [SlotMatrix.of_product(total[:, None], np.eye(len(total))[:, None])]


def solved(program, goal, start):
    program.goal = goal
    method = InteriorPoint(program, start, WarmStart(0.1), Tolerances(1e-10, 1e-8, 1e-6))
    method.run(600)
    assert method.finished
    return method.point


def on_first(count, wanted, is_floor):
    """Raise the first value, with the others held."""
    return Goal(np.eye(count)[0], np.arange(1, count), np.array(wanted), np.array(is_floor))


@given(st.integers(2, 30), st.integers(0), st.booleans())
def test_the_highest_eigenvalue_is_found_on_a_sphere_also_from_a_saddle(size, seed, from_saddle):
    rng = np.random.default_rng(seed)
    A, start = rng.normal(size=(size, size)) / size, rng.normal(size=size)
    A += A.T
    start = np.linalg.eigh(A)[1][:, -2] if from_saddle else start / np.linalg.norm(start)
    program = Quadratics([2 * A, 2 * np.eye(size)], np.zeros((2, size)))
    point = solved(program, on_first(2, [1.0], [False]), start)
    assert point @ A @ point == pytest.approx(np.linalg.eigvalsh(A)[-1], abs=1e-7)


@given(st.integers(4, 20), st.integers(0), st.booleans())
def test_bounds_an_equation_and_a_floor_agree_with_slsqp(size, seed, exact):
    rng = np.random.default_rng(seed)
    root, b = rng.normal(size=(size, size)) / size, rng.normal(size=(3, size)) / size
    program = Quadratics([-root @ root.T, 0 * root, 0 * root], b, 1.0, exact)
    point = solved(program, on_first(3, [0.0, 0.0], [False, True]), np.zeros(size))
    peer = minimize(
        lambda x: (-program.values(x)[0], -program.jacobian(x)[0]),
        np.zeros(size),
        jac=True,
        bounds=[(-1, 1)] * size,
        constraints=[{"type": "eq", "fun": b[1].dot}, {"type": "ineq", "fun": b[2].dot}],
        tol=1e-14,
    )
    assert program.values(point)[0] == pytest.approx(-peer.fun, abs=1e-7)
    assert np.abs(program.asked).max() < 1


@given(st.integers(2, 8), st.integers(2, 6), st.integers(0))
def test_the_worst_of_several_values_agrees_with_a_linear_program(size, count, seed):
    b = np.random.default_rng(seed).normal(size=(count, size)) / size
    worst = Maximin(np.arange(count), np.zeros(count), np.ones(count), 1.0)
    program = Quadratics(np.zeros((count, size, size)), b, 1.0)
    point = solved(program, Goal(np.zeros(count), maximins=(worst,)), np.full(size, 0.1))
    walls, bounds = np.column_stack([-b, np.ones(count)]), [(-1, 1)] * size + [(None, None)]
    peer = linprog(-np.eye(size + 1)[-1], walls, np.zeros(count), bounds=bounds)
    assert (b @ point).min() == pytest.approx(-peer.fun, abs=1e-7)
