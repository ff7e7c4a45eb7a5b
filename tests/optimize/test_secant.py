import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from qutip_pareto.optimize.feasible_sets import BoxSet, ConvexSet, FeasibleSet
from qutip_pareto.optimize.inequalities import Inequalities
from qutip_pareto.optimize.secant import SecantPoint, StructuredSecant
from qutip_pareto.optimize.slot_limits import SlotBounds
from qutip_pareto.optimize.slots import Layout

SIDE = np.full((5, 1), 0.4)
LIMITS = Inequalities(Layout(5, [None]), [SlotBounds(-SIDE, SIDE)], np.zeros(5, bool))
SETS = {
    "free": lambda x: FeasibleSet(),
    "box": lambda x: BoxSet(-0.4 - x, 0.4 - x),
    "convex": lambda x: ConvexSet(LIMITS, x),
}


@given(st.integers(0, 10**6), st.sampled_from(list(SETS)))
def test_it_finds_the_minimum_in_a_valley_that_only_the_small_term_bends(seed, kind):
    rng = np.random.default_rng(seed)
    matrix, wanted, centre = rng.normal(size=(3, 6)), rng.normal(size=3), rng.normal(size=6)

    def evaluate(x):
        residual = matrix @ x - wanted
        value = residual @ residual / 2 + 1e-2 * np.cosh(x - centre).sum()
        return SecantPoint(x, value, residual, matrix, 1e-2 * np.sinh(x - centre))

    descent = StructuredSecant(evaluate, SETS[kind], np.zeros(6), free=1)
    for _ in range(60):
        descent.step()
    bounds = None if kind == "free" else [(-0.4, 0.4)] * 5 + [(None, None)]
    expected = minimize(
        lambda x: evaluate(x).value, np.zeros(6), method="SLSQP", bounds=bounds, tol=1e-14
    )
    assert descent.point.value == pytest.approx(expected.fun, rel=1e-4)
