import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import forty_projectors

PRIMES = [p for p in range(2, 64) if all(p % d for d in range(2, p))]


def assert_unbiased(bases):
    size = bases[0].shape[0]
    vectors = np.hstack([basis.full() for basis in bases])
    for r, basis in enumerate(bases):
        overlaps = np.abs(basis.full().conj().T @ vectors[:, r * size :]) ** 2
        assert np.abs(overlaps[:, :size] - np.eye(size)).max() < 1e-12
        assert np.abs(overlaps[:, size:] - 1 / size).max(initial=0) < 1e-12


@pytest.mark.parametrize("size", sorted(p**n for p in PRIMES for n in range(1, 7) if p**n <= 64))
def test_every_prime_power_has_a_full_set(size):
    bases = qp.mub_bases(size)
    assert len(bases) == size + 1
    assert_unbiased(bases)


@pytest.mark.parametrize(("size", "count"), [(6, 3), (12, 4), (15, 4)])
def test_other_sizes_say_that_they_are_incomplete_and_can_be_completed(size, count):
    with pytest.warns(UserWarning, match="incomplete"):
        bases = qp.mub_bases(size)
    assert len(bases) == count
    assert_unbiased(bases)
    assert qp.mub_bases(size, complete=True)[:count] == bases
    rows = [op.full().ravel() for op in [qutip.qeye(size), *qp.mub_observables(size)]]
    assert np.linalg.matrix_rank(rows) == len(rows) == size**2


@pytest.mark.parametrize("bases", [4, range(4), qp.mub_bases(11)[:4]])
def test_observables_are_the_papers_with_the_quadratic_phase_on_the_row(bases):
    assert qp.mub_observables(11, bases) == forty_projectors()


def test_subsystems_give_the_dims():
    assert qp.mub_observables([2, 2])[0].dims == qp.mub_bases([2, 2])[0].dims == [[2, 2], [2, 2]]


@pytest.mark.parametrize(("size", "bases"), [(1, None), (2.0, None), (3, 5), (3, [-1]), (3, [])])
def test_bad_sizes_and_choices_are_refused(size, bases):
    with pytest.raises((TypeError, ValueError), match=r"N must|bases"):
        qp.mub_observables(size, bases)
