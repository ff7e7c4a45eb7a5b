import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp
from qutip_pareto.compiled import loader
from tests.judge import Judge
from tests.problems import broadband_inversion, random_hermitian, random_state


def both_ways(compute):
    compiled = compute()
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(loader._state, "failed", True)
        return compiled, compute()


@given(st.integers(2, 9), st.integers(1, 5), st.integers(1, 70), st.integers(0, 10**6))
def test_any_small_system_has_the_same_jacobian_both_ways(size, controls, slots, seed):
    rng = np.random.default_rng(seed)
    ops = [random_hermitian(size, rng) for _ in range(controls + 2)]
    ops = [qutip.Qobj(op.full().real) for op in ops] if seed % 2 else ops
    strength, c_ops = 10 ** rng.uniform(-2, 1), [0.3 * qutip.destroy(size)] * (seed % 3 == 0)
    H = [ops[0], *([op, strength * rng.normal(size=slots)] for op in ops[2:])]
    tlist = np.cumsum(rng.uniform(0.1, 1, slots + 1)) if seed % 5 == 0 else np.arange(slots + 1)
    state = random_state(size, rng.choice(["pure", "full"]), rng)

    def compute():
        system = qp.ControlSystem(H, tlist, c_ops)
        return np.append(*system.jacobian(state, ops[:2], system.guess))

    compiled, reference = both_ways(compute)
    assert compiled == pytest.approx(reference, abs=1e-11)


@pytest.mark.parametrize("c_ops", [None, [qutip.sigmam()]])
def test_an_ensemble_is_one_batch_with_the_same_bits_for_any_threads(c_ops, monkeypatch):
    def compute():
        judge = Judge(**broadband_inversion(19, 30), c_ops=c_ops)
        point = judge.at(judge.map.guess)
        return len(judge.problem.batches), np.append(point.member_values, point.row_jacobian)

    (batches, whole), (single, reference) = both_ways(compute)
    assert (batches, single) == (1, 19)
    assert whole == pytest.approx(reference, abs=1e-12)
    monkeypatch.setattr(loader, "_SECONDS_FOR_A_THREAD", 1e-12)
    monkeypatch.setattr(loader, "usable_cores", lambda: 3)
    assert np.array_equal(compute()[1], whole)
