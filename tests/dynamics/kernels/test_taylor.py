import numpy as np
import pytest
from scipy.linalg import expm_frechet

from qutip_pareto.dynamics.kernels.taylor import Taylor
from tests.problems import random_hermitian


@pytest.mark.parametrize("reach", [1e-3, 0.3, 5.9])
def test_exponentials_and_their_derivatives_on_kets_are_scipys(reach):
    rng = np.random.default_rng(0)
    generators = np.array([random_hermitian(5, rng).full() for _ in range(3)])
    coordinates = reach * rng.dirichlet(np.ones(3), 2).T
    kets = rng.normal(size=(2, 2, 10)).view(complex)
    series = Taylor(generators, coordinates)
    exponent = -1j * np.tensordot(coordinates[:, 1], generators, 1)
    step, slope = expm_frechet(exponent, -1j * generators[1])
    assert series.propagators()[1] == pytest.approx(step, abs=1e-13)
    assert series.moved(2, kets)[1, 1] == pytest.approx((1 - 1j) * kets[1] @ slope.T, abs=1e-13)
