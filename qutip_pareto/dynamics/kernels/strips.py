"""Sparse matrices in short diagonals, whose products fill the vector lanes even for one ket.

A vector is cut into *chunks* of eight numbers: eight entries of one column, or fewer entries of
several columns side by side. A *strip* adds a pattern of eight factors times any eight consecutive
numbers to one chunk. Operators on tensor products have few distinct patterns, so that little is
read besides the vectors. The real and the imaginary parts of a matrix have strips of their own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...compiled.arguments import Strips
from ...compiled.sizes import LANES, aligned
from ...core.arrays import Array


def strips_of(matrices: Sequence[Any], width: int) -> Strips:
    """For so many columns side by side, in vectors with a chunk of zeros in front."""
    size = matrices[0].shape[0]
    height = LANES // width
    chunks = -(-size // height)
    span = size + height
    parts = [_entries(matrix, height, span) for matrix in matrices]
    keys = np.unique(np.concatenate([np.unique(own[0]) for own in parts]))
    values = np.zeros((len(keys), len(matrices), height))
    for index, (own, lanes, entries) in enumerate(parts):
        values[np.searchsorted(keys, own), index, lanes] = entries
    distinct, numbers = _distinct(values)
    patterns = aligned(len(matrices), len(distinct), LANES)
    patterns[:] = np.repeat(distinct.swapaxes(0, 1), width, axis=2)
    lists, firsts = np.divmod(keys, span)
    starts = np.searchsorted(lists, np.arange(2 * chunks + 1))
    return _as_strips(starts, width * firsts, numbers, patterns)


def of_each(strips: Strips, count: int) -> Strips:
    """Those of each of the first matrices alone, with their ``starts`` one after the other."""
    starts = []
    chosen = np.empty(0, int)
    for patterns in strips.patterns[:count]:
        own = np.flatnonzero(patterns.any(axis=1)[strips.numbers])
        starts.append(len(chosen) + np.searchsorted(own, strips.starts))
        chosen = np.append(chosen, own)
    return _as_strips(
        np.concatenate(starts), strips.firsts[chosen], strips.numbers[chosen], strips.patterns
    )


def _as_strips(starts: Array, firsts: Array, numbers: Array, patterns: Array) -> Strips:
    return Strips(
        starts.astype(np.uint32), firsts.astype(np.uint32), numbers.astype(np.uint32), patterns
    )


def _entries(matrix: Any, height: int, span: int) -> tuple[Array, Array, Array]:
    """For each real or imaginary part that is not zero: its strip's key, its row there, and it."""
    listed = matrix.tocoo()
    both = np.array([listed.data.real, listed.data.imag])
    kinds, places = np.nonzero(both)
    chunks, lanes = np.divmod(listed.row[places].astype(int), height)
    keys = (2 * chunks + kinds) * span + listed.col[places] - lanes + height
    return keys, lanes, both[kinds, places]


def _distinct(values: Array) -> tuple[Array, Array]:
    """The distinct ones of a stack, and the number of each. Sorting a hash is much the faster."""
    rows = values.reshape(len(values), -1)
    # Any generic factors will do, and a constant seed gives the same ones in every call.
    hashes = np.einsum("sk,k->s", rows, np.random.default_rng(0).normal(size=rows.shape[1]))
    _, firsts, numbers = np.unique(hashes, return_index=True, return_inverse=True)
    # One that merely has the hash of another keeps a place of its own.
    unlike = np.flatnonzero((rows[firsts[numbers]] != rows).any(axis=1))
    numbers[unlike] = len(firsts) + np.arange(len(unlike))
    return values[np.append(firsts, unlike)], numbers
