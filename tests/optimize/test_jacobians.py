import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from qutip_pareto.optimize.hessian import Hessian
from qutip_pareto.optimize.jacobians import PathJacobian, PathRows, as_array, scaled_rows, stacked
from qutip_pareto.optimize.slots import Layout


def dense_rows(path):
    """By the parameters of free variables, from the recursion as it is written."""
    _, slots, width, _ = path.inputs.shape
    state = np.zeros((path.rank, width, slots))
    rows = [np.zeros(width * slots)]
    for k in range(slots):
        state = np.tensordot(block_diag(*path.transitions[:, k]), state, 1)
        state[:, :, k] += np.hstack(path.inputs[:, k]).T
        rows.append(np.tensordot(path.outputs[:, k + 1].ravel(), state, 1).ravel())
    return np.array(rows)


@given(st.integers(1, 3), st.integers(1, 90), st.integers(0, 10**6))
def test_paths_act_as_their_dense_rows_do(groups, slots, seed):
    rng = np.random.default_rng(seed)
    path = PathRows(
        rng.normal(size=(groups, slots + 1, 3)),
        rng.normal(size=(groups, slots, 2, 3)),
        rng.normal(size=(groups, slots, 3, 3)) / 2,
    )
    layout = Layout(slots, [None, None])
    own, further = rng.normal(size=(2, 2, 2 * slots))
    sources = rng.integers(slots + 3, size=20)
    factors = rng.normal(size=20)
    mixed = scaled_rows(PathJacobian(layout, (path,), own, sources, np.ones(20)), factors)
    jacobian = stacked([further, mixed])
    expected = np.vstack([further, factors[:, None] * np.vstack([dense_rows(path), own])[sources]])
    change = rng.normal(size=2 * slots)
    assert as_array(jacobian) == pytest.approx(expected)
    assert jacobian @ change == pytest.approx(expected @ change)
    gramian = Hessian.of_gramian(layout, jacobian)
    assert gramian.times(change) == pytest.approx(expected.T @ expected @ change)
