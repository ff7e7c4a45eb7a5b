"""Systems that are just large enough for this kernel, against expm and its Fréchet derivative."""

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm_frechet

import qutip_pareto as qp
from qutip_pareto.compiled import loader
from qutip_pareto.dynamics.kernels import chebyshev, choice, equation
from tests import reference
from tests.chains import rydberg_chain
from tests.judge import Judge
from tests.problems import check_slopes, random_state, replayed_values, spin_chain

TLIST = np.array([0, 0.3, 1.0, 1.1])


@pytest.fixture
def only_chebyshev(monkeypatch):
    monkeypatch.setattr(choice, "KERNELS", [chebyshev.ChebyshevKernel])


def banded(size, rng):
    """Hermitian, with a few full diagonals and a few entries anywhere."""
    matrix = sum(np.diag(rng.normal(size=size - k), k) * 1j ** rng.integers(2) for k in (0, 1, 5))
    matrix = matrix + (rng.random((size, size)) < 0.01) * (1 + 0.5j)
    return qutip.Qobj(matrix + matrix.conj().T).to("csr")


def drawn(size, rng, strength=1.0):
    controls = ([banded(size, rng), rng.normal(size=3)] for _ in range(2))
    return [strength * (banded(size, rng) + 3), *controls]


def value_and_slopes(generators, pulse, start, end):
    """Of end · (the evolved start), for the generators of the drift and of each control."""
    vectors = np.array([start])
    for width, values in zip(np.diff(TLIST), pulse.T, strict=True):
        exponent = width * np.tensordot([1, *values], generators, 1)
        pairs = [expm_frechet(exponent, width * own) for own in generators[1:]]
        vectors = np.vstack([vectors @ pairs[0][0].T, [slope @ vectors[0] for _, slope in pairs]])
    found = end(vectors[0], vectors).real
    return found[0], found[1:].reshape(3, -1).T


def check_ket(seed, decay, strength):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(65, 75))
    H = drawn(size, rng, strength)
    H[0] -= 1j * decay * qutip.num(size) / size
    ket = random_state(size, "pure", rng)
    ops = [banded(size, rng) for _ in range(2)]
    system = qp.ControlSystem(H, TLIST)
    values, slopes = system.jacobian(ket, ops, system.guess)
    generators = [-1j * op.full() for op in (H[0], H[1][0], H[2][0])]
    value, expected = value_and_slopes(
        generators,
        system.guess,
        ket.full()[:, 0],
        lambda own, each: each @ (ops[1].full() @ own).conj(),
    )
    assert values[1] == pytest.approx(value, abs=1e-11)
    assert slopes[1] == pytest.approx(2 * expected, abs=1e-11)


@pytest.mark.parametrize(("decay", "strength"), [(0, 0), (0, 1), (0, 90), (0.1, 1), (300, 1)])
@pytest.mark.usefixtures("either_kernels", "only_chebyshev")
def test_a_ket_is_exact_for_any_strength_and_decay(decay, strength):
    check_ket(1, decay, strength)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([0, 1e-3, 1, 30]), st.floats(0, 20))
def test_any_ket_is_exact(seed, decay, strength):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "KERNELS", [chebyshev.ChebyshevKernel])
        check_ket(seed, decay, strength)


@pytest.mark.parametrize(
    ("rate", "by_products"), [(1e-3, False), (5, False), (0.3, True), (30, True)]
)
@pytest.mark.usefixtures("either_kernels", "only_chebyshev")
def test_a_density_matrix_is_exact_under_weak_and_strong_loss(rate, by_products, monkeypatch):
    rng = np.random.default_rng(2)
    H = drawn(9, rng)
    jump = qutip.destroy(9) + (0.3 * qutip.rand_herm(9, 1, seed=1) if by_products else 0)
    jump *= np.sqrt(rate)
    monkeypatch.setattr(equation, "_LARGEST_JUMP", 0)
    rho = random_state(9, "full", rng)
    op = banded(9, rng)
    system = qp.ControlSystem(H, TLIST, [jump])
    values, slopes = system.jacobian(rho, op, system.guess)
    assert bool(system._equation.jumps) == by_products
    generators = [reference.liouvillian(H[0].full(), [jump.full()])]
    generators += [reference.liouvillian(own.full(), []) for own, _ in H[1:]]
    value, expected = value_and_slopes(
        generators, system.guess, rho.full().ravel(), lambda _, each: each @ op.full().T.ravel()
    )
    assert values[0] == pytest.approx(value, abs=1e-11)
    assert slopes[0] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(("size", "levels", "rate"), [(66, 4, 0), (66, 6, 0), (9, 2, 1), (9, 5, 1)])
def test_columns_side_by_side_agree_with_the_other_kernels_in_any_threads(
    size, levels, rate, monkeypatch
):
    rng = np.random.default_rng(3)
    wanted = [qp.TargetGate(qutip.rand_unitary(levels, seed=1), range(levels)), qp.Duration()]
    wanted += [qp.Peak(banded(size, rng)), qp.Average(banded(size, rng))]
    problem = (
        drawn(size, rng),
        random_state(size, "pure", rng),
        TLIST,
        wanted,
        [0.1 * rate * qutip.destroy(size)],
    )

    def compute(kernels):
        monkeypatch.setattr(choice, "KERNELS", kernels)
        judge = Judge(*problem)
        point = judge.at(judge.map.guess)
        return np.append(point.rows, point.row_jacobian)

    expected = compute([kind for kind in choice.KERNELS if kind is not chebyshev.ChebyshevKernel])
    found = compute([chebyshev.ChebyshevKernel])
    assert found == pytest.approx(expected, abs=1e-11)
    monkeypatch.setattr(loader, "_SECONDS_FOR_A_THREAD", 1e-12)
    monkeypatch.setattr(loader, "usable_cores", lambda: 3)
    assert np.array_equal(compute([chebyshev.ChebyshevKernel]), found)


@pytest.mark.usefixtures("only_chebyshev")
def test_a_path_that_is_computed_again_gives_the_same_bits(monkeypatch):
    H, ket, tlist, ops = spin_chain(7, 11, T=2)

    def compute():
        judge = Judge(H, ket, tlist, [ops[0], qp.Peak(ops[1])])
        return judge.at(judge.map.guess).row_jacobian

    kept = compute()
    monkeypatch.setattr(chebyshev, "_KEPT_NUMBERS", 0)
    assert np.array_equal(compute(), kept)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.slow
def test_a_sparse_chain_has_the_values_of_expm(rank):
    H, psi0, tlist, ops = spin_chain(9, 3, T=2)
    rho0 = psi0 if rank == 1 else 0.7 * psi0.proj() + 0.3 * qutip.basis([2] * 9, [1] * 9).proj()
    system = qp.ControlSystem(H, tlist)
    rng = np.random.default_rng(0)
    check_slopes(system, rho0, ops, lambda u: replayed_values(H, rho0, tlist, ops, u), rng)


@pytest.mark.slow
def test_a_chain_of_ten_atoms_is_entangled():
    with pytest.warns(UserWarning, match="max_evaluations"):
        result = qp.motcsolve(**rydberg_chain(), options={"max_evaluations": 40})
    assert result.values[0] > 0.99
    assert result.replay().expect[0][-1] == pytest.approx(result.values[0], abs=1e-6)
