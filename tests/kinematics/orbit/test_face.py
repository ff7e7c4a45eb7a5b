import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

from qutip_pareto.kinematics.orbit.face import gap_coefficients
from tests.problems import (
    random_hermitian,
    random_state,
    values_after,
)


@given(st.integers(2, 7), st.integers(0))
def test_the_gap_is_a_sum_of_squares_of_s_dagger_u_r(size, seed):
    rng = np.random.default_rng(seed)
    rho0, op = random_state(size, "full", rng), random_hermitian(size, rng)
    (populations, R), (levels, S) = np.linalg.eigh(rho0.full()), np.linalg.eigh(op.full())
    U = unitary_group.rvs(size, random_state=rng)
    squares = gap_coefficients(populations, np.diff(levels)) * np.abs(S.conj().T @ U @ R) ** 2
    assert squares.sum() == pytest.approx(populations @ levels - values_after(U, rho0, [op])[0])
