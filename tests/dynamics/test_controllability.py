import pytest
import qutip

import qutip_pareto as qp
from tests.problems import X, Z


@pytest.mark.parametrize(
    ("ops", "rank"),
    [([X, Z], 3), ([X, Z + 1], 4), ([Z + 1], 1), ([Z, Z + 1], 2), (list(qutip.jmat(2)), 3)],
)
def test_lie_ranks(ops, rank):
    assert qp.lie_rank(ops) == rank
