import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import expm

import qutip_pareto as qp
from tests.kinematics.brute import PROBLEMS, as_set


def hessian(U, rho0, op):
    size, state = len(U), U @ rho0.full() @ U.conj().T
    units = np.eye(size**2).reshape(-1, size, size)
    axes = (units + units.swapaxes(1, 2)) + 1j * (units - units.swapaxes(1, 2))

    def slope(turn):
        moved = expm(1j * turn) @ state @ expm(-1j * turn)
        return np.einsum("aij,ji->a", axes, 1j * (moved @ op.full() - op.full() @ moved)).real

    assert np.abs(slope(0 * axes[0])).max() < 1e-10
    return np.array([(slope(1e-5 * axis) - slope(-1e-5 * axis)) / 2e-5 for axis in axes])


@given(PROBLEMS)
def test_critical_manifolds_match_permutations_and_a_numerical_hessian(problem):
    landscape = qp.Landscape(problem.rho0, problem.ops[0])
    manifolds = list(landscape.critical_manifolds())
    pairings = {tuple(sorted(zip(row, problem.levels[0], strict=True))) for row in problem.filled}
    assert len(manifolds) == len(pairings)
    assert as_set([[m.value] for m in manifolds]) == as_set(problem.points[:, :1])
    assert landscape.range == pytest.approx((problem.points[0, 0], problem.points[-1, 0]))
    one = manifolds[problem.rng.integers(len(manifolds))]
    curvatures = np.linalg.eigvalsh(hessian(one.propagator.full(), problem.rho0, problem.ops[0]))
    counts = (curvatures > 1e-5).sum(), (abs(curvatures) <= 1e-5).sum(), (curvatures < -1e-5).sum()
    assert one.signature == counts
    assert one.dimension == counts[1]
    assert landscape.manifold(one.table).value == one.value


@given(PROBLEMS)
def test_the_intersection_of_two_maxima_is_within_its_bounds(problem):
    first, second = (qp.Landscape(problem.rho0, op).maximum for op in problem.ops[:2])
    lower, upper = first.intersection_dimension(second)
    both = qp.Landscape(problem.rho0, problem.ops[0] + np.pi * problem.ops[1]).maximum
    meet = both.value >= first.value + np.pi * second.value - 1e-9
    assert (lower is not None) == meet
    assert not meet or lower <= both.dimension <= upper
