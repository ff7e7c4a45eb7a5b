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
    slots, width, size = path.inputs.shape
    state = np.zeros((size, width, slots))
    rows = [np.zeros(width * slots)]
    for k in range(slots):
        if path.transitions is not None:
            state = np.tensordot(block_diag(*path.transitions[k]), state, 1)
        state[:, :, k] += path.inputs[k].T
        rows.append(np.tensordot(path.outputs[k + 1], state, 1).ravel())
    return np.array(rows)


@pytest.mark.parametrize("decays", [[False], [True], [True, False]])
@given(groups=st.integers(1, 3), slots=st.integers(1, 200), seed=st.integers(0, 10**6))
def test_paths_act_as_their_dense_rows_do(decays, groups, slots, seed):
    rng = np.random.default_rng(seed)
    parts = [
        PathRows(
            rng.normal(size=(slots + 1, 3 * groups)),
            rng.normal(size=(slots, 2, 3 * groups)),
            rng.normal(size=(slots, groups, 3, 3)) / 2 if decay else None,
        )
        for decay in decays
    ]
    path = PathRows.sum(parts)
    layout = Layout(slots, [None, None])
    own, further = rng.normal(size=(2, 2, 2 * slots))
    sources = rng.integers(slots + 3, size=20)
    factors = rng.normal(size=20)
    mixed = scaled_rows(PathJacobian(layout, (path,), own, sources, np.ones(20)), factors)
    jacobian = stacked([further, mixed])
    expected = np.vstack(
        [further, factors[:, None] * np.vstack([sum(map(dense_rows, parts)), own])[sources]]
    )
    change = rng.normal(size=2 * slots)
    assert as_array(jacobian) == pytest.approx(expected)
    assert jacobian @ change == pytest.approx(expected @ change)
    weights = rng.normal(size=22)
    assert weights @ jacobian == pytest.approx(weights @ expected)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qutip_pareto.optimize.jacobians._MOST_ENTRIES", 2000)
        gramian = Hessian.of_gramian(layout, jacobian)
    assert gramian.times(change) == pytest.approx(expected.T @ expected @ change)
