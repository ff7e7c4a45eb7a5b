"""The compiled kernels against those in NumPy, and how they load."""

import os
import subprocess
import sys

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp
from qutip_pareto.compiled import loader
from qutip_pareto.solver.problem.subproblem import Subproblem
from tests.judge import Judge
from tests.problems import broadband_inversion, random_hermitian, random_state, spin_chain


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


def test_changed_observables_are_not_taken_from_the_last_call():
    system, op = qp.ControlSystem([[qutip.sigmax(), 0.2]], [0, 1]), qutip.Qobj(np.diag([1.0, 0]))
    first = system.jacobian(qutip.basis(2, 0), op, system.guess)[0]
    op.data.as_ndarray()[0, 0] = 3
    assert system.jacobian(qutip.basis(2, 0), op, system.guess)[0] == pytest.approx(3 * first)


def test_a_large_ket_has_its_exact_limit_without_a_square_array(monkeypatch):
    H, ket, tlist, ops = spin_chain(9, 2, T=1)
    ops = [ops[0] + H[0], qp.Minimize(ops[1], 2)]
    limit = np.linalg.eigvalsh((ops[0] - 2 * ops[1]).full())[-1]
    monkeypatch.delattr(qp.ParetoObjective, "_operators")
    with pytest.warns(UserWarning, match="max_evaluations"):
        result = qp.motcsolve(H, ket, tlist, ops, options={"max_evaluations": 2})
    assert result.gap == pytest.approx(limit - result.values @ [1, -2], abs=1e-10)


def test_the_residual_of_extreme_levels_has_the_gap_and_its_slopes():
    H, ket, tlist, ops = spin_chain(9, 3, T=1)
    judge, way = Judge(H, ket, tlist, [H[0], ops[1]]), np.array([1, -2, 0.5])
    optimum = judge.problem.limit.region.optimum(judge.weights)
    aim = Subproblem.toward(judge.problem, optimum, 1e-8).by_extreme_levels(judge.problem)
    up, here, down = (judge.at(judge.map.guess + step * way) for step in (1e-5, 0, -1e-5))
    residuals = aim.at_optimum.residuals
    (residual,), (jacobian,) = here.linearised(residuals, False)
    assert residual @ residual == pytest.approx(optimum.gap(here.values))
    slopes = (up.residual(residuals) - down.residual(residuals)) / 2e-5
    assert jacobian @ way == pytest.approx(slopes, abs=1e-8)


def test_broadband_inversion_finds_the_better_of_its_two_optima():
    result = qp.motcsolve(**broadband_inversion())
    assert result.success
    assert result.values[0] >= 0.9990
    assert np.hypot(*result.controls).max() <= 10


def test_a_budget_that_ends_in_the_rehearsal_keeps_what_that_found():
    with pytest.warns(UserWarning, match="max_evaluations"):
        result = qp.motcsolve(**broadband_inversion(), options={"max_evaluations": 25})
    assert result.stats["evaluations"] == 25
    assert result.values[0] > 0.9


SOLVE = """
import sys, qutip, qutip_pareto as qp
assert "numba" not in sys.modules
{}
system = qp.ControlSystem([[qutip.sigmax(), 0.01]], range(51))
print(system.jacobian(qutip.basis(2, 0), qutip.sigmaz(), system.guess)[0][0])
"""


def test_without_numba_numpy_serves_with_one_warning():
    code = SOLVE.format("sys.modules['numba'] = None")
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert float(ran.stdout) == pytest.approx(np.cos(1))
    assert ran.stderr.count("cannot load") == 1


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.slow
def test_first_calls_at_once_say_so_and_are_cached_where_they_can_be(writable, tmp_path):
    code = "from qutip_pareto.compiled.loader import loops; assert loops('small_products')"
    if not writable:
        # A folder cannot be made below a file.
        (tmp_path := tmp_path / "file").touch()
    settings = {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }

    def notices(count):
        command = [sys.executable, "-W", "error", "-c", code]
        runs = [
            subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | settings)
            for _ in range(count)
        ]
        texts = [run.communicate()[1] for run in runs]
        assert not any(run.returncode for run in runs), texts
        return sum(b"is compiling" in text for text in texts)

    assert notices(1 + writable) >= 1
    assert not writable or notices(1) == 0
