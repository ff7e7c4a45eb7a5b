import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import X

H, TLIST = qp.models.transmon().hamiltonian(), np.linspace(0, 10, 21)
GATE = qp.TargetGate(X, [0, 1])


def test_a_cap_on_the_peak_holds_in_qutip_and_follows_to_more_levels():
    result = qp.motcsolve(H, None, TLIST, [GATE, qp.AtMost(qp.Leakage([0, 1], when="peak"), 0.02)])
    replay = result.replay(qutip.qdiags([0.5, 0.5, 0], 0), e_ops=qutip.fock_dm(3, 2))
    assert replay.expect[0].max() == pytest.approx(result.values[1], abs=1e-7)
    assert result.values[1] <= 0.02 + 1e-8
    larger = qp.models.transmon(5).hamiltonian()
    ends = result.evaluate(larger, [qp.Leakage([0, 1]), qp.Leakage([0])])
    U = qp.ControlSystem(larger, TLIST).propagator(result.controls).full()
    assert ends == pytest.approx([np.linalg.norm(U[2:, :2]) ** 2 / 2, 1 - abs(U[0, 0]) ** 2])


@pytest.mark.parametrize("when", ["end", "average", "peak"])
def test_in_a_large_sparse_system_it_is_that_of_the_levels_that_matter(when):
    def value(levels):
        H = qp.models.transmon(levels, anharmonicity=-0.5).hamiltonian(0.2, 0.1)
        leakage = qp.Leakage([0, 1], when=when)
        with pytest.warns(UserWarning, match="max_evaluations"):
            return qp.motcsolve(H, None, [0, 0.3, 0.5], leakage, options={"max_evaluations": 1})

    assert value(70).values == pytest.approx(value(10).values, rel=1e-8)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="when must be"):
        qp.Leakage([0, 1], when="mean")
    with pytest.raises(ValueError, match="subspace must list one or more"):
        qp.Leakage([])
    with pytest.raises(ValueError, match="has 3 levels"):
        qp.motcsolve(H, None, TLIST, qp.Leakage([0, 3]))
