"""Mutually unbiased bases."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import reduce

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, generic_unitary
from ..core.checks import read_space, whole_number
from ..core.memory import require_memory
from ..core.warnings import warn_caller
from .fields import digits, prime_powers, trace_forms
from .shots import Bases, read_bases

# A full set holds N³ numbers.
_MOST_LEVELS = 1024


def mub_bases(N: int | Sequence[int], *, complete: bool = False) -> list[Qobj]:
    """Mutually unbiased bases: ``|⟨a|b⟩|² = 1/N`` for any two vectors from different bases.

    For a prime power there are N + 1, and they determine a state. The first is the standard
    basis. For an odd prime, basis r has the entries exp(2πi (r p² + p q) / N) / √N.

    For any other N no full set is known. The result is then the largest set of tensor
    products, and comes with a warning.

    Parameters
    ----------
    N : int or list of int
        The number of levels, or the sizes of the subsystems.
    complete : bool, default: False
        Fill such a set up to N + 1 bases that determine a state. Those added are not unbiased.

    Returns
    -------
    list of Qobj
        Unitaries whose columns are the vectors.

    Examples
    --------
    >>> first, second = mub_bases(9)[3:5]
    >>> bool(np.allclose(abs((first.dag() @ second).full()) ** 2, 1 / 9))
    True
    """
    size, dims = read_space(N, most=_MOST_LEVELS)
    count = size + 1 if complete else unbiased_count(size)
    if count <= size:
        warn_caller(
            f"The set is incomplete: N = {size} is not a prime power, so it has {count} unbiased "
            f"bases, not {size + 1}. For tomography, pass complete=True."
        )
    return [Qobj(basis, dims=dims) for basis in basis_matrices(size)[:count]]


def mub_observables(
    N: int | Sequence[int], bases: int | Sequence[int] | Bases | None = None
) -> list[Qobj]:
    """The projectors on the first N − 1 vectors of each basis, basis after basis.

    Those of all N + 1 bases determine a state. If N is not a prime power, they include those of
    the further bases of ``mub_bases(N, complete=True)``.

    Parameters
    ----------
    N : int or list of int
        The number of levels, or the sizes of the subsystems.
    bases : int, list of int or list of Qobj, optional
        How many bases to take, which ones, or the bases themselves. The default is all.

    Returns
    -------
    list of Qobj

    See Also
    --------
    mub_bases

    Examples
    --------
    >>> len(mub_observables(11, bases=4))
    40
    """
    size, dims = read_space(N, most=_MOST_LEVELS)
    if bases is None:
        bases = size + 1
    if isinstance(bases, int | numbers.Number):
        bases = range(whole_number(bases, "bases", 1, size + 1))
    if isinstance(bases, Qobj) or not all(isinstance(entry, numbers.Number) for entry in bases):
        matrices, given = read_bases(bases)
        if matrices.shape[-1] != size:
            raise ValueError(f"bases have {matrices.shape[-1]} levels, but N is {size}.")
        dims = dims if len(dims[0]) > 1 else given
    else:
        indices = [whole_number(index, "each entry of bases", 0) for index in bases]
        if not 0 <= max(indices, default=-1) <= size:
            raise ValueError(f"bases must choose among the {size + 1} bases, numbered from 0.")
        matrices = basis_matrices(size)[indices]
    require_memory(16.0 * len(matrices) * size**3, f"N = {size}", "Choose fewer bases.")
    vectors = matrices.swapaxes(1, 2)[:, :-1].reshape(-1, size)
    return [Qobj(np.outer(vector, vector.conj()), dims=dims, isherm=True) for vector in vectors]


def unbiased_count(size: int) -> int:
    return min(prime**power for prime, power in prime_powers(size)) + 1


def basis_matrices(size: int) -> Array:
    """N + 1 bases that determine a state, the unbiased ones first."""
    require_memory(64.0 * size**3, f"A set of bases for N = {size}", "Use fewer levels.")
    count = unbiased_count(size)
    factors = [_prime_power_bases(*factor) for factor in prime_powers(size)]
    bases = [reduce(np.kron, [factor[r] for factor in factors]) for r in range(count)]
    # Any generic bases complete the set. A constant seed gives the same ones in every call.
    rng = np.random.default_rng(0)
    return np.array([*bases, *(generic_unitary(size, rng) for _ in range(count, size + 1))])


def _prime_power_bases(prime: int, power: int) -> Array:
    x = digits(prime, power)
    quadratic = np.einsum("xi,aij,xj->ax", x, trace_forms(prime, power), x)
    # Characteristic two needs fourth roots of unity.
    order = 4 if prime == 2 else prime
    turns = (quadratic[:, :, None] + order // prime * (x @ x.T)) % order / order
    return np.concatenate([np.eye(len(x))[None], np.exp(2j * np.pi * turns) / np.sqrt(len(x))])
