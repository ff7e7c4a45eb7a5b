import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qutip_pareto.optimize.hessian import Hessian
from qutip_pareto.optimize.slots import Layout, SlotMatrix


def written_out(term):
    """By the parameters, which go variable after variable."""
    slots, width = term.diagonal.shape[:2]
    matrix = np.zeros((width, slots, width, slots))
    for column in range(slots):
        matrix[:, column, :, column], carried = term.diagonal[column], term.right[column].T
        for row in range(column + 1, slots):
            matrix[:, row, :, column] = term.left[row] @ carried
            matrix[:, column, :, row] = matrix[:, row, :, column].T
            carried = term.transitions[row, 0] @ carried
    return matrix.reshape(width * slots, -1)


@given(st.integers(1, 110), st.integers(0), st.booleans())
def test_a_semiseparable_hessian_solves_as_its_dense_form_does(slots, seed, with_basis):
    rng = np.random.default_rng(seed)
    diagonal, turns = (
        rng.normal(size=(slots, 2, 2)),
        np.linalg.qr(rng.normal(size=(slots, 3, 3)))[0],
    )
    term = SlotMatrix(
        diagonal + diagonal.swapaxes(1, 2),
        *rng.normal(size=(2, slots, 2, 3)),
        0.97 * turns[:, None],
    )
    functions = np.linalg.qr(rng.normal(size=(slots, min(slots, 4))))[0] if with_basis else None
    layout = Layout(slots, [None, functions])
    expansion = np.array([layout.expand(axis).T.ravel() for axis in np.eye(layout.size)])
    dense, hessian = expansion @ written_out(term) @ expansion.T, Hessian.of(layout, [term])
    vector, ones, lowest = (
        rng.normal(size=layout.size),
        np.ones(layout.size),
        np.linalg.eigvalsh(dense)[0],
    )
    assert hessian.times(vector) == pytest.approx(dense @ vector, abs=1e-9)
    assert hessian.factored((-0.01 - lowest) * ones) is None
    found = hessian.factored((0.01 - lowest) * ones)(vector)
    assert dense @ found + (0.01 - lowest) * found == pytest.approx(vector, abs=1e-7)
