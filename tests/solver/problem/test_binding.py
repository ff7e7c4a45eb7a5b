import pytest

from qutip_pareto.solver.problem.binding import Binding
from tests.judge import Judge
from tests.problems import UP, X, Z


@pytest.mark.parametrize("bound", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("share", "binds"), [(0.5, False), (1 - 1e-9, True)])
def test_a_bound_binds_only_where_the_pulse_is_at_it_whatever_its_size(share, binds, bound):
    judge = Judge([[X, share * bound]], UP, [0, 1, 2], [Z], bounds=(-bound, bound))
    assert Binding(judge.test, judge.map.guess).at_bounds == binds
