import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from qutip_pareto.dynamics.kernels.exponentials import Diagonalised
from tests.problems import random_hermitian


@given(st.integers(0, 1000), st.sampled_from([0, 1e-9, 1e-5, 4e-5, 1e-3, 1]))
def test_second_derivatives_are_blocks_of_a_larger_exponential(seed, splitting):
    rng = np.random.default_rng(seed)
    A, B = (random_hermitian(4, rng).full() for _ in range(2))
    drift = np.diag([0.3, 0.3 + splitting, 0.3 + 2 * splitting, -1.7])
    weights = rng.normal(size=(4, 8)).view(complex)

    def ordered(first, second):
        zero = 0 * drift
        larger = np.block([[drift, first, zero], [zero, drift, second], [zero, zero, drift]])
        return np.vdot(weights, (1 - 1j) * expm(-1j * larger)[:4, 8:]).real

    slots = Diagonalised(np.array([A, B, drift]), np.array([[0.0], [0.0], [1.0]]))
    expected = [[ordered(a, b) + ordered(b, a) for b in (A, B)] for a in (A, B)]
    assert slots.second_derivatives(2, weights[None])[0] == pytest.approx(
        np.array(expected), abs=1e-9
    )


def test_second_derivatives_take_memory_of_the_square_of_the_levels():
    rng = np.random.default_rng(0)
    generators = np.array([random_hermitian(150, rng).full() for _ in range(2)])
    slots = Diagonalised(generators, np.ones((2, 1)))
    tracemalloc.start()
    slots.second_derivatives(1, generators[:1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * 16 * 150**2
