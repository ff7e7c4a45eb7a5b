"""Small complex matrices in the lanes of a scratch space ``w``, named by where they begin.

A matrix is its entries by rows, each as a vector of real parts and one of imaginary parts.
"""

from .lanes import (
    Floats,
    Lanes,
    Written,
    fused,
    helper,
    load,
    minus,
    plus,
    spread,
    store,
    times,
    unsigned,
)


@helper
def combine(
    w: Written,
    x: int,
    count: int,
    table: Floats,
    corner: int,
    down: int,
    across: int,
    y: int,
    size: int,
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
def _store_entry(w: Written, place: int, reals: Lanes, imaginaries: Lanes, sums: Lanes) -> None:
    store(w, place, minus(reals, imaginaries))
    store(w, place + 1, minus(minus(sums, reals), imaginaries))


@helper
def product(
    w: Written,
    rows: int,
    inner: int,
    n: int,
    a: int,
    a_row: int,
    a_step: int,
    b: int,
    b_row: int,
    b_step: int,
    sign: float,
    c: int,
) -> None:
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
def real_product(w: Written, n: int, a: int, b: int, c: int) -> None:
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
def mix(w: Written, size: int, a: float, x: int, b: float, y: int, z: int) -> None:
    """z = a x + b y."""
    for e in range(size):
        store(w, z + e, fused(spread(a), load(w, x + e), times(spread(b), load(w, y + e))))


@helper
def square_product(w: Written, n: int, a: int, b: int, c: int) -> None:
    product(w, n, n, n, a, 2 * n, 2, b, 2, 2 * n, 1.0, c)
