"""Unitary frames through tabulated slots, with a stretch of time in each lane.

A matrix is its entries by rows, each as a vector of real parts and one of imaginary parts.
"""

from typing import Any

from numba import uint64 as unsigned

from .lanes import entry, fused, helper, load, minus, plus, spread, store, times
from .sizes import LANES


@helper
def _combine(
    w: Any, x: int, count: int, table: Any, corner: int, down: int, across: int, y: int, size: int
) -> None:
    """y_e = Σ_t x_t · table[corner + t · down + e · across], six entries at a time."""
    for e in range(0, size, 6):
        # Past the end, the last entry is computed again.
        e1, e2, e3 = min(e + 1, size - 1), min(e + 2, size - 1), min(e + 3, size - 1)
        e4, e5 = min(e + 4, size - 1), min(e + 5, size - 1)
        s0 = s1 = s2 = s3 = s4 = s5 = spread(0.0)
        for t in range(count):
            vector, row = load(w, x + t), corner + t * down
            s0 = fused(vector, spread(table[unsigned(row + e * across)]), s0)
            s1 = fused(vector, spread(table[unsigned(row + e1 * across)]), s1)
            s2 = fused(vector, spread(table[unsigned(row + e2 * across)]), s2)
            s3 = fused(vector, spread(table[unsigned(row + e3 * across)]), s3)
            s4 = fused(vector, spread(table[unsigned(row + e4 * across)]), s4)
            s5 = fused(vector, spread(table[unsigned(row + e5 * across)]), s5)
        store(w, y + e, s0)
        store(w, y + e1, s1)
        store(w, y + e2, s2)
        store(w, y + e3, s3)
        store(w, y + e4, s4)
        store(w, y + e5, s5)


@helper
def _store_entry(w: Any, place: int, reals: Any, imaginaries: Any, sums: Any) -> None:
    store(w, place, minus(reals, imaginaries))
    store(w, place + 1, minus(minus(sums, reals), imaginaries))


@helper
def _product(
    w: Any, rows: int, inner: int, n: int, a: int, a_row: int, a_step: int,
    b: int, b_row: int, b_step: int, sign: float, c: int,
) -> None:  # fmt: skip
    """c_ij = Σ_k a_ik b_jk, with a conjugated if the sign is −1.

    It takes three entries at a time, each by Gauss's three real products in place of four.
    """
    flip = spread(sign)
    for i in range(rows):
        for j in range(0, n, 3):
            j1, j2, left = min(j + 1, n - 1), min(j + 2, n - 1), a + i * a_row
            rr = ii = both = rr1 = ii1 = both1 = rr2 = ii2 = both2 = spread(0.0)
            for k in range(inner):
                real, imaginary = load(w, left + k * a_step), load(w, left + k * a_step + 1)
                total, right = fused(flip, imaginary, real), b + k * b_step
                p, q = load(w, right + j * b_row), load(w, right + j * b_row + 1)
                rr, ii, both = (
                    fused(real, p, rr),
                    fused(imaginary, q, ii),
                    fused(total, plus(p, q), both),
                )
                p, q = load(w, right + j1 * b_row), load(w, right + j1 * b_row + 1)
                rr1, ii1, both1 = (
                    fused(real, p, rr1),
                    fused(imaginary, q, ii1),
                    fused(total, plus(p, q), both1),
                )
                p, q = load(w, right + j2 * b_row), load(w, right + j2 * b_row + 1)
                rr2, ii2, both2 = (
                    fused(real, p, rr2),
                    fused(imaginary, q, ii2),
                    fused(total, plus(p, q), both2),
                )
            _store_entry(w, c + 2 * (i * n + j), rr, times(flip, ii), both)
            _store_entry(w, c + 2 * (i * n + j1), rr1, times(flip, ii1), both1)
            _store_entry(w, c + 2 * (i * n + j2), rr2, times(flip, ii2), both2)


@helper
def _scatter(w: Any, source: int, count: int, lane: int, target: Any, first: int) -> None:
    for e in range(count):
        target[unsigned(first + e)] = w[unsigned((source + e) * LANES + lane)]


@helper
def _real_product(w: Any, n: int, a: int, b: int, c: int) -> None:
    """The real parts of conj(a) bᵀ for square matrices, without the imaginary ones between."""
    for i in range(0, n, 2):
        for j in range(0, n, 2):
            below, beside = min(i + 1, n - 1), min(j + 1, n - 1)
            s = t = u = v = spread(0.0)
            for k in range(2 * n):
                x, y = load(w, a + 2 * n * i + k), load(w, a + 2 * n * below + k)
                p, q = load(w, b + 2 * n * j + k), load(w, b + 2 * n * beside + k)
                s, t, u, v = fused(x, p, s), fused(x, q, t), fused(y, p, u), fused(y, q, v)
            store(w, c + i * n + j, s)
            store(w, c + i * n + beside, t)
            store(w, c + below * n + j, u)
            store(w, c + below * n + beside, v)


@helper
def _polynomials(w: Any, x: int, axes: int, order: int, degrees: Any, y: int, spare: int) -> None:
    """The products of Chebyshev polynomials of the vectors from x on."""
    for axis in range(axes):
        own, twice = spare + axis * order, plus(load(w, x + axis), load(w, x + axis))
        store(w, own, spread(1.0))
        store(w, own + 1, load(w, x + axis))
        for k in range(own + 2, own + order):
            store(w, k, minus(times(twice, load(w, k - 1)), load(w, k - 2)))
    for term in range(len(degrees) // axes):
        product = spread(1.0)
        for axis in range(axes):
            product = times(product, load(w, spare + axis * order + degrees[term * axes + axis]))
        store(w, y + term, product)


@entry("RIIRW iiiii R W W")
def through_slots(
    points: Any, degrees: Any, places: Any, tables: Any, w: Any, n: int, slots: int, order: int,
    varied: int, columns: int, costates: Any, tangents: Any, projections: Any,
) -> None:  # fmt: skip
    """Carries the frames at the start of the scratch space ``w`` through their stretches.

    ``points`` (axes, slots) lie in the unit box, and ``degrees`` (terms, axes) are below ``order``.
    ``tables`` (1 + varied, terms, ·) have the coefficients of E and of its derivatives, and
    ``places`` says which of their columns each number of a matrix is.

    It fills the ``tangents`` (varied, slots, ·) of the last columns, as ``Propagation.tangents``
    gives them. With ``costates`` of the last kets, it fills the ``projections`` (slots, varied,
    terms) of their weights on the tables of the derivatives.
    """
    steps, size, row, axes = (slots + LANES - 1) // LANES, 2 * n * n, 2 * n, len(points) // slots
    terms, count, distinct = len(degrees) // axes, len(costates) // row, places[size]
    before, after, matrix, moved, given = 0, size, 2 * size, 3 * size, 4 * size
    factors, numbers = 5 * size, n * n if columns == n else columns * row
    x = factors + terms
    for e in range(len(costates)):
        store(w, given + e, spread(costates[e]))
    for step in range(steps):
        used = (slots - step + steps - 1) // steps
        for lane in range(used):
            for axis in range(axes):
                w[(x + axis) * LANES + lane] = points[axis * slots + lane * steps + step]
        _polynomials(w, x, axes, order, degrees, factors, x + axes)
        for table in range(1 + varied):
            _combine(
                w, factors, terms, tables, table * terms * distinct, distinct, 1, moved, distinct
            )
            for e in range(size):
                store(w, matrix + e, load(w, moved + places[e]))
            # A lane that has run out of slots stands still.
            for lane in range(used, LANES):
                for e in range(size):
                    w[(matrix + e) * LANES + lane] = e % (row + 2) == 0
            kets, result = (columns, moved) if table else (n, after)
            _product(w, kets, n, n, before + (n - kets) * row, row, 2, matrix, row, 2, 1.0, result)
            if table and columns == n:
                _real_product(w, n, moved, after, matrix)
            elif table:
                _product(w, columns, n, n, moved, row, 2, after, row, 2, -1.0, matrix)
            for lane in range(used * (table > 0)):
                place = ((table - 1) * slots + lane * steps + step) * numbers
                _scatter(w, matrix, numbers, lane, tangents, place)
        if count:
            _product(w, count, n, n, given, row, 2, after, 2, row, 1.0, moved)
            _product(
                w, n, count, n, moved, 2, row, before + (n - count) * row, 2, row, -1.0, matrix
            )
            for e in range(distinct):
                store(w, moved + e, spread(0.0))
            for e in range(size):
                # The weights are the conjugates of that product.
                own, sign = moved + places[e], spread(1.0 - 2 * (e % 2))
                store(w, own, fused(sign, load(w, matrix + e), load(w, own)))
            for axis in range(varied):
                _combine(
                    w,
                    moved,
                    distinct,
                    tables,
                    (1 + axis) * terms * distinct,
                    1,
                    distinct,
                    factors,
                    terms,
                )
                for lane in range(used):
                    place = ((lane * steps + step) * varied + axis) * terms
                    _scatter(w, factors, terms, lane, projections, place)
        before, after = after, before
    for e in range(size):
        store(w, e, load(w, before + e))
