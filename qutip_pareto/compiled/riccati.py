"""The block Cholesky factor of a semiseparable matrix without transitions, and solving with it.

The lanes run along the state, whose rows are padded to ``width``, a whole number of vectors.
Blocks have ``size`` rows, a multiple of four.
"""

from .arguments import Floats, Written
from .lanes import entry, fused, helper, load, spread, store, summing, unsigned
from .sizes import LANES


@helper
def _add_product(
    a: Floats,
    corner: int,
    down: int,
    across: int,
    rows: int,
    inner: int,
    b: Floats,
    first: int,
    c: Written,
    vectors: int,
) -> None:
    """c += a b, for a_ik = a[corner + i · down + k · across]."""
    # Four sums fit the registers of any processor, where eight would spill with AVX2.
    for j in range(vectors):
        for i in range(0, rows, 4):
            own = i * vectors + j
            s0, s1 = load(c, own), load(c, own + vectors)
            s2, s3 = load(c, own + 2 * vectors), load(c, own + 3 * vectors)
            for k in range(inner):
                row, place = load(b, first + k * vectors + j), corner + i * down + k * across
                s0 = fused(spread(a[unsigned(place)]), row, s0)
                s1 = fused(spread(a[unsigned(place + down)]), row, s1)
                s2 = fused(spread(a[unsigned(place + 2 * down)]), row, s2)
                s3 = fused(spread(a[unsigned(place + 3 * down)]), row, s3)
            store(c, own, s0)
            store(c, own + vectors, s1)
            store(c, own + 2 * vectors, s2)
            store(c, own + 3 * vectors, s3)


@summing
def _dot(a: Floats, first: int, b: Floats, second: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[unsigned(first + k)] * b[unsigned(second + k)]
    return total


@helper
def _add(factor: float, a: Floats, first: int, b: Written, second: int, count: int) -> None:
    for k in range(count):
        b[unsigned(second + k)] += factor * a[unsigned(first + k)]


@entry
def factor(
    diagonal: Floats,
    left: Floats,
    right: Floats,
    shifts: Floats,
    size: int,
    rank: int,
    width: int,
    state: Written,
    mixed: Written,
    lower: Written,
    rights: Written,
    done: Written,
) -> None:
    """Fills the ``lower`` factors of the diagonal blocks and the factor's ``rights``.

    It sets ``done`` only if the matrix is positive.
    """
    vectors = width // LANES
    for first in range(0, len(shifts), size):
        for k in range(size * vectors):
            store(mixed, k, spread(0.0))
        _add_product(left, first * rank, rank, 1, size, rank, state, 0, mixed, vectors)
        for i in range(size):
            row = first + i
            for k in range(width):
                given = right[unsigned(row * rank + k)] if k < rank else 0.0
                rights[unsigned(row * width + k)] = given - mixed[unsigned(i * width + k)]
            for j in range(i + 1):
                own = diagonal[row * size + j] - _dot(
                    mixed, i * width, left, (first + j) * rank, rank
                )
                own -= _dot(lower, row * size, lower, (first + j) * size, j)
                if j < i:
                    lower[row * size + j] = own = own * lower[(first + j) * size + j]
                    _add(-own, rights, (first + j) * width, rights, row * width, width)
                elif own + shifts[row] > 0:
                    # The diagonal holds the inverses.
                    lower[row * size + j] = (own + shifts[row]) ** -0.5
                else:
                    return
            for k in range(width):
                rights[unsigned(row * width + k)] *= lower[row * size + i]
        _add_product(
            rights,
            first * width,
            1,
            width,
            (rank + 3) // 4 * 4,
            size,
            rights,
            first * vectors,
            state,
            vectors,
        )
    done[0] = 1.0


@entry
def substitute(
    lower: Floats,
    left: Floats,
    rights: Floats,
    size: int,
    rank: int,
    width: int,
    backward: int,
    state: Written,
    x: Written,
) -> None:
    """Divides x by the factor, or ``backward`` by its transpose."""
    for block in range(0, len(x), size):
        first = len(x) - size - block if backward else block
        for step in range(size):
            i = size - 1 - step if backward else step
            row = first + i
            if backward:
                x[row] = (x[row] - _dot(rights, row * width, state, 0, rank)) * lower[
                    row * size + i
                ]
                _add(-x[row], lower, row * size, x, first, i)
            else:
                known = _dot(left, row * rank, state, 0, rank) + _dot(
                    lower, row * size, x, first, i
                )
                x[row] = (x[row] - known) * lower[row * size + i]
        for row in range(first, first + size):
            if backward:
                _add(x[row], left, row * rank, state, 0, rank)
            else:
                _add(x[row], rights, row * width, state, 0, rank)
