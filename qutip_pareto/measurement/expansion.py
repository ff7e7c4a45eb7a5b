"""Observables as sums of the projectors of some bases, and the fewest bases that allow it."""

import numpy as np

from ..core.arrays import Array, dagger, real_rows, traceless, traces
from ..core.commuting import clashes, fewest_groups, shared_eigenvectors, unit_traceless, vary
from .mubs import basis_matrices, unbiased_count

# Relative to an observable's traceless part, a remainder this small is rounding.
_SPANNED = 1e-8
_MIXTURES_TRIED = 8
# Dropping a basis takes a least-squares solve with this many unknowns at most.
_MOST_PROJECTORS = 600


def diagonals(operators: Array, bases: Array) -> Array:
    """⟨v|Θ|v⟩ for every vector of every basis, shape (m, bases, N)."""
    return np.stack([(basis.conj() * (operators @ basis)).sum(axis=1).real for basis in bases], 1)


def combination(coefficients: Array, bases: Array) -> Array:
    """Σ c |v⟩⟨v| for coefficients of shape (m, bases, N)."""
    vectors = np.hstack(list(bases))
    return np.array([(vectors * row.ravel()) @ dagger(vectors) for row in coefficients])


def projector_rows(bases: Array) -> Array:
    vectors = np.hstack(list(bases)).T
    return real_rows(vectors[:, :, None] * vectors[:, None, :].conj())


def expand(operators: Array, bases: Array) -> tuple[Array, Array]:
    """Coefficients of shape (m, bases, N), and whether they give each operator."""
    size = bases.shape[-1]
    parts = traceless(operators) * vary(operators)[:, None, None]
    allowed = _SPANNED * np.linalg.norm(parts, axis=(1, 2))

    def hold(coefficients: Array) -> Array:
        return np.linalg.norm(combination(coefficients, bases) - parts, axis=(1, 2)) <= allowed

    # These are right for unbiased bases. An observable that some bases diagonalise uses those.
    coefficients = diagonals(parts, bases)
    shares = (coefficients**2).sum(axis=2)
    whole = shares >= (1 - 1e-13) * np.linalg.norm(parts, axis=(1, 2))[:, None] ** 2
    direct = whole.any(axis=1)
    coefficients[direct] *= (whole[direct] / whole[direct].sum(axis=1, keepdims=True))[:, :, None]
    rest = ~hold(coefficients)
    if rest.any():
        solved = np.linalg.lstsq(projector_rows(bases).T, real_rows(parts[rest]).T, rcond=1e-10)[0]
        coefficients[rest] = solved.T.reshape(-1, len(bases), size)
    spanned = hold(coefficients)
    return coefficients + (traces(operators) / size / len(bases))[:, None, None], spanned


def fewest_bases(operators: Array) -> Array:
    """The smallest set found among MUBs, eigenbases of commuting groups, and mixtures of both."""
    units, size = unit_traceless(operators), operators.shape[-1]
    mubs, count = basis_matrices(size), unbiased_count(size)
    parts = diagonals(units, mubs[:count])
    needs = np.abs(parts).max(axis=2) > _SPANNED / size**2
    spanned = np.linalg.norm(combination(parts, mubs[:count]) - units, axis=(1, 2)) <= _SPANNED
    order = np.flatnonzero(spanned)[np.argsort(needs[spanned].sum(axis=1), kind="stable")]
    unions = np.unique(np.logical_or.accumulate(needs[order]), axis=0)
    picks = np.linspace(0, len(unions) - 1, min(len(unions), _MIXTURES_TRIED)).astype(int)

    clash, best = clashes(units), mubs
    for chosen in [*unions[picks[::-1]], np.zeros(count, dtype=bool)]:
        left = np.flatnonzero(~spanned | (needs & ~chosen).any(axis=1))
        groups = fewest_groups(clash[np.ix_(left, left)])
        bases = [*mubs[:count][chosen], *(shared_eigenvectors(units[left[g]]) for g in groups)]
        bases = _without_spare(units, bases, chosen.sum()) or [mubs[0]]
        # Among equals the later wins: an observable's own eigenbasis has the least variance.
        if len(bases) <= min(len(best), size):
            best = np.array(bases)
    return best


def _without_spare(units: Array, bases: list[Array], kept: int) -> list[Array]:
    """Drop eigenbases whose observables are sums over the others, as X + Z is beside X and Z."""
    if len(bases) * units.shape[-1] <= _MOST_PROJECTORS:
        for index in reversed(range(kept, len(bases))):
            others = bases[:index] + bases[index + 1 :]
            if others and expand(units, np.array(others))[1].all():
                bases = others
    return bases
